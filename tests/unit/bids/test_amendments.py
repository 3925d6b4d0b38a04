"""Channels that the study renames and retypes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum.bids.recording import read_signal, read_without_samples
from cingulum.core.errors import CingulumError
from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from cleaned import ROOT, recording, runs_of, save, trials
from lab import (
    NAMES,
    PROJECT,
    run_here,
    samples,
    small_study,
    surveyed,
    write_edf,
    write_electrodes,
    write_run,
    write_sidecars,
)


def signal_of(here, **settings):
    (run,) = runs_of(root="bids", **settings)
    signal = read_signal(here / "bids", run)
    assert read_without_samples(here / "bids", run)[0].channels == signal.channels
    return signal


def test_a_name_changes_in_the_recording_and_all_its_tables(here):
    stem = write_run("bids", "01", names=["Fz", "T3", "Pz", "EXG1"], bad=["T3"])
    write_electrodes(stem, {"T3": (-80, 0, 0)}, "CapTrak")
    signal = signal_of(here, rename={"t3": "T7", "EXG1": "VEOG"}, retype={"EXG1": "EOG"})
    assert [(each.name, each.type, each.bad) for each in signal.channels[1::2]] == [
        ("T7", "eeg", True),
        ("VEOG", "eog", False),
    ]
    assert signal.channels[1].position == (-0.08, 0, 0)


def test_a_table_that_contradicts_the_header_is_mended(here):
    write_run("bids", "01", names=["Fz", "Cz", "EEG 3", "Extra"])
    write_sidecars("bids", "01")
    assert "dataset.rename" in surveyed(small_study(tests={}))[0]
    mended = {"dataset__rename": {"EEG 3": "Pz"}, "dataset__retype": {"Oz": "misc", "Extra": "ecg"}}
    assert surveyed(small_study(tests={}, **mended)) == ("", "")


def test_units_follow_the_new_type_at_any_rate(here):
    stem = write_sidecars("bids", "01", kind="MISC")
    microvolts = 1e6 * samples(1)
    write_edf(stem, NAMES, [*microvolts[:3], microvolts[3, ::2]], units=["uv"] * 4)
    signal = signal_of(here, rename={"Fz": "AFz"}, retype={"AFz": "eeg", "Oz": "stim"})
    assert [channel.type for channel in signal.channels] == ["eeg", "misc", "misc"]
    assert_allclose(signal.data[0], samples(1)[0], atol=1e-8)


def test_swapped_cables_take_their_status_along_and_leave_their_positions(here):
    raw = recording().set_montage("easycap-M1")
    raw.info["bads"] = ["Fz"]
    save(trials(raw))
    before = read_signal(ROOT, runs_of()[0])
    after = read_signal(ROOT, runs_of(rename={"Fz": "Cz", "Cz": "Fz"})[0])
    assert [(each.name, each.bad) for each in after.channels[:2]] == [("Cz", True), ("Fz", False)]
    assert after.channels[0].position == before.channels[1].position
    assert np.array_equal(after.data, before.data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dataset__rename": {"Ozz": "O1"}}, "dataset.rename: no run has a channel 'Ozz'. Did you mean 'Oz'?"),
        ({"dataset__retype": {"EXG1": "eog"}}, "dataset.retype: no run has a channel 'EXG1'"),
        ({"dataset__rename": {"Oz": "pz"}}, "would both be called"),
    ],
)
def test_mistakes_are_named(bids, change, message):
    assert message in surveyed(small_study(**change))[0]


def test_an_unknown_type_is_refused(bids):
    with pytest.raises(CingulumError, match="eog"):
        parse_study(small_study(dataset__retype={"Oz": "eye"}))


def test_a_name_that_only_some_subjects_have_is_no_mistake(bids):
    write_run(bids, "02", names=["Fz", "Vertex", "Pz", "Oz"])
    assert surveyed(small_study(tests={}, dataset__rename={"Vertex": "Cz"})) == ("", "")


def test_a_change_reruns_the_signals(bids):
    def outdated(**changes):
        plan, _ = make_plan(parse_study(small_study(tests={}, **changes)), PROJECT / "scripts")
        return {job.rule for job in plan.jobs.values() if job.outdated}

    run_here(small_study(tests={}), report=False)
    assert "prepare_signal" not in outdated()
    assert "prepare_signal" in outdated(dataset__retype={"Oz": "eog"})
    assert "prepare_signal" in outdated(dataset__rename={"Oz": "O1"})
