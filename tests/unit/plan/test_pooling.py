"""Runs and subjects that are not alike."""

import json
from pathlib import Path

import h5py
import mne
import numpy as np
import pytest

from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.references import reference_sites
from lab import (
    NAMES,
    RATE,
    load,
    run_here,
    samples,
    small_study,
    surveyed,
    write_electrodes,
    write_metadata,
    write_run,
    write_sidecars,
    write_tsv,
)

CONTACTS = ["A1", "A2", "B1", "B2"]
PLACES = {"A1": (-40, 0, 0), "A2": (-43, 0, 0), "B1": (0, 30, 30), "B2": (0, 33, 30)}
MNI = "MNI152NLin2009aSym"


def study_of(datatype, nodes=None, steps=(), **dataset):
    return small_study(
        dataset={"root": "bids", "datatype": datatype} | dataset,
        signals__raw__steps=list(steps),
        analyses__flow={"method": "erp", "epochs": "go", "nodes": nodes},
        tests__direction__measure="erp",
        tests__direction__scheme="trials",
        tests__direction__neighbours=False,
    )


def implant(subject, session, places, system=MNI, **columns):
    stem = write_run(Path("bids"), subject, names=CONTACTS, datatype="ieeg", run=f"ses-{session}_task-go")
    write_electrodes(stem, places, system, datatype="ieeg", **columns)


def test_a_contact_that_moved_between_sessions_is_refused_by_name(here):
    implant("01", 1, PLACES)
    implant("01", 2, PLACES | {"A1": (40, 0, 0)})
    left = {"left": {"sphere": {"centre": [-40, 0, 0], "radius": 10}}}
    problems, _ = surveyed(study_of("ieeg", left), read_samples=False)
    assert "the position of A1 differs by up to 80 mm, between ses-1_task-go and ses-2_task-go" in problems
    assert surveyed(study_of("ieeg", left, [{"bad_channels": "A1"}]))[0] == ""
    assert surveyed(study_of("ieeg", left, sessions=[1])) == ("", "")
    assert surveyed(study_of("ieeg", ["B1"])) == ("", "")

    page = (run_here(study_of("ieeg", left, pool_despite="positions")) / "report.html").read_text()
    assert "A1 differs by up to 80 mm" in page


@pytest.mark.parametrize(
    ("places", "system", "warning"),
    [
        (PLACES | {"A1": (-40, 1, 0)}, MNI, ""),
        (PLACES | {"A1": (-40, 5, 0)}, MNI, "A1 differs by up to 5 mm"),
        (PLACES, "ACPC", "A1, A2, B1, B2 may have moved"),
    ],
)
def test_a_small_or_unknown_move_is_a_matter_of_degree(here, places, system, warning):
    implant("01", 1, PLACES)
    implant("01", 2, places, system)
    problems, warnings = surveyed(study_of("ieeg", CONTACTS))
    assert not problems
    assert warning in warnings
    assert bool(warning) == bool(warnings)


def test_contacts_of_one_name_in_two_patients_are_compared_only_where_they_meet(here):
    implant("01", 1, PLACES)
    implant("02", 1, PLACES | {"A1": (40, 0, 0)})
    assert "A1 differs by up to 80 mm, between sub-01 and sub-02" in surveyed(study_of("ieeg", ["A1"]))[1]
    assert surveyed(study_of("ieeg", {"all": {"sphere": {"centre": [0, 0, 0], "radius": 90}}})) == ("", "")


def test_columns_that_choose_or_name_a_contact_must_agree(here):
    implant("01", 1, PLACES, site="iicc", region="iicc", hemisphere="LLRR", impedance=[4, 4, 4, 4])
    implant("01", 2, PLACES, site="iiic", region="iicx", hemisphere="RLRR", impedance=[5, 5, 5, 5])
    assert "B1: `site == 'i'` holds in some runs" in surveyed(study_of("ieeg", {"n": {"where": "site == 'i'"}}))[0]
    assert "the hemisphere of A1 (L and R)" in surveyed(study_of("ieeg", ["A1"]))[0]
    problems, warnings = surveyed(study_of("ieeg", {"n": {"pattern": "B*", "where": "impedance < 10"}}))
    assert not problems
    assert "the region of B2 (c and x)" in warnings


def test_a_cap_that_was_put_on_anew_gets_a_warning_with_the_distance(here):
    cap = {"Fz": (0, 60, 70), "Cz": (0, 0, 95), "Pz": (0, -60, 70), "Oz": (0, -90, 10)}
    for session, shift in ((1, 0), (2, 15)):
        stem = write_run(Path("bids"), "01", run=f"ses-{session}_task-go")
        write_electrodes(stem, {name: np.add(at, [0, shift, 0]) for name, at in cap.items()}, "CapTrak")
    problems, warnings = surveyed(study_of("eeg"))
    assert not problems
    assert "differs by up to 15 mm" in warnings


