"""The projectors that a FIF recording stores without having applied them."""

from dataclasses import replace
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats, blocks
from cingulum.core.errors import CingulumError, collected_warnings, listing, warn
from cingulum.data.channels import ELECTRIC, MAGNETIC
from cingulum.data.meg import coil_key, header_rows, is_average_reference
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SpatialStep


class Projectors(SpatialStep):
    """Applies the signal-space projectors that are stored in a FIF recording, such as those of blinks or of an average
    reference, to its good channels. Put it after ``bad_channels``, and before any other step that mixes channels."""

    def mix(self, signal: Signal) -> Signal:
        pending = unapplied(signal)
        if not pending:
            return signal
        rows = signal.of_type(*ELECTRIC, *MAGNETIC)
        matrix = _projection(signal, rows)
        data = signal.data.copy()
        for block in blocks(data.shape[1], 8 * len(rows)):
            data[rows, block] = matrix @ signal.data[rows, block]
        header = signal.header.copy()
        for projector in header["projs"]:
            projector["active"] = True
        channels = list(signal.channels)
        for projector in filter(is_average_reference, pending):
            for row in _rows_of(projector, signal):
                channels[row] = replace(channels[row], reference="average")
        return replace(signal, data=data, channels=tuple(channels), header=header)

    def describe(self) -> str:
        return "The projectors stored with the recordings were applied."


def unapplied(signal: Signal) -> list[Any]:
    """Each ``mne.Projection`` that has not been applied, and concerns a good channel."""
    stored = signal.header["projs"] if signal.header else []
    return [projector for projector in stored if not projector["active"] and _rows_of(projector, signal)]


def _rows_of(projector: Any, signal: Signal) -> list[int]:
    keys = set(map(coil_key, projector["data"]["col_names"]))
    return [row for row in signal.of_type(*ELECTRIC, *MAGNETIC) if coil_key(signal.channels[row].name) in keys]


def _projection(signal: Signal, rows: list[int]) -> Floats:
    """(row, row). As in MNE, it includes the projectors that were applied before, which the others would undo."""
    import mne

    info = signal.header.copy()
    in_header = header_rows(info, [signal.channels[row] for row in rows])
    info["bads"] = [name for row, name in enumerate(info["ch_names"]) if row not in in_header]
    with collected_warnings() as doubts:
        try:
            identity = mne.io.RawArray(np.eye(info["nchan"]), info, verbose="warning")
            matrix = identity.apply_proj(verbose="warning").get_data()
        except RuntimeError as error:
            raise CingulumError(f"the projectors cannot be applied to {len(rows)} channels: {error}") from error
    if any("has been reduced" in str(doubt) for doubt in doubts):
        names = listing((projector["desc"] for projector in unapplied(signal)), most=3)
        warn(f"a projector ({names}) lies largely on channels that are bad or left out, and may miss its artefact.")
    return matrix[np.ix_(in_header, in_header)]
