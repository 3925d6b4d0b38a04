"""The trial table: one row for each event that is time zero, with columns from the events around it."""

import keyword
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from cingulum.bids.events import read_events
from cingulum.bids.marks import LABEL_COLUMNS, is_bare_bad, is_join
from cingulum.bids.pieces import with_spanning_events
from cingulum.bids.run import Run
from cingulum.bids.scans import recording_order
from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.expressions import Expression, Quantity, columns_in, matches, quantities, values_compared
from cingulum.core.settings import Named, Positive, Settings, Span
from cingulum.core.table import Cell, Table, column_key, seconds_text
from cingulum.data.timeline import Timeline

_REGULAR = "regular_interval"


class Related(Settings):
    """An event that belongs to the trial. The search stops at the neighbouring trial's own event."""

    event: Expression
    """A condition on the columns of events.tsv."""
    direction: Literal["before", "after"]
    """Where to look for the nearest such event."""
    within: Positive | None = None
    """The longest delay, in seconds."""


class Outliers(Settings):
    """Each trial is compared with the others that are left after ``exclude``, over all conditions."""

    value: Quantity
    """A column, or arithmetic on columns."""
    above: Positive | None = None
    """Drop trials more than so many standard deviations above the mean."""
    below: Positive | None = None
    """Likewise, below the mean."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give above, below or both, in standard deviations.")
        return self

    def among(self, table: Table) -> Booleans:
        """(trial,): which lie too far from the mean of the others, in the others' standard deviations."""
        values = quantities(self.value, table)
        count = len(table)
        if count < 3:
            return np.zeros(count, dtype=bool)
        centred = values - values.mean()
        distance = centred * count / (count - 1)  # from the mean of the others
        others_variance = (centred @ centred - centred * distance) / (count - 2)
        deviation = np.sqrt(np.maximum(others_variance, 1e-24))
        too_high = distance > (self.above or np.inf) * deviation
        too_low = -distance > (self.below or np.inf) * deviation
        return too_high | too_low


class TrialSettings(Settings):
    lock: Expression | None = None
    """The events that are time zero."""
    every: Annotated[Positive, Field(ge=0.01)] | None = None
    """In place of ``lock``: a time zero every so many seconds, from the start of each run. A piece has the columns
    of the event that spans it."""
    window: Span
    """Seconds from the event. The end is not included."""
    related: Named[Related] = Field(default_factory=dict)
    """Each gives the columns ``<name>.<column>``, and ``<name>.delay`` in seconds, which is never negative."""
    conditions: Named[Expression] = Field(default={"all": "True"}, min_length=1)
    """Which trials belong to each condition."""
    exclude: Named[Expression] = Field(default_factory=dict)
    """Trials to drop, by the name of the reason."""
    outliers: Named[Outliers] = Field(default_factory=dict)
    """More trials to drop, by the name of the reason."""

    @model_validator(mode="after")
    def _has_a_time_zero(self) -> Self:
        if (self.lock is None) == (self.every is None):
            raise ValueError("give either `lock`, the events that are time zero, or `every`, in seconds.")
        return self

    @field_validator("related")
    @classmethod
    def _usable_in_expressions(cls, related: dict[str, Related]) -> dict[str, Related]:
        for name in related:
            if name in ("previous", "next") or keyword.iskeyword(name) or not name.isidentifier():
                raise ValueError(f"'{name}' cannot stand for an event in an expression. Choose another name.")
        return related

    def named_values(self) -> frozenset[str]:
        """Those that the study asks for by name. A label among them is an event, whatever else it could mark."""
        expressions = [self.lock] if self.lock else []
        expressions += self.conditions.values()
        expressions += [related.event for related in self.related.values()]
        values: set[str] = set()
        for expression in expressions:
            values.update(value for _, value in values_compared(expression, wanted_only=True))
        return frozenset(values)


@dataclass(frozen=True)
class TrialTable:
    """All of a subject's trials, the dropped ones too."""

    table: Table
    run: Integers
    """Each trial's index among the subject's runs."""
    onset: Floats
    """In seconds from the first sample of its run."""
    conditions: dict[str, Booleans]
    dropped: list[str]
    """Why each trial is dropped. Empty for those kept so far."""
    bad_is_an_event: bool = False
    """Whether the study locks to the bare label ``bad``, which then marks no span."""
    run_order: Integers | None = None
    """Each run's place in time. By default, its index."""

    @property
    def kept(self) -> Booleans:
        """(trial,): whether it has no reason to be dropped."""
        return np.array([not reason for reason in self.dropped], dtype=bool)

    def timeline(self, length: float) -> Timeline:
        """Of the kept trials, which last ``length`` seconds."""
        run = self.run if self.run_order is None else self.run_order[self.run]
        return Timeline(run[self.kept], self.onset[self.kept], length)

    def counts(self) -> dict[str, int]:
        """The number of kept trials in each condition."""
        return {name: int((members & self.kept).sum()) for name, members in self.conditions.items()}


