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
    signals: list[Signal]
    events: Table
    durations: list[float | None]


def _quoted(value: object) -> str:
    """JSON is YAML, and keeps any name from the data set plain text."""
    return json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> str:
    return "# " + " ".join(text.split())


def first_study(root: Path, datatype: Datatype | None = None, task: str | None = None) -> str:
    dataset, notes = _choose_dataset(root, datatype, task)
    subjects = {label: _read(root, runs) for label, runs in find_runs(dataset).items()}
    signals = [signal for subject in subjects.values() for signal in subject.signals]
    rates = sorted({signal.rate for signal in signals})
    rate = min(rates[0], 250.0) if rates[0] > 300 or len(rates) > 1 else rates[0]
    lines = [
        "# A first study. Try it with `cingulum check`, then `cingulum run`. Times are in seconds.",
        *notes,
        "dataset:",
        f"  root: {_quoted(root.as_posix())}",
        f"  datatype: {dataset.datatype}",
        f"  tasks: {_quoted(dataset.tasks)}",
        *([f"  acquisitions: {_quoted(dataset.acquisitions)}"] if dataset.acquisitions else []),
        *([f"  exclude: {_quoted(dataset.exclude)}  # no usable recording of this task"] if dataset.exclude else []),
        f"results: {_quoted(f'results/{(dataset.tasks or [0])[0]}')}",
        "seed: 1",
        "",
        "signals:",
        "  clean:",
        f"    steps:{'' if rates != [rate] else ' []'}  # recorded at {listing(f'{r:g}' for r in rates)} Hz",
        *([f"      - resample: {rate:g}"] if rates != [rate] else []),
        f"      # Steps to consider{'' if rates != [rate] else ', in place of the []'}:",
        "      # - filter: {highpass: 0.5}",
        *(["      # - reference: average"] if dataset.datatype != "meg" else []),
        "",
    ]
    epochs, conditions = _epochs(subjects)
    return "\n".join([*lines, *epochs, *_analyses(dataset.datatype, subjects, rate, conditions)]) + "\n"


def _choose_dataset(root: Path, datatype: Datatype | None, task: str | None) -> tuple[Dataset, list[str]]:
    found: dict[Datatype, dict[str, list[Run]]] = {}
    broken: dict[str, str] = {}
    for kind in [datatype] if datatype else get_args(Datatype):
        layout = Layout(root, kind)
        by_subject = {}
        for subject in layout.subjects:
            try:
                by_subject[subject] = layout.runs(subject)
            except CingulumError as error:
                broken[subject] = _comment(f"sub-{subject} is excluded until this is mended: {error}")
        if any(by_subject.values()):
            found[kind] = by_subject
    if not found:
        raise CingulumError(f"{root} holds no {datatype or 'EEG, iEEG or MEG'} recordings.")
    chosen = max(found, key=lambda kind: sum(map(len, found[kind].values())))
    tasks = Counter(str(run.entities["task"]) for runs in found[chosen].values() for run in runs)
    if task and task not in tasks:
        raise CingulumError(f"the data set has no task '{task}'. {suggestion(task, tasks)}")
    rooms = empty_room_runs(root, [run for runs in found[chosen].values() for run in runs])
    of_subjects = Counter(
        str(r.entities["task"]) for runs in found[chosen].values() for r in runs if r.stem not in rooms
    )
    task = task or (of_subjects or tasks).most_common(1)[0][0]
    without = [label for label, runs in found[chosen].items() if task not in (run.entities["task"] for run in runs)]
    notes = list(broken.values())
    notes += [
        _comment(f"Also in this data set, for `cingulum init {flag}`: {listing(others)}.")
        for flag, others in (
            ("--datatype", sorted(set(found) - {chosen})),
            ("--task", sorted(set(tasks) - {task})),
        )
        if others
    ]
    runs = [run for each in found[chosen].values() for run in each if run.entities["task"] == task]
    versions = Counter(
        (run.subject, run.entities["session"], run.entities["run"]) for run in runs if "_proc-" not in run.stem
    )
    acquisitions = Counter(label for run in runs if (label := run.entities["acquisition"]))
    acquisition = acquisitions.most_common(1)[0][0] if acquisitions and max(versions.values(), default=0) > 1 else None
    if acquisition:
        notes.append(_comment(f"Runs have several acquisitions: {listing(sorted(acquisitions))}."))
        having = {run.subject for run in runs if run.entities["acquisition"] == acquisition}
        without = [label for label in found[chosen] if label not in having]
    settings = {"tasks": (task,), "acquisitions": acquisition, "exclude": (*without, *broken)}
    return Dataset.model_validate({"root": str(root), "datatype": chosen} | settings), notes


def _read(root: Path, runs: list[Run]) -> _Subject:
    signals, durations = zip(*(read_without_samples(root, run) for run in runs), strict=True)
    return _Subject(
        list(signals), Table.stacked([read_events(root, run).without_joins() for run in runs]), list(durations)
    )


