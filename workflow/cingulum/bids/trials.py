"""The trial table: one row for each event that is time zero, with columns from the events around it."""

import keyword
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from cingulum.bids.events import LABEL_COLUMNS, read_events
from cingulum.bids.marks import is_bare_bad, is_join
from cingulum.bids.run import Run
from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.expressions import Expression, Quantity, columns_in, matches, quantities, values_compared
from cingulum.core.settings import Named, Positive, Settings
from cingulum.core.table import Cell, Table, column_key, seconds_text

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
        values, count = quantities(self.value, table), len(table)
        if count < 3:
            return np.zeros(count, dtype=bool)
        centred = values - values.mean()
        distance = centred * count / (count - 1)  # from the mean of the others
        deviation = np.sqrt(np.maximum((centred @ centred - centred * distance) / (count - 2), 1e-24))
        return (distance > (self.above or np.inf) * deviation) | (-distance > (self.below or np.inf) * deviation)


class TrialSettings(Settings):
    lock: Expression | None = None
    """The events that are time zero."""
    every: Annotated[Positive, Field(ge=0.01)] | None = None
    """In place of ``lock``: a time zero every so many seconds, from the start of each run."""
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
        expressions = [*filter(None, [self.lock]), *self.conditions.values(), *(r.event for r in self.related.values())]
        return frozenset(value for each in expressions for _, value in values_compared(each, wanted_only=True))


@dataclass(frozen=True)
class TrialTable:
    table: Table
    run: Integers
    """Each trial's index among the subject's runs."""
    onset: Floats
    conditions: dict[str, Booleans]
    dropped: list[str]
    """Why each trial is dropped. Empty for those kept so far."""
    bad_is_an_event: bool = False
    """Whether the study locks to the bare label ``bad``, which then marks no span."""

    @property
    def kept(self) -> Booleans:
        return np.array([not reason for reason in self.dropped], dtype=bool)

    def counts(self) -> dict[str, int]:
        return {name: int((members & self.kept).sum()) for name, members in self.conditions.items()}


def _run_events(settings: TrialSettings, root: Path, run: Run, duration: float | None) -> Table:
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
    """Pool a subject's runs, whose ``durations`` are in seconds."""
    tables = [_run_events(settings, root, run, duration) for run, duration in zip(runs, durations, strict=True)]
    if settings.lock and (without := [run.stem for run in runs if not run.events]):
        if len(without) == len(runs):
            raise CingulumError(f"{without[0]} has no events.tsv to lock to. `every` cuts a run into pieces.")
        warn(f"there is no events.tsv for {listing(without)}, and so no trials.")
    events = Table.stacked(tables)
    run_of = np.repeat(np.arange(len(runs)), [len(table) for table in tables])
    onsets = events.numbers("onset")
    with concerning("lock"):
        rows = np.flatnonzero(matches(settings.lock or f"{_REGULAR} == 1", events))
    table = events.take(rows)
    if settings.lock and len(rows):
        _warn_of_odd_runs(settings, runs, tables, run_of[rows])
    for name, related in settings.related.items():
        with concerning(f"related.{name}"):
            partners = _partners(related, matches(related.event, events), rows, run_of, onsets)
        delays: list[Cell] = [
            None if other is None else seconds_text(abs(onsets[other] - onsets[row]))
            for row, other in zip(rows, partners, strict=True)
        ]
        table = table.adding(events.take(partners).adding_own({"delay": delays}).columns, f"{column_key(name)}.")
    table = _with_neighbours(table, run_of[rows], onsets[rows])

    conditions = _evaluated(settings.conditions, table, "conditions")
    reasons: dict[str, Any] = {
        "no onset": np.isnan(onsets[rows]),
        "marks a join": [any(is_join(table.optional(name)[row]) for name in LABEL_COLUMNS) for row in range(len(rows))],
        "repeated row": _repeats(events.take(rows), run_of[rows]),
        **_evaluated(settings.exclude, table, "exclude"),
        "in no condition": ~np.any(list(conditions.values()), axis=0),
    }
    dropped = [next((name for name, hit in reasons.items() if hit[trial]), "") for trial in range(len(rows))]
    left = np.flatnonzero([not reason for reason in dropped])
    for name, outliers in settings.outliers.items():
        with concerning(f"outliers.{name}"):
            for trial in left[outliers.among(table.take(left))]:
                dropped[trial] = dropped[trial] or name
    return TrialTable(
        table, run_of[rows], onsets[rows], conditions, dropped, any(map(is_bare_bad, settings.named_values()))
    )