def _run_events(settings: TrialSettings, root: Path, run: Run, duration: float | None) -> Table:
    """The rows of a run's events.tsv and, with ``every``, one more for each regular time zero."""
    events = read_events(root, run).without_joins(unless_in=settings.named_values())
    if settings.every:
        if duration is None:
            raise CingulumError(f"`every` needs the length of {run.stem}, and its sidecar has no RecordingDuration.")
        onsets = [seconds_text(onset) for onset in np.arange(0, duration - 1e-9, settings.every)]
        regular = Table({"onset": list(onsets), _REGULAR: ["1"] * len(onsets)}, [run.stem] * len(onsets))
        events = Table.stacked([events, regular])
        events = events.take(np.argsort(events.numbers("onset"), kind="stable"))
    return _with_entities(events, run)


def trial_table(
    settings: TrialSettings, root: Path, runs: Sequence[Run], durations: Sequence[float | None]
) -> TrialTable:
    """Pool the trials of a subject's runs, whose ``durations`` are in seconds."""
    tables = [_run_events(settings, root, run, duration) for run, duration in zip(runs, durations, strict=True)]
    if settings.lock:
        _require_events(runs)
    events = Table.stacked(tables)
    run_of = np.repeat(np.arange(len(runs)), [len(table) for table in tables])
    onsets = events.numbers("onset")

    with concerning("lock"):
        rows = np.flatnonzero(matches(settings.lock or f"{_REGULAR} == 1", events))
    locked = events.take(rows) if settings.lock else with_spanning_events(events, run_of, rows, settings.window)
    trial_runs = run_of[rows]
    trial_onsets = onsets[rows]
    if settings.lock and len(rows):
        _warn_of_odd_runs(settings, runs, tables, trial_runs)

    table = locked
    for name, related in settings.related.items():
        with concerning(f"related.{name}"):
            partners = _partners(related, matches(related.event, events), rows, run_of, onsets)
        partner_table = events.take(partners).adding_own({"delay": _delays(rows, partners, onsets)})
        table = table.adding(partner_table.columns, f"{column_key(name)}.")
    table = _with_neighbours(table, trial_runs, trial_onsets)

    conditions = _evaluated(settings.conditions, table, "conditions")
    reasons = {
        "no onset": np.isnan(trial_onsets),
        "marks a join": _marks_a_join(table),
        "repeated row": _repeats(locked, trial_runs),
        **_evaluated(settings.exclude, table, "exclude"),
        "in no condition": ~np.any(list(conditions.values()), axis=0),
    }
    dropped = [_first_reason(reasons, trial) for trial in range(len(table))]
    dropped = _with_outliers(dropped, settings.outliers, table)
    bad_is_an_event = any(is_bare_bad(value) for value in settings.named_values())
    return TrialTable(table, trial_runs, trial_onsets, conditions, dropped, bad_is_an_event, recording_order(runs))


def _require_events(runs: Sequence[Run]) -> None:
    """At least one run must have an events.tsv."""
    without = [run.stem for run in runs if not run.events]
    if not without:
        return
    if len(without) == len(runs):
        raise CingulumError(f"{without[0]} has no events.tsv to lock to. `every` cuts a run into pieces.")
    warn(f"there is no events.tsv for {listing(without)}, and so no trials.")


def _delays(rows: Integers, partners: list[int | None], onsets: Floats) -> list[Cell]:
    """The seconds between each trial's event and its partner."""
    return [
        None if partner is None else seconds_text(abs(onsets[partner] - onsets[row]))
        for row, partner in zip(rows, partners, strict=True)
    ]


def _marks_a_join(table: Table) -> Booleans:
    found = np.zeros(len(table), dtype=bool)
    for column in LABEL_COLUMNS:
        found |= np.array([is_join(label) for label in table.optional(column)], dtype=bool)
    return found


def _first_reason(reasons: dict[str, Booleans], trial: int) -> str:
    """Empty if none applies."""
    for name, applies in reasons.items():
        if applies[trial]:
            return name
    return ""


def _with_outliers(dropped: list[str], rules: dict[str, Outliers], table: Table) -> list[str]:
    """Each rule judges the same trials: those that no other reason has dropped."""
    left = np.flatnonzero([not reason for reason in dropped])
    dropped = list(dropped)
    for name, outliers in rules.items():
        with concerning(f"outliers.{name}"):
            for trial in left[outliers.among(table.take(left))]:
                dropped[trial] = dropped[trial] or name
    return dropped


