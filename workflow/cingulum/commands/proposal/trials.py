"""The trials and conditions that the events suggest."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np

from cingulum.bids.marks import is_mark
from cingulum.commands.proposal.overview import Overview, Recording
from cingulum.commands.proposal.yaml_text import comment, key, names_for, quoted
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, listing, suggestion
from cingulum.core.table import Table
from cingulum.core.timing import Interval

LEAST_TRIALS = 5
PIECE_SECONDS = 2.0
LEAST_BLOCK_SECONDS = 10
EVENT_WINDOW = (-0.2, 0.8)
_NO_CONDITIONS = ("onset", "duration", "sample", "response_time", "stim_file", "hed", "trial_number")

Form = Literal["events", "periods", "pieces"]
"""Brief events; events that last a few seconds and follow each other without a pause; long blocks, or no events."""


@dataclass(frozen=True)
class Trials:
    form: Form
    window: Interval
    column: str = ""
    values: Sequence[str] = ()
    """Those of the column that make a trial."""
    conditions: Sequence[str] = ()
    """A name for each value, if subjects have trials of all."""

    @property
    def name(self) -> str:
        """Of the epochs."""
        return "pieces" if self.form == "pieces" else "events"


def _value_counts(overview: Overview) -> dict[str, Counter[str]]:
    """How often each value occurs, in each column that could name conditions."""
    counts = {}
    for name, cells in Table.stacked(overview.events).columns.items():
        if name in _NO_CONDITIONS or not name.isidentifier():
            continue
        has_good = "good" in cells  # beside "good", "bad" is a condition, and marks no artefact
        values = Counter(cell for cell in cells if cell and (not is_mark(cell) or (cell == "bad" and has_good)))
        if 0 < len(values) <= 50 and (name != "task" or len(values) > 1):
            counts[name] = values
    return counts


def _among(events: Table, column: str, values: Sequence[str]) -> Booleans:
    return np.array([cell in values for cell in events.optional(column)], dtype=bool)


def _durations(events: Table) -> Floats:
    if "duration" not in events.columns:
        return np.zeros(len(events))
    return np.nan_to_num(events.numbers("duration", strict_rows=()))


def _trial_count(events: Table, column: str, value: str) -> int:
    """A block counts as the pieces that it holds."""
    durations = _durations(events)[_among(events, column, [value])]
    return int(np.where(durations >= LEAST_BLOCK_SECONDS, durations // PIECE_SECONDS, 1).sum())


def _subjects_with(overview: Overview, column: str, values: Sequence[str]) -> int:
    """How many have enough trials of each of these values."""
    return sum(all(_trial_count(own, column, value) >= LEAST_TRIALS for value in values) for own in overview.events)


def _commonest(overview: Overview, counts: dict[str, Counter[str]]) -> tuple[str, list[str]]:
    """The column that names the events, and the two values that the most subjects have enough trials of."""
    column = min(counts, key=lambda name: (len(counts[name]) < 2, name != "trial_type"))  # it usually comes first
    reach = {value: (_subjects_with(overview, column, [value]), count) for value, count in counts[column].items()}
    values = sorted(sorted(reach), key=reach.__getitem__, reverse=True)[:2]
    return column, [value for value in values if reach[value][0]]


def _column_with(counts: dict[str, Counter[str]], wanted: Sequence[str]) -> str:
    """The first column that has all the values which the user asked for."""
    for column in sorted(counts, key=lambda name: name != "trial_type"):
        if set(wanted) <= set(counts[column]):
            return column
    known = list(dict.fromkeys(chain(*counts.values())))
    if unknown := [value for value in wanted if value not in known]:
        raise CingulumError(f"--conditions: no event or task is called '{unknown[0]}'. {suggestion(unknown[0], known)}")
    raise CingulumError(f"--conditions: no one column of the events holds {listing(wanted)}.")


def _room(recording: Recording, column: str, values: Sequence[str]) -> Floats:
    """(2, trial): the seconds from each stored trial's start to its event, and from there to its end."""
    rate = recording.signal.rate
    edges = np.round(rate * np.array([0, *recording.signal.joins, recording.duration or np.inf]))
    onsets = np.round(rate * recording.events.numbers("onset")[_among(recording.events, column, values)])
    onsets = onsets[(onsets >= 0) & (onsets < edges[-1])]
    following = np.searchsorted(edges, onsets, side="right")
    return np.array([onsets - edges[following - 1], edges[following] - onsets]) / rate