def _warn_of_odd_runs(settings: TrialSettings, runs: Sequence[Run], tables: Sequence[Table], run_of: Integers) -> None:
    """One file that was saved differently from the others would lose its trials without a word."""
    related = [each.event for each in settings.related.values()]
    texts = [str(settings.lock), *related, *settings.conditions.values(), *settings.exclude.values()]
    used = {name.rpartition(".")[2] for text in texts for name in columns_in(text)} & {
        n for t in tables for n in t.columns
    }
    for index, (run, table) in enumerate(zip(runs, tables, strict=True)):
        if run.events and (lacking := sorted(used - set(table.columns))):
            warn(f"{Path(run.events).name} lacks the column {listing(lacking)}, which counts as n/a there.")
        elif run.events and index not in run_of:
            warn(f"{Path(run.events).name} has no event with {settings.lock}, and so no trials.")
    for name in sorted(used):
        spellings = defaultdict(list)
        for cell in sorted({cell for table in tables for cell in table.optional(name) if cell}):
            spellings[cell.casefold()].append(f"'{cell}'")
        if variants := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
            warn(f"the column {name} holds {listing(variants, most=3)}, which count as different values.")


def _repeats(trials: Table, run_of: Integers) -> Booleans:
    """Rows that are there twice. Their data must not count twice."""
    seen: dict[tuple[object, ...], int] = {}
    rows = zip(run_of.tolist(), *trials.columns.values(), strict=True)
    repeated = np.array([seen.setdefault(row, index) != index for index, row in enumerate(rows)], dtype=bool)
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
    known = {name: label for name, label in run.entities.items() if label or name not in table.columns}
    return table.adding_own({name: [label] * len(table) for name, label in known.items()})


def _partners(
    related: Related, candidates: Booleans, rows: Integers, run_of: Integers, onsets: Floats
) -> list[int | None]:
    """The nearest candidate on one side of each trial. A simultaneous one counts, wherever it is listed."""
    sign = 1 if related.direction == "after" else -1
    others = np.flatnonzero(candidates)
    found: list[int | None] = []
    for row in rows:
        near = others[(run_of[others] == run_of[row]) & (others != row)]
        delays = np.round(sign * (onsets[near] - onsets[row]), 9)
        to_trials = np.round(sign * (onsets[rows[run_of[rows] == run_of[row]]] - onsets[row]), 9)
        reach = to_trials[to_trials > 0].min(initial=np.inf)
        # An event at the very time of the neighbouring trial is that trial's, unless it is that trial.
        allowed = (delays >= 0) & ((delays < reach) | ((delays == reach) & np.isin(near, rows)))
        allowed &= delays <= (related.within or np.inf)
        found.append(int(near[allowed][delays[allowed].argmin()]) if allowed.any() else None)
    return found


def _with_neighbours(table: Table, run: Integers, onset: Floats) -> Table:
    """Add ``previous.*`` and ``next.*``, within each run and before any trial is dropped."""
    follows = (run[1:] == run[:-1]) & np.isfinite(onset[1:])
    count = len(table)
    previous = table.take(row - 1 if row and follows[row - 1] else None for row in range(count))
    following = table.take(row + 1 if row + 1 < count and follows[row] else None for row in range(count))
    return table.adding(previous.columns, "previous.").adding(following.columns, "next.")
