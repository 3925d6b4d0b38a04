"""What only a MEG or FIF recording's own header knows: its coils, their compensation, and its projectors."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cingulum.core.errors import CingulumError, listing
from cingulum.data.channels import Channel, name_key

SENSOR_KIND = 1
COIL_KINDS = (SENSOR_KIND, 301)
"""FIF's codes for a sensor and a reference sensor."""
_AVERAGE_REFERENCE = 10
"""FIF's code for that kind of projector."""


def is_average_reference(projector: Any) -> bool:
    """Whether an ``mne.Projection`` subtracts the mean of the electrodes."""
    return projector["kind"] == _AVERAGE_REFERENCE or bool(re.match(r"Average .* reference$", projector["desc"]))


def coil_key(name: str) -> str:
    """CTF systems append their serial number, which some converters strip."""
    return name_key(re.sub(r"-\d{3,4}$", "", name))


def header_rows(header: Any, channels: Sequence[Channel]) -> list[int]:
    """Each channel's row in the ``mne.Info``."""
    index = {coil_key(name): row for row, name in enumerate(header["ch_names"])}
    if unknown := [channel.name for channel in channels if coil_key(channel.name) not in index]:
        raise CingulumError(f"{listing(unknown, most=4)}: not a channel of the recording itself.")
    return [index[coil_key(channel.name)] for channel in channels]


def compensated(header: Any, grade: int | None) -> Any:
    """An identity matrix as a recording, at this grade. Its data are the change, and its ``info`` the new header."""
    import mne

    raw = mne.io.RawArray(np.eye(header["nchan"]), header, verbose="error")
    if grade is None or grade == raw.compensation_grade:
        return raw
    try:
        return raw.apply_gradient_compensation(grade, verbose="error")
    except (ValueError, RuntimeError) as error:
        raise CingulumError(f"the recording holds no coefficients for compensation of grade {grade}.") from error