def _stored_window(overview: Overview, column: str, values: Sequence[str]) -> Interval:
    """As much of the usual window as nine in ten of the stored trials hold."""
    room = np.hstack([_room(recording, column, values) for recording in overview.recordings])
    before, after = np.quantile(room, 0.1, axis=1, method="lower")
    if overview.recorded_rates != [overview.rate]:  # resampling can cost a sample at each end
        before, after = before - 1 / overview.rate, after - 1 / overview.rate
    start = max(-math.floor(1000 * before + 1e-6) / 1000, EVENT_WINDOW[0]) + 0.0  # adding zero turns -0 into 0
    return start, math.floor(1000 * min(after, EVENT_WINDOW[1]) + 1e-6) / 1000


def _form_and_window(overview: Overview, column: str, values: Sequence[str]) -> tuple[Form, Interval]:
    if overview.holds_trials:
        return "events", _stored_window(overview, column, values)
    events = Table.stacked(overview.events)
    chosen = _among(events, column, values)
    durations = _durations(events)[chosen]
    if np.median(durations) >= LEAST_BLOCK_SECONDS:
        return "pieces", (0, PIECE_SECONDS)
    to_next = np.diff(events.numbers("onset"), append=np.inf)[chosen]
    if np.median(durations) >= PIECE_SECONDS and np.median(np.abs(to_next - durations)) < 0.1:
        return "periods", (0, math.floor(np.quantile(durations, 0.1)))
    return "events", EVENT_WINDOW


def propose_trials(overview: Overview, wanted: Sequence[str]) -> Trials:
    """``wanted`` are the conditions that the user asked for: values of an event column, or tasks."""
    counts = _value_counts(overview)
    pieces = (0, math.floor(100 * min(PIECE_SECONDS, overview.shortest / LEAST_TRIALS)) / 100)
    tasks = {recording.run.entities["task"] for recording in overview.recordings}
    if wanted and set(wanted) == tasks and not overview.holds_trials:
        return Trials("pieces", pieces, "task", wanted, names_for(wanted, "kind"))
    if wanted:
        column, values = _column_with(counts, wanted), list(wanted)
    else:
        column, values = _commonest(overview, counts) if counts else ("", [])
    if not values:
        if min(map(len, overview.events)) < LEAST_TRIALS:
            return Trials("pieces", pieces)
        column, values = "task", sorted(map(str, tasks))  # events without labels are all one kind
    form, window = _form_and_window(overview, column, values)
    can_be_tested = _subjects_with(overview, column, values) >= min(2, len(overview.subjects))
    if wanted and not can_be_tested:
        raise CingulumError(f"--conditions: too few subjects have {LEAST_TRIALS} trials of each of {listing(wanted)}.")
    return Trials(form, window, column, values, names_for(values, "kind") if can_be_tested else ())


def _are_sorted(overview: Overview, trials: Trials) -> bool:
    """Whether every subject's stored trials of one condition all come before those of the other."""
    for events in overview.events:
        labels = np.array(events.optional(trials.column))[_among(events, trials.column, trials.values)]
        if np.count_nonzero(labels[1:] != labels[:-1]) > 1:
            return False
    return overview.holds_trials and len(trials.conditions) == 2


def epochs_lines(overview: Overview, trials: Trials) -> list[str]:
    counts = _value_counts(overview)
    lines = ["# The event columns, with their values:"] if counts else []
    for name, own in counts.items():
        lines.append(comment(f"{name}: {listing(f'{value} ({count})' for value, count in own.most_common())}"))
    lines += ["epochs:", f"  {trials.name}:", "    signal: clean"]
    start, stop = trials.window
    if trials.form == "pieces":
        cut = "blocks" if trials.values else "runs"
        lines.append(f"    every: {stop:g}  # there are no brief events, so the {cut} are cut into pieces")
    else:
        lock = f"{trials.column} in {list(trials.values)!r}"
        lines.append(f"    lock: {quoted(lock)}  # the events that are time zero")
    lines.append(f"    window: [{start:g}, {stop:g}]")
    if trials.conditions:
        lines.append("    conditions:  # `cingulum init --conditions A B` takes others")
        for name, value in zip(trials.conditions, trials.values, strict=True):
            lines.append(f"      {key(name)}: {quoted(f'{trials.column} == {value!r}')}")
    if trials.values:
        lines.append(f"    min_trials: {LEAST_TRIALS}  # subjects with fewer are left out")
    if not overview.is_cleaned and overview.datatype != "ieeg" and overview.shortest >= LEAST_TRIALS * PIECE_SECONDS:
        lines.append("    reject: {amplitude: auto}  # each subject's limit is learnt")
    if _are_sorted(overview, trials):
        lines.append("    # trial_order: arbitrary  # one condition is stored first. Say so here if they were sorted")
    return [*lines, ""]
