"""All of a run's joins and bad spans, from each place where they can be written."""

from pathlib import Path
from typing import Any

import numpy as np

from cingulum.bids.edf import Pauses
from cingulum.bids.events import read_events
from cingulum.bids.formats import pauses_of
from cingulum.bids.marks import Marks, marks_from
from cingulum.bids.reader_errors import reading
from cingulum.bids.run import Run
from cingulum.bids.sidecars import positive, recording_type
from cingulum.core.errors import warn

_NEW_EPOCH_BIT = 2**16
"""BioSemi sets this bit of Status when a recording starts, or goes on after a pause."""


def marks_of(
    root: Path,
    run: Run,
    metadata: dict[str, Any],
    rate: float,
    duration: float | None,
    raw: Any = None,
    *,
    with_status: bool = False,
) -> Marks:
    """The marks of the recording, its events.tsv and its sidecar together, with each join on a sample.

    ``rate`` is in Hz, and ``duration`` in seconds. ``raw`` is the open recording, if there is one.
    ``with_status`` reads all of a BDF file for its pauses.
    """
    if run.stores_trials:
        return Marks(raw.joins)
    path = root / str(run.recording)
    pauses = pauses_of(root, run)
    recorded = Marks(tuple(pauses.joins.tolist()))
    if raw is not None:
        recorded |= _annotations(raw, path, pauses)
    if with_status and path.suffix.casefold() == ".bdf":
        recorded |= _biosemi_pauses(raw, path)
    events = read_events(root, run)
    # A table's copy of a header's join has been rounded, perhaps to the other side of a sample.
    tolerance = min(events.rounding, 0.05) + 1 / rate
    listed = events.marks.without_joins_near(recorded, tolerance)
    marks = recorded.on_samples(rate) | listed.on_samples(rate, events.rounding)
    length = positive(metadata, "EpochLength")
    if recording_type(metadata) == "epoched" and length and duration:
        marks |= _between_stored_trials(length * rate, round(duration * rate), rate, marks, run, exact=raw is not None)
    return marks


def _annotations(raw: Any, path: Path, pauses: Pauses) -> Marks:
    import mne

    notes = raw.annotations
    onsets = notes.onset - raw.first_time
    durations = notes.duration
    if pauses:
        with reading(path):
            notes = mne.read_annotations(path, encoding="latin-1")  # the recording's own end at its stored length
        onsets = pauses.stored_time(notes.onset)
        durations = pauses.stored_time(notes.onset + notes.duration) - onsets
    return marks_from(zip(onsets.tolist(), durations.tolist(), notes.description.tolist(), strict=True))


def _biosemi_pauses(raw: Any, path: Path) -> Marks:
    rows = [row for row, name in enumerate(raw.ch_names) if name.casefold() == "status"]
    if not rows:
        return Marks()
    with reading(path):
        status = raw.get_data(picks=rows[0], verbose="warning")[0].astype(int)
    is_new = (status & _NEW_EPOCH_BIT) > 0
    starts = np.flatnonzero(is_new[1:] & ~is_new[:-1]) + 1
    return Marks(tuple((starts / raw.info["sfreq"]).tolist()))


def _between_stored_trials(length: float, samples: int, rate: float, marks: Marks, run: Run, *, exact: bool) -> Marks:
    """The joins of a recording that holds cut trials, one after another.

    ``length`` is the sidecar's, in samples. Some count it from the first sample to the last, which is one short.
    ``exact`` says that ``samples`` was counted in the recording, and not taken from the sidecar.
    """
    whole = [size for size in (round(length), round(length) + 1) if size and samples % size == 0]
    if not whole and any(marks.joins):
        return Marks()
    if not whole and exact:
        warn(
            f"{run.stem} holds {samples / length:.2f} times its EpochLength, so its joins may be misplaced. "
            "Correct the sidecar, or mark each join with an 'EDGE boundary' row in events.tsv."
        )
    size = whole[0] if whole else max(length, 1)
    trials = round(samples / size)
    first_samples = np.round(size * np.arange(1, trials))
    return Marks(tuple((first_samples / rate).tolist()))
