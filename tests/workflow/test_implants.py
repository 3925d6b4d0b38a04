"""Implants that differ between patients."""

from pathlib import Path

from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from lab import PROJECT, load, run_here, small_study, write_run

CONTRAST = {"measure": "erp", "contrast": ["error", "correct"]}


def implanted(**changes):
    write_run("bids", "01", names=["A1", "A2", "A3", "A4"], datatype="ieeg")
    write_run("bids", "02", names=["B1", "B2", "B3", "B4"], datatype="ieeg")
    return small_study(dataset__datatype="ieeg", **changes)


def test_no_chosen_contact_and_no_contact_to_pick_still_give_a_report(here):
    study = implanted(
        signals__raw__steps=[{"pick": {"pattern": "A*"}}],
        analyses={
            "all": {"method": "erp", "epochs": "go"},
            "chosen": {"method": "erp", "epochs": "go", "nodes": {"site": {"significant_in": "choice"}}},
            "far": {"method": "mvar", "epochs": "go", "order": 1, "model": "pairwise", "pairs": [["A1", "A4"]]},
        },
        tests={
            "choice": {"kind": "within", "analysis": "all", "alpha": 1e-9, **CONTRAST},
            "later": {"kind": "within", "analysis": "chosen", **CONTRAST},
        },
    )
    results = run_here(study)
    page = (results / "report.html").read_text()
    assert "Not tested, since too few subjects remain." in page
    assert "there is no channel to pick. [sub-02]" in page
    assert "The Granger causality of the first nodes" in page
    assert load(results / "group/desc-choice_stats.nc").attrs["subjects"] == 1


def test_a_changed_choice_reruns_what_uses_its_channels(here):
    def study(alpha):
        return implanted(
            analyses={
                "all": {"method": "erp", "epochs": "go"},
                "chosen": {"method": "erp", "epochs": "go", "nodes": {"site": {"significant_in": "choice"}}},
            },
            tests={"choice": {"kind": "within", "analysis": "all", "correction": "none", "alpha": alpha, **CONTRAST}},
        )

    name = Path("out/sub-01/ieeg/sub-01_desc-chosen_erp.nc")
    run_here(study(1e-9))
    assert load(name).attrs["excluded"] == "no site"
    run_here(study(0.9))
    assert load(name).attrs["nodes"] == '{"site": ["A1", "A2", "A3", "A4"]}'


def test_cancelling_neighbours_and_contacts_pooled_by_name_get_warnings(here):
    study = implanted(
        signals__raw__steps=[{"bipolar": {"neighbours": True}}],
        analyses={
            "all": {"method": "erp", "epochs": "go"},
            "mean": {"method": "erp", "epochs": "go", "nodes": {"shaft": {"pattern": "*"}}},
        },
        tests={"group": {"analysis": "all", **CONTRAST}},
    )
    warnings = " ".join(make_plan(parse_study(study), PROJECT / "scripts")[1])
    assert "the node 'shaft' averages bipolar channels that share a contact" in warnings
    assert "Contacts meet by name" in warnings
