"""What the report says and saves; sweeps; groups from participants.tsv; and calibration."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
import yaml

from cingulum import CingulumError
from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from lab import PROJECT, command, load, run_here, samples, small_study, write_run, write_tsv


@pytest.fixture
def coupled(here):
    """Seven subjects in which Fz drives Pz, after 30 ms, in error trials. The last has a far larger signal."""
    for subject in range(1, 8):
        data = samples(subject)
        trials = data[:, 100:3100].reshape(4, 10, 300)
        trials[2, :, 3:80] += 0.8 * trials[0, :, :77]
        write_run(here / "bids", f"0{subject}", data * (30 if subject == 7 else 1))
    return small_study(analyses__flow__nodes={"front": ["Fz"], "back": ["Pz"]}, analyses__flow__order=4)


@pytest.mark.parametrize("fit", ["pooled", "per_trial"])
@pytest.mark.parametrize("tested", [True, False])
def test_spectra_of_single_fits_come_with_a_caution(bids, fit, tested):
    study = small_study(analyses__flow__fit=fit, tests__direction__measure="gc_spectral")
    study["analyses"]["flow"] |= {"measures": ["gc_spectral"], "freqs": [10, 20]}
    page = (run_here(study if tested else study | {"tests": {}}) / "report.html").read_text()
    assert ('<p class="caution">Models of single trials' in page) == (fit == "per_trial")


def test_the_report_leads_with_findings_and_saves_its_figures_and_numbers(coupled):
    sweeps = {
        "order": {"analysis": "flow", "setting": "order", "values": [6]},
        "uncoupled": {"analysis": "flow", "setting": "nodes.front", "values": [["Oz"]]},
    }
    results = run_here(coupled | {"sweeps": sweeps})
    page, stats = (results / "report.html").read_text(), load(results / "group/desc-direction_stats.nc")
    forward = stats.sel(source="front", target="back").squeeze()
    d = forward.subject_effect.mean() / forward.subject_effect.std(ddof=1)
    assert (
        "Granger causality was higher for error than for correct from front to back (error − correct: "
        f"{forward.effect:+.2g} nats; Cohen&#39;s d = {d:.2g}; 7 subjects; corrected p = 0.016)."
    ) in page.partition('id="tests"')[0]
    assert "Unusual power: sub-07." in page
    assert "Doubts: power at 25 to 45 Hz differs too; it depends on a setting." in page
    (row,) = pd.read_csv(results / "group/desc-direction_stats.tsv", sep="\t").itertuples()
    assert (row.doubts, row.interval) == ("broadband_power;sweep", "descriptive")  # the link is broadband
    assert row.passed == "source_power;target_noise;time_reversal;trial_order;one_subject"
    assert row.effect_low < row.effect < row.effect_high
    assert not re.search(r'(src|href)="(https?:|//)', page)

    files = results / "report_files"
    for link in re.findall(r'href="(report_files/[^"]+)"', page):
        assert (results / link).is_file()
    assert "front → back" in "".join(ElementTree.parse(files / "test-direction.1.svg").getroot().itertext())
    assert pd.read_csv(files / "test-direction.subjects.tsv", sep="\t")["finding 1"].tolist() == pytest.approx(
        forward.subject_effect.to_numpy()
    )
    confounds = pd.read_csv(files / "test-direction.beside.tsv", sep="\t")
    assert confounds.Measure.tolist() == ["power", "power", "gc_reversed"]
    sweeps = pd.read_csv(files / "test-direction.sweeps.tsv", sep="\t")
    assert [each.partition(":")[0] for each in sweeps.With] == ["order", "nodes.front"]
    assert sweeps["Finding 1"][0].startswith("survives")
    assert sweeps["Finding 1"][1].startswith("is lost")
    methods = (files / "methods.txt").read_text()
    for text in ("order 4", "(Barnett and Seth 2015)", "Physical Review E", "199 shuffles", "seed 0"):
        assert text in methods
    assert "Canolty" not in methods


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"sweeps": {"s": {"analysis": "flow", "setting": "ordre", "values": [1]}}},
            "flow--s1.ordre: unknown key. Did",
        ),
        ({"sweeps": {"s": {"analysis": "flwo", "setting": "order", "values": [1]}}}, "sweeps.s: 'flwo' is not defined"),
        ({"signals": {"raw": {"after": "other"}, "other": {"after": "raw"}}}, "start from each other, in a circle"),
    ],
)
def test_what_does_not_fit_is_named(changes, message):
    with pytest.raises(CingulumError, match=message):
        parse_study(small_study(**changes))


def test_groups_come_from_participants_tsv_and_a_change_there_reruns_only_the_group(coupled):
    def listed(*groups):
        write_tsv(
            Path("bids/participants.tsv"),
            ["participant_id", "Group"],
            [(f"sub-0{n}", each) for n, each in enumerate(groups, 1)],
        )

    coupled["tests"] = {
        "t": {"kind": "groups", "groups": ["a", "b"], "analysis": "flow", "measure": "gc", "conditions": "error"}
    }
    listed("a", "a", "a", "b", "b", "n/a", "b")
    with pytest.raises(CingulumError, match="sub-06: no group, or more than one"):
        run_here(coupled)
    listed(*"aaaaaaB")
    with pytest.raises(CingulumError, match=r"0 subjects have 'b' as their group.*participants.tsv has: B, a"):
        run_here(coupled)
    listed(*"aaabbbb")
    assert "".join(load(run_here(coupled) / "group/desc-t_stats.nc").subject_group.to_numpy()) == "aaabbbb"
    listed(*"aaaabbb")
    jobs = make_plan(parse_study(coupled), PROJECT / "scripts")[0].jobs.values()
    assert {job.params["title"] for job in jobs if job.outdated} == {"tests.t", "report"}


def test_calibration_shuffles_away_a_true_effect(coupled):
    coupled["tests"]["direction"] |= {"shuffles": 39}
    run_here(coupled, report=False)
    Path("study.yaml").write_text(yaml.safe_dump(coupled | {"calibration": {"relabellings": 8, "studies": 200}}))
    shown = command("cingulum", "calibrate", "study.yaml", "--cores", "1").stdout
    assert float(re.search(r"direction: With shuffled labels, ([\d.]+)% of studies", shown)[1]) < 10
    assert load("out/group/desc-direction_stats.nc").p.min() < 0.05
    assert "With shuffled labels" in Path("out/report.html").read_text()


def test_the_methods_text_gives_the_numbers_and_speaks_without_the_study_files_names(coupled):
    coupled["signals"] = {"my_signal": {"steps": [{"filter": {"highpass": 2}}, {"resample": 50}]}}
    coupled["epochs"]["go"] |= {"signal": "my_signal", "reject": {"amplitude": 900e-6}, "min_trials": 5}
    coupled["analyses"]["flow"] |= {"order": {"max": 6}, "nodes": {"front": ["Fz", "Cz"], "back": ["Pz"]}}
    coupled["labels"] = {"error": "mistakes", "front": "the frontal node"}
    results = run_here(coupled)
    text = (results / "report_files/methods.txt").read_text()
    epochs = [load(path) for path in sorted(results.glob("sub-*/eeg/*_epochs.nc"))]
    included = [each for each in epochs if not each.attrs["excluded"]]
    assert len(included) == 6  # the last subject's large signal loses its trials
    orders = [int(load(path).order) for path in sorted(results.glob("sub-*/eeg/*_mvar.nc"))[:6]]
    dropped = 210 - sum(each.sizes["trial"] for each in epochs)
    for expected in (
        "EEG from 7 subjects",
        "4 scalp electrodes, sampled at 100 Hz",
        "1 run in 1 session",
        "transition band 2 Hz at the high-pass",
        "kept frequencies above 2 Hz",
        "mistakes (the event type was “error”)",
        "spanned more than 900 µV",
        f"{dropped} of 210 trials",
        "Too few trials remained in 1 of the 7 subjects",
        "20 for correct and 10 for mistakes. They were analysed at 50 Hz",
        "the frontal node (Fz and Cz;",
        f"The order that was chosen was {sum(orders) / 6:.3g}",
        "compared between mistakes and correct",
        "A cell entered a cluster where its own p was below 0.05",
        "[To add: ",
        "doi:10.1103/PhysRevE.91.040101",
    ):
        assert expected in text
    assert not re.search(r"\w_\w|==|\['|\b(go|flow|direction)\b", text.partition("\nResults\n")[0])
    cited = set(re.findall(r"doi:(\S+)", text))
    assert set(re.findall(r"doi = \{(.*)\}", (results / "report_files/references.bib").read_text())) == cited


def test_the_summary_leads_with_the_largest_finding_and_not_the_steadiest(here):
    for subject in range(1, 9):
        data = samples(subject) / 100
        errors = data[:, 100:3100].reshape(4, 10, 300)[:, :, :80]
        errors[0] += 2e-6  # at Fz, alike in all subjects
        errors[2] += 1e-5 + 2e-6 * subject  # at Pz
        write_run(here / "bids", f"0{subject}", data)
    test = {"analysis": "mean", "measure": "erp", "contrast": ["error", "correct"], "average": ["time"]}
    test |= {"select": {"node": ["Fz", "Pz"]}, "correction": "bonferroni", "p_values": "student"}
    results = run_here(small_study(analyses={"mean": {"method": "erp", "epochs": "go"}}, tests={"size": test}))

    assert pd.read_csv(results / "group/desc-size_stats.tsv", sep="\t").node.tolist() == ["Fz", "Pz"]
    summary = (results / "report.html").read_text().partition('id="tests"')[0]
    assert "higher for error than for correct at Pz" in summary
    assert "There was 1 more finding." in summary