def _warn_of_odd_runs(settings: TrialSettings, runs: Sequence[Run], tables: Sequence[Table], run_of: Integers) -> None:
    """One file that was saved differently from the others would lose its trials without a word."""
    used = _columns_used(settings) & {name for table in tables for name in table.columns}
    for index, (run, table) in enumerate(zip(runs, tables, strict=True)):
        if run.events and (lacking := sorted(used - set(table.columns))):
            warn(f"{Path(run.events).name} lacks the column {listing(lacking)}, which counts as n/a there.")
        elif run.events and index not in run_of:
            warn(f"{Path(run.events).name} has no event with {settings.lock}, and so no trials.")
    for name in sorted(used):
        _warn_of_letter_case(name, tables)


def _columns_used(settings: TrialSettings) -> set[str]:
    """By their names in events.tsv: ``target.side`` uses ``side``."""
    related = [each.event for each in settings.related.values()]
    expressions = [str(settings.lock), *related, *settings.conditions.values(), *settings.exclude.values()]
    used: set[str] = set()
    for expression in expressions:
        used.update(name.rpartition(".")[2] for name in columns_in(expression))
    return used


def _warn_of_letter_case(column: str, tables: Sequence[Table]) -> None:
    values = {cell for table in tables for cell in table.optional(column) if cell}
    spellings = defaultdict(list)
    for value in sorted(values):
        spellings[value.casefold()].append(f"'{value}'")
    if variants := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
        warn(f"the column {column} holds {listing(variants, most=3)}, which count as different values.")


def _repeats(trials: Table, run_of: Integers) -> Booleans:
    """Rows that are there twice. Their data must not count twice."""
    seen = set()
    repeated = np.zeros(len(trials), dtype=bool)
    for index, row in enumerate(zip(run_of.tolist(), *trials.columns.values(), strict=True)):
        repeated[index] = row in seen
        seen.add(row)
    onsets = trials.numbers("onset")
    repeated &= np.isfinite(onsets)
    together = np.flatnonzero((onsets[1:] == onsets[:-1]) & (run_of[1:] == run_of[:-1])) + 1
    if repeated.any():
        warn(f"{trials.places[int(repeated.argmax())]}: {repeated.sum()} rows repeat another, and were dropped.")
    elif len(together):
        warn(
            f"{trials.places[together[0]]}: {len(together)} trials share their onset, and so their data, with another."
        )
    return repeated


def _evaluated(expressions: dict[str, str], table: Table, setting: str) -> dict[str, Booleans]:
    result = {}
    for name, expression in expressions.items():
        with concerning(f"{setting}.{name}"):
            result[name] = matches(expression, table)
    return result


def _with_entities(table: Table, run: Run) -> Table:
    """Add the run's session, task, acquisition and run as columns. One that it lacks displaces none of the table's."""
    known = {name: label for name, label in run.entities.items() if label or name not in table.columns}
    return table.adding_own({name: [label] * len(table) for name, label in known.items()})


def _partners(
    related: Related, candidates: Booleans, rows: Integers, run_of: Integers, onsets: Floats
) -> list[int | None]:
    """The row of the nearest candidate on one side of each trial. A simultaneous one counts, wherever it is listed.

    ``candidates``, ``run_of`` and ``onsets`` describe all events. ``rows`` are the trials among them.
    """
    sign = 1 if related.direction == "after" else -1
    others = np.flatnonzero(candidates)
    found: list[int | None] = []
    for row in rows:
        near = others[(run_of[others] == run_of[row]) & (others != row)]
        delays = np.round(sign * (onsets[near] - onsets[row]), 9)
        trials_of_run = rows[run_of[rows] == run_of[row]]
        to_trials = np.round(sign * (onsets[trials_of_run] - onsets[row]), 9)
        to_neighbour = to_trials[to_trials > 0].min(initial=np.inf)
        # An event at the very time of the neighbouring trial is that trial's, unless it is that trial.
        is_neighbour = (delays == to_neighbour) & np.isin(near, rows)
        allowed = (delays >= 0) & ((delays < to_neighbour) | is_neighbour)
        allowed &= delays <= (related.within or np.inf)
        if allowed.any():
            found.append(int(near[allowed][delays[allowed].argmin()]))
        else:
            found.append(None)
    return found


def _with_neighbours(table: Table, run: Integers, onset: Floats) -> Table:
    """Add ``previous.*`` and ``next.*``, within each run and before any trial is dropped."""
    follows = (run[1:] == run[:-1]) & np.isfinite(onset[1:])
    count = len(table)
    previous = table.take(row - 1 if row and follows[row - 1] else None for row in range(count))
    following = table.take(row + 1 if row + 1 < count and follows[row] else None for row in range(count))
    return table.adding(previous.columns, "previous.").adding(following.columns, "next.")
