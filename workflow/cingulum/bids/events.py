"""A run's events, and the boundaries and bad spans that are written among them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cingulum.bids.run import Run
from cingulum.bids.sidecars import read_table
from cingulum.errors import CingulumError
from cingulum.table import Cell, Table

_BOUNDARY = re.compile(r"(\w+/)?(edge|((edge|bad)[ _])?boundary|new segment/?|bad_acq_skip)", re.IGNORECASE)
# A bare "bad" is as often the name of a condition.
_BAD = re.compile(r"(Comment/)?(BAD|(?i:bad[ _].*|bad_))")


@dataclass(frozen=True)
class Marks:
    """Times in seconds from the first sample."""

    joins: tuple[float, ...] = ()
    """Where the recording is not continuous."""
    bad_spans: tuple[tuple[float, float, str], ...] = ()
    """Start, stop and label."""

    def __or__(self, other: "Marks") -> "Marks":
        return Marks(tuple(sorted({*self.joins, *other.joins})), tuple(sorted({*self.bad_spans, *other.bad_spans})))


def is_mark(label: Cell) -> bool:
    return bool(label and (_BOUNDARY.fullmatch(label) or _BAD.fullmatch(label)))


def marks_from(annotations: Iterable[tuple[float, float, str]]) -> Marks:
    """Sort (onset, duration, label) into boundaries and bad spans. Other labels are passed over."""
    joins, spans = [], []
    for onset, duration, label in annotations:
        if label.casefold().endswith("bad_acq_skip"):
            joins += [onset, onset + duration]
            spans.append((onset, onset + duration, label))
        elif _BOUNDARY.fullmatch(label):
            # EEGLAB's duration is that of the data it cut out, which are no longer there.
            joins.append(onset)
        elif _BAD.fullmatch(label):
            spans.append((onset, onset + duration, label))
    return Marks() | Marks(tuple(joins), tuple(spans))


def read_events(root: Path, run: Run) -> tuple[Table, Marks]:
    """The events in order of time, simultaneous ones as listed and those without an onset last.

    Boundaries are no events. Bad spans are, so that a trial with such a label is dropped with its reason.
    """
    if run.events is None:
        return Table({"onset": []}, []), Marks()
    table = read_table(root / run.events, "onset")
    onsets = table.numbers("onset")
    labels = {
        row: label
        for column in ("value", "event_type", "trial_type")
        for row, label in enumerate(table.optional(column))
        if label and is_mark(label)
    }
    durations = table.numbers("duration", labels) if "duration" in table.columns else np.zeros(len(table))
    for row, label in labels.items():
        if np.isnan(onsets[row]) or durations[row] < 0:
            raise CingulumError(f"{table.places[row]}: '{label}' needs an onset, and no negative duration.")
    marks = marks_from((float(onsets[row]), float(np.nan_to_num(durations[row])), labels[row]) for row in labels)
    rows = np.argsort(onsets, kind="stable").tolist()
    return table.take(row for row in rows if not _BOUNDARY.fullmatch(labels.get(row, ""))), marks
