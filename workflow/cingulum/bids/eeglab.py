"""EEGLAB's ``.set``: its events with all their fields, and its stored trials.

MNE reads the channels and the samples. It would name a trial after all the events in it, so those are read here.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cingulum.bids.marks import is_mark
from cingulum.bids.reader_errors import reading
from cingulum.bids.stored_trials import StoredTrials, as_cell
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.table import Cell, to_number
from cingulum.core.timing import TimeAxis, to_sample

Event = dict[str, Any]
"""By the names of its fields. Its ``latency`` counts samples from 1, through all trials."""

_BOOKKEEPING = ("type", "latency", "duration", "epoch", "urevent")
_AT_ZERO = 1.001
"""In samples. EEGLAB keeps the fractions of latencies, and resampling moves them."""


def _fields(path: Path, *names: str) -> dict[str, Any]:
    """Older versions keep all fields in one variable."""
    from pymatreader import read_mat

    with reading(path):
        content = read_mat(path, variable_names=["EEG", *names])
    return content.get("EEG", content)


def trial_count(path: Path) -> int | None:
    """1 for a continuous recording. None for a file that cannot be read, which its reader will explain."""
    try:
        return int(_fields(path, "trials")["trials"])
    except (CingulumError, KeyError, TypeError, ValueError):
        return None


def _events(stored: Any) -> list[Event]:
    """pymatreader gives a list for each field or, of a single event, the values themselves."""
    if isinstance(stored, dict):
        if isinstance(stored.get("latency"), list | np.ndarray):
            stored = [dict(zip(stored, values, strict=True)) for values in zip(*stored.values(), strict=True)]
        else:
            stored = [stored]
    timed = [event for event in stored if np.isfinite(to_number(as_cell(event.get("latency"))))]
    return sorted(timed, key=lambda event: event["latency"])


def _own_fields(events: Sequence[Event]) -> dict[str, list[object]]:
    """The columns that the lab has added."""
    names = dict.fromkeys(name for event in events for name in event if name not in _BOOKKEEPING)
    return {name: [event.get(name) for event in events] for name in names}


def continuous_events(path: Path) -> dict[str, list[object]]:
    """As the columns of events.tsv."""
    fields = _fields(path, "event", "srate")
    events = _events(fields.get("event", []))
    rate = float(fields["srate"])
    return _own_fields(events) | {
        "onset": [(event["latency"] - 1) / rate for event in events],
        "duration": [to_number(as_cell(event.get("duration"))) / rate for event in events],
        "trial_type": [event.get("type") for event in events],
    }


def open_eeglab_trials(path: Path) -> StoredTrials:
    import mne

    fields = _fields(path, "event", "trials", "data")
    count = int(fields["trials"])
    samples_file = _samples_file(path, fields["data"])
    placeholders = np.column_stack([np.arange(count), np.zeros(count, int), np.ones(count, int)])
    with reading(path):
        epochs = mne.read_epochs_eeglab(path.absolute(), placeholders, {"trial": 1}, verbose="warning")
    rate = float(epochs.info["sfreq"])
    axis = TimeAxis(rate, to_sample(epochs.tmin, rate), len(epochs.times))
    by_trial = _by_trial(_events(fields.get("event", [])), axis, count)
    at_zero = [_at_zero(events, axis) for events in by_trial]
    names = [_name(events) for events in at_zero]
    _warn_of_names(names, at_zero, path)
    return StoredTrials(
        path=path,
        info=epochs.info,
        axis=axis,
        names=names,
        numbers=range(1, count + 1),
        columns=_delays(by_trial, at_zero, rate) | _own_fields([_merged(events) for events in at_zero]),
        load=lambda: epochs.get_data(copy=False),
        filenames=[samples_file],
    )


def _samples_file(path: Path, data: object) -> Path:
    """As MNE finds it: the one that the header names or, if that is absent, the one of the header's own name."""
    if not isinstance(data, str):
        return path
    named = path.parent / data
    return named if named.exists() else path.with_suffix(".fdt")


def _by_trial(events: Sequence[Event], axis: TimeAxis, count: int) -> list[list[Event]]:
    """With each ``latency`` in samples from its trial's time zero. Joins and bad spans are no events."""
    by_trial: list[list[Event]] = [[] for _ in range(count)]
    for event in events:
        sample = event["latency"] - 1
        stated = to_number(as_cell(event.get("epoch")))
        trial = int(stated) - 1 if np.isfinite(stated) else round(sample) // axis.count
        if 0 <= trial < count and not _is_mark(event):
            by_trial[trial].append(event | {"latency": sample - trial * axis.count + axis.first})
    return by_trial


def _is_mark(event: Event) -> bool:
    name = as_cell(event.get("type"))
    return is_mark(name) and str(name).casefold() != "bad"  # the bare word also names conditions


def _at_zero(events: Sequence[Event], axis: TimeAxis) -> list[Event]:
    """The nearest to time zero, if any is there. Where the trials do not hold it, eeglabio takes their nearer end."""
    zero = np.clip(0, axis.first, axis.first + axis.count - 1)
    distances = [abs(event["latency"] - zero) for event in events]
    limit = min(min(distances, default=0) + 1e-3, _AT_ZERO)
    return [event for event, distance in zip(events, distances, strict=True) if distance <= limit]


def _types(events: Sequence[Event]) -> list[str]:
    return sorted({name for event in events if (name := as_cell(event.get("type")))})


def _name(events: Sequence[Event]) -> Cell:
    return "/".join(_types(events)) or None


def _merged(events: Sequence[Event]) -> Event:
    """The fields of simultaneous events. One in which they contradict each other is n/a."""
    cells: dict[str, set[Cell]] = defaultdict(set)
    for event in events:
        for name, value in event.items():
            cells[name] |= {as_cell(value)} - {None}
    return {name: values.pop() if len(values) == 1 else None for name, values in cells.items()}


def _warn_of_names(names: Sequence[Cell], at_zero: Sequence[Sequence[Event]], path: Path) -> None:
    if None in names:
        warn(f"{path.name}: {names.count(None)} trials have no event at time zero, so their trial_type is n/a.")
    if joined := [name for name, events in zip(names, at_zero, strict=True) if len(_types(events)) > 1]:
        warn(
            f"{path.name}: {len(joined)} trials have several events at time zero. "
            f"Their trial_type names them all: {listing(dict.fromkeys(joined), most=3)}."
        )


def _delays(
    by_trial: Sequence[Sequence[Event]], at_zero: Sequence[Sequence[Event]], rate: float
) -> dict[str, list[object]]:
    """``<type>_after`` and ``<type>_before``: the seconds from time zero to the nearest other event of each type."""
    columns: dict[str, list[object]] = defaultdict(lambda: [None] * len(by_trial))
    for trial, (events, own) in enumerate(zip(by_trial, at_zero, strict=True)):
        others = [event for event in events if not any(event is each for each in own)]
        for event in sorted(others, key=lambda event: -abs(event["latency"])):  # the nearest is written last
            side = "after" if event["latency"] > 0 else "before"
            columns[f"{as_cell(event.get('type'))}_{side}"][trial] = round(abs(event["latency"]) / rate, 9)
    return dict(columns)
