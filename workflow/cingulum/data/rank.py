"""How many independent channels a recording holds, judged against the resolution with which it was stored.

A reference or a projector that was applied before saving leaves a combination of channels that is only rounding
noise. In 16 bits, that noise is large enough to pass for signal. So each run carries its *resolved covariance*:
that of its samples, less three times that of their rounding. Steps that mix channels mix it alike. Its rank is the
number of its positive eigenvalues.
"""

import numpy as np

from cingulum.core.arrays import Booleans, Floats, blocks

_MARGIN = 3
_MOST_SAMPLES = 50_000
_LEAST_LEVELS = 16
"""With fewer distinct values, as in a marker channel, their spacing is no resolution."""
_SINGLE_PRECISION = 2e-7
_AFTER_PROCESSING = 1e-4
"""Of a channel's standard deviation. Other programs compute in single precision, and often before they remove an
offset, so their rounding is far coarser than the stored values show."""
_TOLERANCE = 1e-12


def resolved_covariance(data: Floats, *, processed: bool = False) -> Floats:
    """(channel, channel), from (channel, sample) as they were stored, before any step of ours."""
    stride = max(1, data.shape[1] // _MOST_SAMPLES)
    samples = data[:, ::stride]
    integer_rounding = np.array([_resolution(row) ** 2 / 12 for row in samples])
    means = samples.mean(axis=1)
    covariance = np.zeros((len(samples), len(samples)))
    for block in blocks(samples.shape[1], 8 * len(samples), budget=2**22):
        centred = samples[:, block] - means[:, None]
        covariance += centred @ centred.T / samples.shape[1]
    variances = np.diag(covariance)
    float_rounding = _SINGLE_PRECISION**2 * (variances + means**2)
    rounding_variance = np.maximum(integer_rounding, float_rounding)
    if processed:
        rounding_variance = np.maximum(rounding_variance, _AFTER_PROCESSING**2 * variances)
    return covariance - _MARGIN * np.diag(rounding_variance)


def _resolution(values: Floats) -> float:
    levels = np.unique(values)
    return float(np.diff(levels).min()) if len(levels) >= _LEAST_LEVELS else 0.0


def _as_correlations(covariance: Floats) -> Floats:
    """A flat channel gets zeros."""
    variances = np.diag(covariance)
    scales = np.sqrt(np.where(variances > 0, variances, np.inf))
    return covariance / np.outer(scales, scales)


def lost_directions(covariance: Floats) -> Floats:
    """(direction, channel): the combinations of standardised channels that hold no signal."""
    values, vectors = np.linalg.eigh(_as_correlations(covariance))
    return vectors[:, values <= _TOLERANCE * len(values)].T


def are_proportional(covariance: Floats) -> Booleans:
    """(channel, channel): the pairs that have rank 1."""
    return np.abs(_as_correlations(covariance)) >= 1 - _TOLERANCE
