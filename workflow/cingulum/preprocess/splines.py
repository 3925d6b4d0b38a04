"""MNE's spherical splines, as matrices that act on EEG channels."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats, blocks
from cingulum.core.errors import CingulumError
from cingulum.data.channels import Channel
from cingulum.data.scalp import sensor_positions

LEAST_CHANNELS = 8


def mixed(data: Floats, rows: list[int], matrix: Floats) -> Floats:
    """A copy of (channel, sample) in which the matrix has acted on these rows, with no further array of that size."""
    result = data.copy()
    for block in blocks(data.shape[1], 8 * len(rows), budget=2**21):
        result[rows, block] = matrix @ data[rows, block]
    return result


def _identity(channels: Sequence[Channel]) -> tuple[Any, float]:
    """A recording whose samples are the identity matrix, and the radius of the head in metres.

    A linear operation on that recording returns its own matrix.
    """
    import mne

    good = sum(not channel.bad for channel in channels)
    if good < LEAST_CHANNELS:
        raise CingulumError(f"splines need at least {LEAST_CHANNELS} good EEG channels, and there are {good}.")
    points = sensor_positions(channels)
    info = mne.create_info([channel.name for channel in channels], 1.0, "eeg")
    for entry, point in zip(info["chs"], points, strict=True):
        entry["loc"][:3] = point
    info["bads"] = [channel.name for channel in channels if channel.bad]
    raw = mne.io.RawArray(np.eye(len(channels)), info, verbose="error")
    return raw, float(np.linalg.norm(points, axis=1).mean())


@lru_cache(maxsize=8)
def interpolation_matrix(channels: tuple[Channel, ...]) -> Floats:
    """(channel, channel): keeps the good channels, and rebuilds the bad ones from them."""
    raw, _ = _identity(channels)
    return raw.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error").get_data()


@lru_cache(maxsize=8)
def laplacian_matrix(channels: tuple[Channel, ...], stiffness: float, smoothing: float) -> Floats:
    """(channel, channel): turns potentials in V into current source density in V/m²."""
    from mne.preprocessing import compute_current_source_density

    raw, radius = _identity(channels)
    return compute_current_source_density(raw, (0, 0, 0, radius), smoothing, stiffness, verbose="error").get_data()
