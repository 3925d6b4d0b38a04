"""The events inside a processed continuous recording, which moved with its samples when it was cropped or cut."""

from pathlib import Path

import numpy as np

from cingulum.bids.eeglab import continuous_events
from cingulum.bids.formats import open_raw
from cingulum.bids.marks import LABEL_COLUMNS, is_mark
from cingulum.bids.run import Run
from cingulum.bids.sidecars import positive, read_metadata
from cingulum.bids.stored_trials import as_columns
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, warn
from cingulum.core.table import Table, seconds_text

_TO_INSIST = "If the table was made for this very file, give both the same proc- label."


def own_events(root: Path, run: Run) -> Table:
    """As events.tsv would list them."""
    path = root / str(run.recording)
    if path.suffix == ".set":
        columns = continuous_events(path)
    else:
        raw = open_raw(root, run)
        notes = raw.annotations
        extras = dict.fromkeys(name for extra in notes.extras for name in extra)
        columns = {name: [extra.get(name) for extra in notes.extras] for name in extras}
        columns["onset"] = [seconds_text(onset) for onset in notes.onset - raw.first_time]
        columns["duration"] = notes.duration.tolist()
        columns["trial_type"] = notes.description.tolist()
    columns.pop("sample", None)  # as imported from events.tsv, it counts the raw data's
    places = [f"{path.name}, event {row + 1}" for row in range(len(columns["onset"]))]
    return Table(as_columns(columns, path.name), places)


def fitting_events(listed: Table, rounding: float, root: Path, run: Run) -> Table:
    """The ``listed`` events of a table that may have been copied from the raw data, if they still fit the samples.

    Otherwise the recording's own. ``rounding`` is that of the listed onsets, in seconds.
    """
    raw = open_raw(root, run)
    own = own_events(root, run)
    own_rows = [row for row, label in enumerate(own.cells("trial_type")) if label and not is_mark(label)]
    table_name = Path(str(run.events)).name
    duration = raw.n_times / raw.info["sfreq"]
    if not own_rows:
        _require_same_span(raw.first_time, duration, root, run)
        return listed
    tolerance = min(rounding, 0.05) + 1.5 / raw.info["sfreq"]
    within = listed.take(np.flatnonzero(listed.numbers("onset") < duration + tolerance))
    if _agree(own.take(own_rows), within, tolerance):
        return listed
    warn(
        f"{table_name} does not fit the events in {Path(str(run.recording)).name}, as where data were cropped or "
        f"cut. The recording's own were used. {_TO_INSIST}"
    )
    return own


def _agree(own: Table, listed: Table, tolerance: float) -> bool:
    """Whether both have the same events of each name that they share. With none, the table needs each of the times."""
    own_onsets = own.numbers("onset")
    listed_onsets = listed.numbers("onset")
    own_names = np.array(own.cells("trial_type"), dtype=object)
    labels = np.array([listed.optional(column) for column in LABEL_COLUMNS], dtype=object)
    pairs = [(own_onsets[own_names == name], listed_onsets[(labels == name).any(axis=0)]) for name in set(own_names)]
    shared = [(ours, theirs) for ours, theirs in pairs if len(theirs)]
    if not shared:
        return _all_among(own_onsets, listed_onsets, tolerance)
    return all(_all_among(ours, theirs, tolerance) and _all_among(theirs, ours, tolerance) for ours, theirs in shared)


def _all_among(onsets: Floats, others: Floats, tolerance: float) -> bool:
    return all((np.abs(others - onset) <= tolerance).any() for onset in onsets)


def _require_same_span(start: float, duration: float, root: Path, run: Run) -> None:
    """Without events of its own, only its length and its ``start``, in seconds, can show that a recording was cut."""
    stated = positive(read_metadata(root / path for path in run.metadata), "RecordingDuration")
    table_name = Path(str(run.events)).name
    if stated and abs(duration - stated) > 0.05:
        raise CingulumError(
            f"{run.stem} lasts {duration:g} s, and its sidecar says {stated:g} s. So it was cropped or cut, and "
            f"{table_name} may no longer fit. {_TO_INSIST}"
        )
    if start and not stated:
        warn(f"{run.stem} starts {start:g} s into its acquisition, so {table_name} may not fit it. {_TO_INSIST}")