def _epochs(subjects: dict[str, _Subject]) -> tuple[list[str], list[str]]:
    events = Table.stacked([subject.events for subject in subjects.values()])
    counts = {
        name: Counter(cell for cell in cells if cell and (not is_mark(cell) or (cell == "bad" and "good" in cells)))
        for name, cells in events.columns.items()
        if name not in _TIMING
    }
    counts = {name: values for name, values in counts.items() if 0 < len(values) <= 50 and name.isidentifier()}
    # The column that names the events usually comes first.
    column = min(counts, key=lambda name: (len(counts[name]) < 2, name != "trial_type"), default=None)
    lines = [
        _comment(f"{name}: {listing(f'{v} ({n})' for v, n in values.most_common())}") for name, values in counts.items()
    ]
    lines = [
        *(["# The event columns, with their values:"] if lines else []),
        *lines,
        "epochs:",
        "  events:",
        "    signal: clean",
    ]
    if not len(events):
        return [
            *lines,
            "    every: 2.0  # there are no events, so the runs are cut into pieces",
            "    window: [0.0, 2.0]",
            "",
        ], []
    start, stop = _window(subjects)
    if column is None:
        return [*lines, '    lock: "onset >= 0"', f"    window: [{start:g}, {stop:g}]", ""], []

    def reach(value: str) -> tuple[int, int]:
        enough = sum(subject.events.optional(column).count(value) >= _LEAST_TRIALS for subject in subjects.values())
        return enough, counts[column][value]

    values = sorted(sorted(counts[column]), key=reach, reverse=True)[:2]
    names = [re.sub(r"[^A-Za-z0-9_-]+", "_", value).strip("_")[:40] for value in values]
    if not all(name[:1].isalpha() for name in names) or len({name.casefold() for name in names}) < len(names):
        names = [f"code_{name}" if name.isdecimal() else f"kind_{index + 1}" for index, name in enumerate(names)]
    lines += [
        f"    lock: {_quoted(f'{column} in {values!r}')}  # the events that are time zero",
        f"    window: [{start:g}, {stop:g}]",
        "    conditions:  # the commonest values. Put your own question here",
        *(f"      {name}: {_quoted(f'{column} == {value!r}')}" for name, value in zip(names, values, strict=True)),
        f"    min_trials: {_LEAST_TRIALS}  # subjects with fewer are left out",
        "    # reject: {amplitude: 150e-6}  # peak to peak, in volts or tesla",
        "",
    ]
    complete = sum(
        all(subject.events.optional(column).count(value) >= _LEAST_TRIALS for value in values)
        for subject in subjects.values()
    )
    if not complete:  # as when the conditions differ between subjects
        return [line for line in lines if not line.startswith(("    conditions", "      "))], []
    return lines, names if complete >= min(2, len(subjects)) else []


def _window(subjects: dict[str, _Subject]) -> tuple[float, float]:
    """Stored trials that lie back to back allow no baseline, and no more than their own length."""
    first = next(iter(subjects.values()))
    joins = np.array(first.signals[0].joins)
    if len(joins) < max(2, len(first.events) / len(first.signals) / 4):
        return -0.2, 0.8
    onsets = first.events.numbers("onset")
    onsets = onsets[(onsets >= joins[0]) & (onsets < joins[-1])]
    after = np.searchsorted(joins, onsets, side="right")
    room = [
        math.floor(100 * np.median(gaps) + 1e-6) / 100 for gaps in (onsets - joins[after - 1], joins[after] - onsets)
    ]
    return -min(room[0], 0.2) + 0.0, min(room[1], 0.8)


def _analyses(datatype: Datatype, subjects: dict[str, _Subject], rate: float, conditions: list[str]) -> list[str]:
    signals = [signal for subject in subjects.values() for signal in subject.signals]
    good = [{c.key: c.name for c in s.channels if c.type in DATA_TYPES[datatype] and not c.bad} for s in signals]
    shared = [name for key, name in good[0].items() if all(key in each for each in good)]
    lines = [
        "analyses:",
        "  evoked:",
        "    method: erp  # without `nodes`, for every data channel",
        "    epochs: events",
    ]
    measures = {"evoked": "erp"}
    if len(shared) > 1 and datatype != "ieeg":
        preferred = [name for key in ("fz", "pz") for name in shared if name.casefold().rstrip(".") == key]
        first, second = preferred if len(preferred) == 2 else (shared[0], shared[-1])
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
    if len(conditions) < 2 or (datatype == "ieeg" and len(subjects) > 1):
        return lines
    lines += ["", "tests:"]
    for name, measure in measures.items():
        lines += [f"  {name}:", f"    analysis: {name}", f"    measure: {measure}"]
        lines += [f"    contrast: {_quoted(conditions)}  # first minus second", "    permutations: 1000"]
        lines += ["    scheme: trials  # too few subjects to speak of a population"] if len(subjects) < 6 else []
        lines += ["    neighbours: false  # true lets clusters grow across sensors with known positions"] * (
            name == "evoked"
        )
    return lines
