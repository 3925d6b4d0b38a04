"""Joins and bad spans, in every place where they can be written."""

import re
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.marks import Marks, is_join, is_mark
from cingulum.bids.recording import read_signal
from cingulum.cli import main
from lab import NAMES, PROJECT, RATE, run_here, samples, small_study, write_run, write_sidecars

ROOT = Path("bids")


def read():
    return read_signal(ROOT, find_runs(Dataset(root="bids", datatype="eeg"))["01"][0])


def reasons(**changes):
    results = run_here(small_study(analyses={}, tests={}, **changes), report=False)
    return pd.read_csv(results / "sub-01/eeg/sub-01_desc-go_trials.tsv", sep="\t").drop_reason.dropna().tolist()


@given(sample=st.integers(1, 10**7), rate=st.sampled_from([100, 250, 256, 500, 512, 1000, 2048]))
def test_a_join_between_two_samples_lies_before_the_second(sample, rate):
    for written in ((sample - 0.5) / rate, sample / rate):
        assert Marks((written,)).on_samples(rate).joins == (sample / rate,)


@pytest.mark.parametrize("first_after", [1000, 1001])
@pytest.mark.parametrize("digits", [None, 2, 3])
def test_no_filter_crosses_an_eeglab_boundary(here, first_after, digits):
    onset, data = (first_after - 0.5) / RATE, samples(1) + 2e-3 * (np.arange(3200) >= first_after)
    stem = write_sidecars(ROOT, "01", events=[(round(onset, digits), 3, "boundary")] if digits else [])
    raw = mne.io.RawArray(data, mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(onset, 3, "boundary")).export(f"{stem}_eeg.set", verbose="error")
    assert read().segments() == [slice(0, first_after), slice(first_after, 3200)]


def test_a_biosemi_pause_is_a_join(here):
    status = np.zeros(3200, dtype=np.int32)
    status[[0, 1040]] = 2**16
    signals = [
        edfio.BdfSignal(1e6 * row, RATE, label=n, physical_dimension="uV")
        for n, row in zip(NAMES, samples(1), strict=True)
    ]
    signals.append(edfio.BdfSignal(status, RATE, label="Status", physical_range=(-(2**23), 2**23 - 1)))
    edfio.Bdf(signals).write(f"{write_sidecars(ROOT, '01')}_eeg.bdf")
    assert reasons() == ["crosses a boundary"]


def test_a_pause_in_an_edf_file_is_a_join_and_later_events_keep_their_samples(here):
    signals = [
        edfio.EdfSignal(1e6 * row, RATE, label=n, physical_dimension="uV")
        for n, row in zip(NAMES, samples(1), strict=True)
    ]
    content = edfio.Edf(signals, annotations=[]).to_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(31, 19, -1):  # a pause of 10 s, after 20
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 10))
    events = [(5, 0, "error"), (19.5, 0, "error"), (25, 0, "correct"), (35, 0, "correct")]
    Path(f"{write_sidecars(ROOT, '01', events=events)}_eeg.edf").write_bytes(content)
    assert len(reasons()) == 2
    trials = pd.read_csv("out/sub-01/eeg/sub-01_desc-go_trials.tsv", sep="\t")
    assert trials.onset[trials.drop_reason.isna()].tolist() == [5, 25]


TRIALS = [(second, 0, "error" if second % 2 else "correct") for second in range(1, 21)]


def test_lower_case_bad_spans_and_discontinuities_count(here, capsys):
    write_run(ROOT, "01", events=[*TRIALS, (2.5, 2, "bad"), (10.4, 0, "discontinuity")])
    assert reasons() == [*["bad span: bad"] * 3, "crosses a boundary"]
    main(["init", "bids"])
    assert "'bad'" not in capsys.readouterr().out


def test_a_condition_may_be_called_bad(here):
    write_run(ROOT, "01", events=[(second, 0.5, "bad" if second % 2 else "fine") for second in range(1, 21)])
    conditions = {name: f"trial_type == '{name}'" for name in ("bad", "fine")}
    assert reasons(epochs__go__lock="True", epochs__go__conditions=conditions) == []


@pytest.mark.parametrize("label", ["badge", "Badminton", "boundary_cue", "scene boundary", "edge", "Segment"])
def test_other_labels_are_events(label):
    assert not is_mark(label)


def test_the_manual_lists_the_labels_of_joins():
    row = next(line for line in (PROJECT / "docs/data.md").read_text().splitlines() if "| A join." in line)
    labels = re.findall("`(.*?)`", row.split("|")[1])
    assert len(labels) >= 7
    assert all(map(is_join, labels))
