"""Stored trials in MNE's ``_epo.fif``."""

from pathlib import Path
from typing import Any

import numpy as np

from cingulum.bids.reader_errors import reading
from cingulum.bids.stored_trials import StoredTrials
from cingulum.core.arrays import Floats, Integers
from cingulum.core.errors import CingulumError
from cingulum.core.timing import TimeAxis, to_sample


def open_mne_epochs(path: Path) -> StoredTrials:
    """Without their samples."""
    epochs = _read(path, preload=False)
    if not len(epochs.events):
        raise CingulumError(f"{path.name} holds no trials, since its cleaning dropped them all. Exclude the subject.")
    order = np.argsort(epochs.selection, kind="stable")

    def load() -> Floats:
        data = _read(path, preload=True).get_data(copy=False)
        if np.iscomplexobj(data):
            raise CingulumError(f"{path.name} holds complex numbers. Use the trials from before the Hilbert transform.")
        return data[order]

    rate = float(epochs.info["sfreq"])
    return StoredTrials(
        path=path,
        info=epochs.info,
        axis=TimeAxis(rate, to_sample(epochs.tmin, rate), len(epochs.times)),
        names=[_name(code, epochs.event_id) for code in epochs.events[order, 2]],
        numbers=_numbers(epochs)[order].tolist(),
        columns={"value": epochs.events[order, 2].tolist()} | _metadata(epochs, order),
        load=load,
        filenames=[Path(part.fid.name) for part in epochs._raw],  # no public attribute lists the splits
        baseline=epochs.baseline,
    )


def _read(path: Path, *, preload: bool) -> Any:
    import mne

    with reading(path):
        # By default, MNE would apply the projectors that were left unapplied.
        return mne.read_epochs(path.absolute(), proj=False, preload=preload, verbose="warning")


def _name(code: int, codes: dict[str, int]) -> str:
    return "/".join(name for name, own in codes.items() if own == code) or str(code)


def _numbers(epochs: Any) -> Integers:
    """The drop log also lists the events that were never meant to be trials."""
    is_trial = np.array([reasons != ("IGNORED",) for reasons in epochs.drop_log])
    is_trial[epochs.selection] = True
    return np.cumsum(is_trial)[epochs.selection]


def _metadata(epochs: Any, order: Integers) -> dict[str, list[object]]:
    if epochs.metadata is None:
        return {}
    return {str(name): column.tolist() for name, column in epochs.metadata.iloc[order].items()}
