"""``cingulum init``: a first study for a data set, from its sidecars."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from cingulum.bids.dataset import Dataset, empty_room_runs, find_runs
from cingulum.bids.discovery import Layout
from cingulum.bids.events import read_events
from cingulum.bids.marks import is_mark
from cingulum.bids.recording import read_without_samples
from cingulum.bids.run import Datatype, Run
from cingulum.core.errors import CingulumError, listing, suggestion
from cingulum.core.table import Table
from cingulum.data.channels import DATA_TYPES
from cingulum.data.signals import Signal

_TIMING = ("onset", "duration", "sample", "response_time", "stim_file", "hed")
_LEAST_TRIALS = 5


@dataclass(frozen=True)
class _Subject:
    """What the sidecars say of one subject: a signal without samples for each run, and the events of all."""

    signals: list[Signal]
    events: Table

    def has_enough_trials(self, column: str, values: list[str]) -> bool:
        cells = self.events.optional(column)
        return all(cells.count(value) >= _LEAST_TRIALS for value in values)


@dataclass(frozen=True)
class _Recordings:
    """Those of one datatype. A subject may have none."""

    subjects: list[str]
    runs: list[Run]


def _quoted(value: object) -> str:
    """JSON is YAML, and keeps any name from the data set plain text."""
    return json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> str:
    return "# " + " ".join(text.split())


def first_study(root: Path, datatype: Datatype | None = None, task: str | None = None) -> str:
    """The text of a commented study file. By default it takes the datatype and the task with the most runs."""
    dataset, notes = _choose_dataset(root, datatype, task)
    subjects = [_read(root, runs) for runs in find_runs(dataset).values()]
    signals = [signal for subject in subjects for signal in subject.signals]
    recorded_rates = sorted({signal.rate for signal in signals})
    rate = _common_rate(recorded_rates)
    epochs_lines, conditions = _epochs_lines(subjects)
    analyses_lines, measures = _analyses_lines(dataset.datatype, signals, rate)
    lines = [
        "# A first study. Try it with `cingulum check`, then `cingulum run`. Times are in seconds.",
        *notes,
        *_dataset_lines(root, dataset),
        *_signals_lines(dataset.datatype, recorded_rates, rate),
        *epochs_lines,
        *analyses_lines,
    ]
    implants_differ = dataset.datatype == "ieeg" and len(subjects) > 1
    if len(conditions) >= 2 and not implants_differ:
        lines += _tests_lines(measures, conditions, len(subjects))
    return "\n".join(lines) + "\n"


def _choose_dataset(root: Path, datatype: Datatype | None, task: str | None) -> tuple[Dataset, list[str]]:
    """The recordings to start with, and comments on those that are set aside."""
    found, broken = _runs_by_datatype(root, datatype)
    if not found:
        raise CingulumError(f"{root} holds no {datatype or 'EEG, iEEG or MEG'} recordings.")
    chosen = max(found, key=lambda kind: len(found[kind].runs))
    runs = found[chosen].runs
    tasks = Counter(str(run.entities["task"]) for run in runs)
    if task and task not in tasks:
        raise CingulumError(f"the data set has no task '{task}'. {suggestion(task, tasks)}")
    empty_rooms = empty_room_runs(root, runs)
    subjects_tasks = Counter(str(run.entities["task"]) for run in runs if run.stem not in empty_rooms)
    task = task or (subjects_tasks or tasks).most_common(1)[0][0]

    notes = list(broken.values())
    for flag, others in (("--datatype", set(found) - {chosen}), ("--task", set(tasks) - {task})):
        if others:
            notes.append(_comment(f"Also in this data set, for `cingulum init {flag}`: {listing(sorted(others))}."))

    runs = [run for run in runs if run.entities["task"] == task]
    acquisition = None
    if acquisitions := _rival_acquisitions(runs):
        acquisition = acquisitions.most_common(1)[0][0]
        notes.append(_comment(f"Runs have several acquisitions: {listing(sorted(acquisitions))}."))
        runs = [run for run in runs if run.entities["acquisition"] == acquisition]

    with_runs = {run.subject for run in runs}
    without_runs = [label for label in found[chosen].subjects if label not in with_runs]
    settings = {
        "root": str(root),
        "datatype": chosen,
        "tasks": (task,),
        "acquisitions": acquisition,
        "exclude": (*without_runs, *broken),
    }
    return Dataset.model_validate(settings), notes


def _runs_by_datatype(root: Path, datatype: Datatype | None) -> tuple[dict[Datatype, _Recordings], dict[str, str]]:
    """The datatypes that have runs, and a comment for each subject whose runs cannot be listed."""
    found: dict[Datatype, _Recordings] = {}
    broken: dict[str, str] = {}
    kinds = [datatype] if datatype else get_args(Datatype)
    for kind in kinds:
        layout = Layout(root, kind)
        subjects = []
        runs: list[Run] = []
        for subject in layout.subjects:
            try:
                runs += layout.runs(subject)
            except CingulumError as error:
                broken[subject] = _comment(f"sub-{subject} is excluded until this is mended: {error}")
            else:
                subjects.append(subject)
        if runs:
            found[kind] = _Recordings(subjects, runs)
    return found, broken


def _rival_acquisitions(runs: list[Run]) -> Counter[str]:
    """The number of runs of each acquisition. Empty, unless some run exists in several."""
    versions = Counter(
        (run.subject, run.entities["session"], run.entities["run"]) for run in runs if "_proc-" not in run.stem
    )
    if max(versions.values(), default=0) <= 1:
        return Counter()
    labels = [run.entities["acquisition"] for run in runs]
    return Counter(label for label in labels if label)


def _read(root: Path, runs: list[Run]) -> _Subject:
    signals = [read_without_samples(root, run)[0] for run in runs]
    events = Table.stacked([read_events(root, run).without_joins() for run in runs])
    return _Subject(signals, events)


def _common_rate(recorded_rates: list[float]) -> float:
    """One sampling rate for all runs, in Hz. Mixed or high rates come down to 250 Hz at most."""
    lowest = min(recorded_rates)
    if lowest > 300 or len(recorded_rates) > 1:
        return min(lowest, 250.0)
    return lowest


def _dataset_lines(root: Path, dataset: Dataset) -> list[str]:
    lines = [
        "dataset:",
        f"  root: {_quoted(root.as_posix())}",
        f"  datatype: {dataset.datatype}",
        f"  tasks: {_quoted(dataset.tasks)}",
    ]
    if dataset.acquisitions:
        lines.append(f"  acquisitions: {_quoted(dataset.acquisitions)}")
    if dataset.exclude:
        lines.append(f"  exclude: {_quoted(dataset.exclude)}  # no usable recording of this task")
    assert dataset.tasks
    folder = f"results/{dataset.tasks[0]}"
    return [*lines, f"results: {_quoted(folder)}", "seed: 1", ""]


def _signals_lines(datatype: Datatype, recorded_rates: list[float], rate: float) -> list[str]:
    recorded = listing(f"{each:g}" for each in recorded_rates)
    lines = ["signals:", "  clean:"]
    if recorded_rates == [rate]:
        lines += [
            f"    steps: []  # recorded at {recorded} Hz",
            "      # Steps to consider, in place of the []:",
        ]
    else:
        lines += [
            f"    steps:  # recorded at {recorded} Hz",
            f"      - resample: {rate:g}",
            "      # Steps to consider:",
        ]
    lines.append("      # - filter: {highpass: 0.5}")
    if datatype != "meg":
        lines.append("      # - reference: average")
    return [*lines, ""]


def _epochs_lines(subjects: list[_Subject]) -> tuple[list[str], list[str]]:
    """The lines, and the names of the conditions if enough subjects have them all for a test."""
    events = Table.stacked([subject.events for subject in subjects])
    counts = _value_counts(events)
    lines = ["# The event columns, with their values:"] if counts else []
    for name, own in counts.items():
        counted = listing(f"{value} ({count})" for value, count in own.most_common())
        lines.append(_comment(f"{name}: {counted}"))
    lines += ["epochs:", "  events:", "    signal: clean"]

    if not len(events):
        lines += [
            "    every: 2.0  # there are no events, so the runs are cut into pieces",
            "    window: [0.0, 2.0]",
            "",
        ]
        return lines, []
    start, stop = _window(subjects[0])
    window_line = f"    window: [{start:g}, {stop:g}]"
    if not counts:
        return [*lines, '    lock: "onset >= 0"', window_line, ""], []

    # The column that names the events usually comes first.
    column = min(counts, key=lambda name: (len(counts[name]) < 2, name != "trial_type"))
    values = _commonest_values(subjects, column, counts[column])
    names = _condition_names(values)
    lock = f"{column} in {values!r}"
    lines += [f"    lock: {_quoted(lock)}  # the events that are time zero", window_line]
    complete = sum(subject.has_enough_trials(column, values) for subject in subjects)
    if complete:  # no subject is, if the conditions differ between subjects
        lines.append("    conditions:  # the commonest values. Put your own question here")
        for name, value in zip(names, values, strict=True):
            rule = f"{column} == {value!r}"
            lines.append(f"      {name}: {_quoted(rule)}")
    lines += [
        f"    min_trials: {_LEAST_TRIALS}  # subjects with fewer are left out",
        "    # reject: {amplitude: 150e-6}  # peak to peak, in volts or tesla",
        "",
    ]
    can_be_tested = complete >= min(2, len(subjects))
    return lines, names if can_be_tested else []


def _value_counts(events: Table) -> dict[str, Counter[str]]:
    """How often each value occurs, in each column that could name conditions."""
    counts = {}
    for name, cells in events.columns.items():
        if name in _TIMING or not name.isidentifier():
            continue
        values: Counter[str] = Counter()
        for cell in cells:
            # Beside "good", "bad" is a condition, and marks no artefact.
            if cell and (not is_mark(cell) or (cell == "bad" and "good" in cells)):
                values[cell] += 1
        if 0 < len(values) <= 50:
            counts[name] = values
    return counts


def _commonest_values(subjects: list[_Subject], column: str, counts: Counter[str]) -> list[str]:
    """The two that the most subjects have enough trials of. The number of trials breaks a tie."""

    def reach(value: str) -> tuple[int, int]:
        return sum(subject.has_enough_trials(column, [value]) for subject in subjects), counts[value]

    return sorted(sorted(counts), key=reach, reverse=True)[:2]


def _condition_names(values: list[str]) -> list[str]:
    """A valid and distinct name for each value of an event column."""
    names = [re.sub(r"[^A-Za-z0-9_-]+", "_", value).strip("_")[:40] for value in values]
    are_valid = all(name[:1].isalpha() for name in names)
    are_distinct = len({name.casefold() for name in names}) == len(names)
    if are_valid and are_distinct:
        return names
    return [f"code_{name}" if name.isdecimal() else f"kind_{number}" for number, name in enumerate(names, start=1)]


def _window(subject: _Subject) -> tuple[float, float]:
    """Stored trials that lie back to back allow no baseline, and no more than their own length."""
    joins = np.array(subject.signals[0].joins)
    events_per_run = len(subject.events) / len(subject.signals)
    if len(joins) < max(2, events_per_run / 4):
        return -0.2, 0.8
    onsets = subject.events.numbers("onset")
    onsets = onsets[(onsets >= joins[0]) & (onsets < joins[-1])]
    next_join = np.searchsorted(joins, onsets, side="right")
    room_before = _rounded_down(np.median(onsets - joins[next_join - 1]))
    room_after = _rounded_down(np.median(joins[next_join] - onsets))
    start = -min(room_before, 0.2) + 0.0  # adding zero turns -0 into 0
    return start, min(room_after, 0.8)


def _rounded_down(seconds: float) -> float:
    return math.floor(100 * seconds + 1e-6) / 100


def _good_in_every_run(datatype: Datatype, signals: list[Signal]) -> list[str]:
    """The data channels, as the first run names them."""
    good_by_run = []
    for signal in signals:
        good = [channel for channel in signal.channels if channel.type in DATA_TYPES[datatype] and not channel.bad]
        good_by_run.append({channel.key: channel.name for channel in good})
    return [name for key, name in good_by_run[0].items() if all(key in run for run in good_by_run)]


def _two_channels(names: list[str]) -> tuple[str, str]:
    """Fz and Pz if both are there, or else the first and the last."""
    preferred = []
    for key in ("fz", "pz"):
        preferred += [name for name in names if name.casefold().rstrip(".") == key]
    if len(preferred) == 2:
        return preferred[0], preferred[1]
    return names[0], names[-1]


def _analyses_lines(datatype: Datatype, signals: list[Signal], rate: float) -> tuple[list[str], dict[str, str]]:
    """The lines, and the measure to test of each analysis."""
    shared = _good_in_every_run(datatype, signals)
    lines = [
        "analyses:",
        "  evoked:",
        "    method: erp  # without `nodes`, for every data channel",
        "    epochs: events",
    ]
    measures = {"evoked": "erp"}
    if len(shared) > 1 and datatype != "ieeg":
        first, second = _two_channels(shared)
        measures["flow"] = "gc_spectral"
        lines += [
            "  flow:",
            "    method: mvar",
            "    epochs: events",
            f"    {_comment(f'Good in every run: {listing(shared, most=20)}')}",
            f"    nodes: {{first: {_quoted([first])}, second: {_quoted([second])}}}  # each the mean of its channels",
            "    order: {criterion: aic, max: 20}",
            "    # window: {length: 0.3, step: 0.05}  # for a model in each sliding window",
            f"    freqs: {{from: 2, to: {min(40, int(rate / 2) - 1)}, step: 1}}",
            "    measures: [gc, gc_spectral]",
        ]
    elif datatype == "ieeg":
        lines += [
            "  # Implants differ between patients, so choose nodes by name pattern, column or MNI position:",
            "  # flow:",
            "  #   method: mvar",
            "  #   epochs: events",
            '  #   nodes: {first: {pattern: "A*"}, second: {sphere: {centre: [0, 20, 40], radius: 15}}}',
            "  #   order: {criterion: aic, max: 20}",
        ]
    return lines, measures


def _tests_lines(measures: dict[str, str], conditions: list[str], subject_count: int) -> list[str]:
    lines = ["", "tests:"]
    for name, measure in measures.items():
        lines += [
            f"  {name}:",
            f"    analysis: {name}",
            f"    measure: {measure}",
            f"    contrast: {_quoted(conditions)}  # first minus second",
            "    permutations: 1000",
        ]
        if subject_count < 6:
            lines.append("    scheme: trials  # too few subjects to speak of a population")
        if name == "evoked":
            lines.append("    neighbours: false  # true lets clusters grow across sensors with known positions")
    return lines
