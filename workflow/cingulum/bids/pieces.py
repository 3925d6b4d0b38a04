"""The columns that pieces of a run take from the events that span them."""

import numpy as np

from cingulum.bids.marks import LABEL_COLUMNS, is_mark
from cingulum.core.arrays import Booleans, Integers
from cingulum.core.table import Table
from cingulum.core.timing import Interval

SLACK = 0.01
"""In seconds. Durations are rounded, so a block may seem to end just before its last piece does."""
_OF_THE_EVENT_ITSELF = ("onset", "duration", "sample")


def _marks(events: Table) -> Booleans:
    found = np.zeros(len(events), dtype=bool)
    for column in LABEL_COLUMNS:
        found |= np.array([is_mark(label) and label != "bad" for label in events.optional(column)], dtype=bool)
    return found


def with_spanning_events(events: Table, run_of: Integers, rows: Integers, window: Interval) -> Table:
    """The pieces in these ``rows`` of the events, each with the cells of the events that hold its whole window.

    Where several do, the shorter one's cells win.
    """
    pieces = events.take(rows)
    if "duration" not in events.columns:
        return pieces
    onsets = events.numbers("onset")
    durations = events.numbers("duration", strict_rows=())
    starts, stops = (onsets[rows] + edge for edge in window)
    columns = {name: list(cells) for name, cells in pieces.columns.items()}

    long_enough = np.flatnonzero((durations + 2 * SLACK >= window[1] - window[0]) & ~_marks(events))
    for block in long_enough[np.argsort(-durations[long_enough], kind="stable")].tolist():
        inside = (starts >= onsets[block] - SLACK) & (stops <= onsets[block] + durations[block] + SLACK)
        cells = {name: cell for name, cell in events.row(block).items() if name not in _OF_THE_EVENT_ITSELF}
        for piece in np.flatnonzero(inside & (run_of[rows] == run_of[block])):
            for name, cell in cells.items():
                columns[name][piece] = cell
    return Table(columns, pieces.places)
