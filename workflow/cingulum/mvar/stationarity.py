"""Tests of whether short stretches of data are stationary. Time is the last axis, and the others are a batch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cingulum.core.arrays import Floats

KPSS_CRITICAL = 0.463
"""At 5%, for a constant level."""


def kpss(data: Floats, lags: int) -> Floats:
    """The statistic of Kwiatkowski and colleagues (1992). A large one speaks against a stationary level."""
    rest = data - data.mean(axis=-1, keepdims=True)
    long_run = np.vecdot(rest, rest)
    for lag in range(1, lags + 1):
        long_run += 2 * (1 - lag / (lags + 1)) * np.vecdot(rest[..., lag:], rest[..., :-lag])
    return (np.cumsum(rest, axis=-1) ** 2).mean(axis=-1) / long_run


def adf(data: Floats, lags: int) -> Floats:
    """The augmented Dickey–Fuller t, with a constant. A very negative one speaks against a unit root."""
    changes = sliding_window_view(np.diff(data), lags + 1, axis=-1)
    # The earlier changes, then the level, then the change to predict.
    table = np.concatenate([changes[..., :-1], data[..., lags:-1, None], changes[..., -1:]], axis=-1)
    triangle = np.asarray(np.linalg.qr(table - table.mean(axis=-2, keepdims=True), mode="r"))
    slope = triangle[..., -2, -1] * np.sign(triangle[..., -2, -2])
    return slope / np.abs(triangle[..., -1, -1]) * np.sqrt(table.shape[-2] - lags - 2)


def adf_critical(rows: int) -> float:
    """At 5%, for so many predicted changes (MacKinnon 2010)."""
    return -2.86154 - 2.8903 / rows - 4.234 / rows**2 - 40.04 / rows**3
