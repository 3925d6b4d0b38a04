from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumError, CingulumWarning
from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.recording import read_signal
from cingulum.bids.trials import trial_table
from cingulum.core.timing import TimeAxis
from cingulum.preprocess.chain import SignalSettings
from cingulum.preprocess.epoching import EpochSettings, cut_epochs
from lab import NAMES, samples, write_run, write_tsv

KINDS = {"error": "trial_type == 'error'", "correct": "trial_type == 'correct'"}


def cut(root, steps=(), **settings):
    settings = EpochSettings(**{"signal": "s", "lock": "True", "window": (0, 0.5)} | settings)
    runs = find_runs(Dataset(root=str(root), datatype="eeg"))["01"]
    signals = [SignalSettings(steps=steps).apply(read_signal(root, run)) for run in runs]
    trials = trial_table(settings, root, runs, [signal.data.shape[1] / signal.rate for signal in signals])
    return cut_epochs(settings, "eeg", trials, signals, signals.__getitem__, np.random.default_rng(0))


def test_samples_follow_the_rounding_convention(tmp_path):
    write_run(tmp_path, "01", events=[(2.006, 0, "a"), (5.004, 0, "a")])
    epochs = cut(tmp_path, window=(-0.104, 0.206)).epochs
    assert_allclose(epochs.data, [samples(1)[:, 191:222], samples(1)[:, 490:521]], rtol=1e-6)
    assert_allclose(epochs.info.axis.times[[0, -1]], [-0.1, 0.2])


def test_sliding_windows_do_not_drift():
    axis = TimeAxis(256, -128, 256)
    windows = axis.sliding(0.25, 0.1)
    assert [window.start for window in windows] == [0, 26, 51, 77, 102, 128, 154, 179]
    assert axis.centres(windows)[0] == -0.375


def test_each_dropped_trial_has_its_reason(tmp_path):
    data = samples(1)
    data[1, 1210] = 1e-3
    data[2, 1480:1560] = 7e-6
    marks = [(4.25, 0, "EDGE boundary"), (5.9, 0, "EDGE boundary"), (8.49, 1, "BAD_blink"), (10.5, 1, "bad blink")]
    onsets = [40, 0.05, 4, 6, "n/a", 8, 10, 12, 15, 20, 22, 31.8]
    write_run(tmp_path, "01", data, events=[*marks, *((t, 0, "badword" if t == 22 else "a") for t in onsets)])
    with pytest.warns(CingulumWarning, match="1 events lie past the recording's end at 32 s"):
        result = cut(
            tmp_path,
            [{"reference": "average"}],
            lock="duration == 0",
            window=(-0.1, 0.5),
            reject={"amplitude": 3e-4, "flat": 1e-7},
            exclude={"late": "onset == 20"},
            conditions={"a": "trial_type == 'a'"},
        )
    assert dict(zip(result.trials.table.cells("onset"), result.trials.dropped, strict=True)) == {
        "0.05": "outside the recording",
        "4": "crosses a boundary",
        "6": "",
        "8": "bad span: BAD_blink",
        "10": "",
        "12": "amplitude: Cz",
        "15": "flat: Pz",
        "20": "late",
        "22": "in no condition",
        "31.8": "outside the recording",
        "40": "outside the recording",
        None: "no onset",
    }
    assert list(result.to_dataset().trial) == [2, 4]


def test_nothing_is_rejected_unless_asked_but_it_is_pointed_out(tmp_path):
    data = samples(1)
    data[1, 1210] = 1e-3
    write_run(tmp_path, "01", data)
    result = cut(tmp_path)
    assert len(result.epochs.data) == 30
    assert {row: doubt for row, doubt in enumerate(result.doubts) if doubt} == {11: "amplitude: Cz"}


def test_trials_take_columns_from_related_events_and_their_neighbours(tmp_path):
    rows = [(3.4, 2, "n/a"), (1.0, 1, "left"), (1.5, 2, "n/a"), (3.0, 1, "right"), (3.9, 2, "n/a")]
    rows += [(5.0, 1, "left"), (7.0, 2, "n/a"), (7.0, 1, "up"), (8.0, 1, "down"), (11.0, 2, "n/a")]
    for run in (1, 2):
        stem = write_run(tmp_path, "01", run=f"task-go_run-{run}")
        write_tsv(Path(f"{stem}_events.tsv"), ["onset", "value", "side"], rows)
    result = cut(
        tmp_path,
        lock="value == 2",
        related={"cue": {"event": "value == 1", "direction": "before", "within": 2}},
        conditions={"after_left": "previous.cue.side == 'left' and run == 2", "all": "True"},
    )
    table = result.trials.table
    assert table.cells("cue.side") == ["left", "right", None, "up", None] * 2
    assert table.cells("cue.delay") == ["0.5", "0.4", None, "0", None] * 2
    assert table.cells("previous.onset") == [None, "1.5", "3.4", "3.9", "7.0"] * 2
    assert table.cells("next.cue.side") == ["right", None, "up", None, None] * 2
    assert list(np.flatnonzero(result.trials.conditions["after_left"])) == [6]


