"""Joins and bad spans, and the labels that stand for them. docs/data.md lists these labels."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cingulum.core.table import Cell

LABEL_COLUMNS = ("value", "event_type", "trial_type")
"""Those of events.tsv that name an event."""
_JOIN = re.compile(
    r"((comment|stimulus)/)?(((edge|bad)[ _])?boundary|discontinuity|bad_acq_skip|(new segment|dc correction)(/.*)?)",
    re.IGNORECASE,
)
_BAD_SPAN = re.compile(r"(Comment/)?(BAD|(?i:bad[ _].*))")


@dataclass(frozen=True)
class Marks:
    """Times in seconds from the first sample."""

    joins: tuple[float, ...] = ()
    """Where the recording is not continuous."""
    bad_spans: tuple[tuple[float, float, str], ...] = ()
    """Start, stop and label."""

    def __or__(self, other: "Marks") -> "Marks":
        return _in_order([*self.joins, *other.joins], [*self.bad_spans, *other.bad_spans])

    def on_samples(self, rate: float, rounding: float = 0.0) -> "Marks":
        """Move each join to the first sample after it. EEGLAB writes them halfway between two.

        A join that only a ``rounding`` of its time, in seconds, has put past a sample stays at that sample.
        """
        slack = min(max(rounding * rate, 0.25), 0.499)
        joins = [math.ceil(join * rate - slack) / rate for join in self.joins]
        return _in_order(joins, self.bad_spans)

    def without_joins_near(self, other: "Marks", seconds: float) -> "Marks":
        """Without the joins that lie within so many seconds of one of the other's."""
        theirs = np.array(other.joins)
        joins = tuple(join for join in self.joins if not (np.abs(theirs - join) <= seconds).any())
        return Marks(joins, self.bad_spans)


def _in_order(joins: Iterable[float], bad_spans: Iterable[tuple[float, float, str]]) -> Marks:
    """Sorted by time, and without repeats."""
    return Marks(tuple(sorted(set(joins))), tuple(sorted(set(bad_spans))))


def is_join(label: Cell) -> bool:
    return bool(label and _JOIN.fullmatch(label))


def is_bare_bad(label: Cell) -> bool:
    """This word also names conditions. It marks a span only with a duration, and unless the study locks to it."""
    return label in ("bad", "Bad", "Comment/bad", "Comment/Bad")


def is_mark(label: Cell) -> bool:
    """Whether a label may stand for a join or a bad span."""
    return is_join(label) or is_bare_bad(label) or bool(label and _BAD_SPAN.fullmatch(label))


def marks_from(annotations: Iterable[tuple[float, float, str]]) -> Marks:
    """Sort (onset, duration, label) into joins and bad spans. Other labels are passed over."""
    joins = []
    spans = []
    for onset, duration, label in annotations:
        stop = onset + duration if duration > 0 else onset
        if label.casefold().endswith("bad_acq_skip") and is_join(label):
            joins += [onset, stop]
            spans.append((onset, stop, label))
        elif is_join(label):
            # EEGLAB's duration is that of the data it cut out, which are no longer there.
            joins.append(onset)
        elif _BAD_SPAN.fullmatch(label) or (is_bare_bad(label) and stop > onset):
            spans.append((onset, stop, label))
    return _in_order(joins, spans)