@pytest.mark.parametrize("second", [("01", "task-go_run-2"), ("02", "task-go")], ids=["runs", "subjects"])
def test_references_must_agree_unless_a_step_gives_a_new_one(here, second):
    write_metadata(write_run(Path("bids"), "01", run="task-go_run-1"), EEGReference="FCz")
    stem = write_run(Path("bids"), second[0], run=second[1])
    write_metadata(stem, EEGReference="linked mastoids")
    assert "differ in their reference (FCz: " in surveyed(study_of("eeg"))[0]
    for step in ({"reference": "average"}, {"reference": "Oz"}, {"bipolar": [["Fz", "Cz"], ["Pz", "Oz"]]}):
        assert surveyed(study_of("eeg", steps=[step])) == ("", "")
    for same in ("placed on fcz", "n/a"):
        write_metadata(stem, EEGReference=same)
        assert surveyed(study_of("eeg")) == ("", "")
    write_metadata(stem, EEGReference="as usual in our lab")
    problems, warnings = surveyed(study_of("eeg"))
    assert not problems
    assert "differ in their reference" in warnings


@pytest.mark.parametrize(
    "alike",
    [
        ("average", "Common average (CAR)"),
        ("M1, M2", "average of the mastoids"),
        ("Cz", "vertex"),
        ("average", "common average, excluding M1 and M2"),
        ("FCz", "FCz, ground at AFz"),
    ],
)
def test_two_ways_to_name_one_reference(alike):
    assert reference_sites(alike[0]) == reference_sites(alike[1]) != reference_sites("left mastoid")


def meg(subject, run, *, lift=0.0, grade=0, projector=False, shielded=False):
    info = mne.create_info(NAMES, RATE, "mag")
    for index, channel in enumerate(info["chs"]):
        channel["loc"][:] = [0.02 * index, 0.01 * index**2, 0.1, *np.eye(3).ravel()]
        channel["coil_type"] = 5001 + (grade << 16)
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(0, 0, 0.04 + lift))
    with info._unlock():
        info["maxshield"] = shielded
    raw = mne.io.RawArray(1e-8 * samples(1), info, verbose="error")
    if projector:
        raw.add_proj(mne.compute_proj_raw(raw, n_mag=1, verbose="error"), verbose="error").apply_proj(verbose="error")
    stem = write_sidecars(Path("bids"), subject, datatype="meg", run=run)
    raw.save(f"{stem}_meg.fif", verbose="error")
    return stem


@pytest.mark.parametrize("second", [("01", "task-go_run-2"), ("02", "task-go")], ids=["runs", "subjects"])
@pytest.mark.parametrize(
    ("change", "problem", "warning"),
    [
        ({"lift": 0.002}, "", ""),
        ({"lift": 0.03}, "", "the head's position in the helmet differs by up to 30 mm"),
        ({"grade": 3}, "differ in gradient compensation (grade 0: ", ""),
        ({"projector": True}, "", "differ in the projectors that were applied"),
    ],
)
def test_meg_set_ups(here, second, change, problem, warning):
    meg("01", "task-go_run-1")
    meg(*second, **change)
    for found, expected in zip(surveyed(study_of("meg"), read_samples=False), (problem, warning), strict=True):
        assert expected in found
        assert bool(found) == bool(expected)


def test_a_processed_run_is_not_pooled_with_a_raw_one(here):
    meg("01", "task-go_run-1")
    meg("01", "task-go_run-2_proc-sss")
    assert "differ in their processing (no proc- label: " in surveyed(study_of("meg"))[0]
    assert surveyed(study_of("meg", pool_despite=["processing"]))[0] == ""


def test_active_shielding_is_named_with_its_remedy(here):
    meg("01", "task-go", shielded=True)
    problems, _ = surveyed(study_of("meg"))
    assert "internal active shielding" in problems
    assert "Copy" not in problems
    assert "allow_maxshield" not in problems


def test_the_empty_room_gives_no_trials_unless_it_is_asked_for(here):
    room = "sub-01/meg/sub-01_task-go_run-2_meg.fif"
    write_metadata(meg("01", "task-go_run-1"), "meg", AssociatedEmptyRoom=f"bids::{room}")
    meg("01", "task-go_run-2")
    meg("01", "task-noise")

    def stems(**settings):
        return [run.stem for run in find_runs(Dataset(root="bids", datatype="meg", **settings))["01"]]

    assert stems() == stems(tasks="go") == ["sub-01_task-go_run-1"]
    assert stems(tasks="noise") == ["sub-01_task-noise"]


def test_results_of_different_library_versions_are_named(bids):
    results = run_here(small_study())
    with h5py.File(results / "sub-02/eeg/sub-02_desc-flow_mvar.nc", "r+") as file:
        file.attrs["versions"] = json.dumps(json.loads(file.attrs["versions"]) | {"numpy": "1.0"})
    for path in ("group/desc-direction_stats.nc", "report.html"):
        (results / path).unlink()
    run_here(small_study())
    assert "different versions of numpy" in load(results / "group/desc-direction_stats.nc").attrs["warnings"]
    assert "1.0: sub-02_desc-flow_mvar.nc" in (results / "report.html").read_text()


@pytest.mark.parametrize(("label", "is_slip"), [("Pat", True), ("pat.", True), ("sibling", False), ("pat2", False)])
def test_a_group_that_is_spelt_nearly_like_another(here, label, is_slip):
    groups = ["pat", "pat", "ctl", "ctl", label]
    for number in range(1, 6):
        write_sidecars(Path("bids"), f"0{number}")
    write_tsv(
        Path("bids/participants.tsv"),
        ["participant_id", "group"],
        zip([f"sub-0{n}" for n in range(1, 6)], groups, strict=True),
    )
    study = small_study(tests__direction__kind="groups", tests__direction__groups=["pat", "ctl"])
    assert (f"the group of sub-05 is '{label}', and not 'pat'" in surveyed(study)[1]) == is_slip