def test_runs_are_pooled_by_channel_name(tmp_path):
    write_run(tmp_path, "01", run="task-go_run-1")
    write_run(tmp_path, "01", samples(2)[[2, 1, 0]], names=["PZ", "Cz.", "fz"], bad=["Cz."], run="task-go_run-2")
    with pytest.warns(CingulumWarning, match="Cz, Oz: bad or missing in some runs"):
        epochs = cut(tmp_path).epochs
    assert [(c.name, c.bad) for c in epochs.info.channels] == list(zip(NAMES, [False, True] * 2, strict=True))
    assert_allclose(epochs.data[30, [0, 2]], samples(2)[[0, 2], 100:150], rtol=1e-6)


def test_runs_at_two_rates_need_a_resample_step(tmp_path):
    write_run(tmp_path, "01", run="task-go_run-1")
    write_run(tmp_path, "01", samples(2, 64), rate=200, run="task-go_run-2")
    with pytest.raises(CingulumError, match="resample: 100"):
        cut(tmp_path)
    assert cut(tmp_path, [{"resample": 100}]).epochs.data.shape == (60, 4, 50)


@pytest.mark.parametrize("method", ["random", "spread"])
def test_counts_can_be_equalised(tmp_path, method):
    write_run(tmp_path, "01")
    result = cut(tmp_path, conditions=KINDS, equalize=method)
    assert result.epochs.info.counts == {"correct": 10, "error": 10}
    assert result.trials.dropped.count("equalised") == 10
    if method == "spread":
        assert list(result.trials.onset[result.trials.kept & result.trials.conditions["correct"]]) == list(
            range(3, 31, 3)
        )


def test_too_few_trials_exclude_a_subject_only_by_a_stated_rule(tmp_path):
    write_run(tmp_path, "01")
    with pytest.raises(CingulumError, match=r"all its trials were dropped \(amplitude\)"):
        cut(tmp_path, conditions=KINDS, reject={"amplitude": 1e-9})
    assert cut(tmp_path, conditions=KINDS, min_trials=10).epochs.info.excluded == ""
    assert cut(tmp_path, conditions=KINDS, min_trials=11).epochs.info.excluded.startswith("10 error trials")


def test_a_run_without_events_is_cut_into_pieces(tmp_path):
    Path(f"{write_run(tmp_path, '01')}_events.tsv").unlink()
    with pytest.raises(CingulumError, match="`every`"):
        cut(tmp_path)
    data = cut(tmp_path, lock=None, every=5, window=(0, 5)).epochs.data
    assert_allclose(np.hstack(data), samples(1)[:, :3000], rtol=1e-6)


def test_outliers_are_judged_against_the_other_trials_that_are_left(tmp_path, rng):
    times = np.append(rng.lognormal(0, 0.4, 28), [99, 0.01]).round(3)
    write_tsv(Path(f"{write_run(tmp_path, '01')}_events.tsv"), ["onset", "rt"], enumerate(times, start=1))
    result = cut(
        tmp_path, exclude={"limits": "rt > 8 or rt < 0.15"}, outliers={"far": {"value": "rt", "above": 1.5, "below": 1}}
    )
    scores = [
        (time - np.delete(times[:28], i).mean()) / np.delete(times[:28], i).std(ddof=1)
        for i, time in enumerate(times[:28])
    ]
    assert result.trials.dropped == ["" if -1 <= z <= 1.5 else "far" for z in scores] + ["limits"] * 2
    assert "far" in result.trials.dropped


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        (["onset", "type"], [(1, "error")], "run-2_events.tsv lacks the column trial_type"),
        (["onset", "trial_type"], [], "run-2_events.tsv has no event with"),
        (["onset", "trial_type"], [(1, "Error"), (2, "correct")], "holds 'Error' and 'error'"),
        (["onset", "trial_type"], [(1, "error"), (1, "correct")], "share their onset"),
    ],
)
def test_a_run_that_was_saved_differently_loses_no_trial_silently(tmp_path, header, rows, message):
    write_run(tmp_path, "01", run="task-go_run-1")
    write_tsv(Path(f"{write_run(tmp_path, '01', run='task-go_run-2')}_events.tsv"), header, rows)
    with pytest.warns(CingulumWarning, match=message):
        cut(tmp_path, lock="trial_type in ['error', 'correct']")


def test_repeated_rows_count_once_and_a_trial_called_bad_is_a_trial(tmp_path):
    write_run(tmp_path, "01", events=[(1, 0, "bad"), (3, 0, "good"), (5, 0, "bad_news"), (3, 0, "good")])
    with pytest.warns(CingulumWarning, match="1 rows repeat another"):
        assert cut(tmp_path).trials.dropped == ["", "", "repeated row", "bad span: bad_news"]
