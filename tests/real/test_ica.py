"""Untended ICA on real recordings. tests/validation/blinks.py measures all of `rest`."""

import pytest

from cingulum.bids.discovery import Layout
from cingulum.bids.recording import read_signal
from cingulum.core.errors import collected_warnings
from cingulum.preprocess.chain import SignalSettings
from validation.blinks import MOST_BLINKS, at, count_blinks, outcomes


def test_blinks_go_while_alpha_and_planted_effects_stay(shared):
    """The amplifier's high-pass gives this subject's blinks a trough that is deeper than their peak."""
    with collected_warnings():
        found = outcomes("24", {"none": None, "run": {}, "session": {"per": "session"}})
    before = found.pop("none")
    assert before[1].blinks > 50
    assert [run.removed for run in found["run"]] == [0, 1]
    assert [run.removed for run in found["session"]] == [1, 1]
    for closed, opened in found.values():
        assert closed.alpha - opened.alpha == pytest.approx(before[0].alpha - before[1].alpha, abs=0.3)
        for run, uncleaned in zip((closed, opened), before, strict=True):
            assert run.blinks <= MOST_BLINKS
            assert run.theta == pytest.approx(uncleaned.theta, rel=0.1)
            assert run.forward > 0.7 * uncleaned.forward > 2 * run.backward


def cleaned(root, subject, index, ica):
    signal = read_signal(root, Layout(root, "eeg").runs(subject)[index])
    with collected_warnings() as warnings:
        signal = SignalSettings(steps=[{"filter": {"highpass": 1}}, {"ica": ica}]).apply(signal)
    return signal, " ".join(map(str, warnings))


def test_peaks_of_the_reference_are_left_and_named(shared):
    signal, warnings = cleaned(shared / "rest", "22", 1, {})
    assert sum(bool(component.reason) for component in signal.components) == 1
    assert "in most channels at once" in warnings
    average = signal.data[signal.of_type("eeg")].mean(axis=0)
    assert count_blinks(at(signal, "Fp1", "Fp2").mean(axis=0) - average, signal.rate) <= MOST_BLINKS
