"""Whether a fitted model describes its data. Unless it says so, a check takes one model, not a batch."""

from typing import NamedTuple

import numpy as np

from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.mvar.model import Model

EXTRA_LAGS = 10
"""The checks look this many lags beyond the order. Up to the order, a fit matches its data by construction."""

COLLINEAR = 1e-6
"""Relative singular value below which nodes are collinear. Storage as float32 leaves about 1e-7."""


class Whiteness(NamedTuple):
    p: float
    """Small when the residuals are still correlated in time. With much data, nearly any model fails."""
    effect: float
    """Root mean square of the lagged residual correlations. White noise gives about 1 / √samples."""


def _companion(model: Model) -> Floats:
    batch, size = model.coefficients.shape[:-3], model.nodes * model.order
    matrix = np.tile(np.eye(size, k=-model.nodes), (*batch, 1, 1))
    matrix[..., : model.nodes, :] = model.coefficients.swapaxes(-3, -2).reshape(*batch, model.nodes, size)
    return matrix


def _covariances(data: Floats, lags: int) -> Floats:
    """Mean x[t] x[t − lag]ᵀ within trials, for lags 0 to ``lags``."""
    trials, _, samples = data.shape
    # Trials lie end to end, with enough zeros between them.
    joined = np.pad(data.swapaxes(0, 1), ((0, 0), (0, 0), (0, lags))).reshape(data.shape[1], -1)
    sums = [joined[:, lag:] @ joined[:, : joined.shape[1] - lag].T for lag in range(lags + 1)]
    return np.array(sums) / (trials * (samples - np.arange(lags + 1)))[:, None, None]


def spectral_radius(model: Model) -> float:
    """The largest modulus of the model's poles. The model is stable below 1."""
    return float(np.abs(np.linalg.eigvals(_companion(model))).max())


def unstable(models: Model) -> Booleans:
    """For a batch: whether a response still grows from lag 512 to lag 1024. It is quicker than finding poles."""
    power = _companion(models)
    for _ in range(9):
        power = (power @ power).clip(-1e100, 1e100)
    return np.abs(power @ power).max(axis=(-2, -1)) > np.abs(power).max(axis=(-2, -1))


def whiteness(model: Model, data: Floats, *, centred: bool = False) -> Whiteness:
    """The multivariate portmanteau test (Hosking 1980), pooled over trials.

    Parameters
    ----------
    data : (trial, node, sample)
        What the model was fitted to.
    centred
        Whether the mean over trials was removed, which costs one trial's degrees of freedom.
    """
    from scipy.special import chdtrc

    order, samples = model.order, data.shape[-1]
    residuals = data[..., order:].copy()
    for lag, matrix in enumerate(model.coefficients, start=1):
        residuals -= matrix @ data[..., order - lag : samples - lag]
    lags = min(order + EXTRA_LAGS, samples - order - 1)
    covariances = _covariances(residuals, lags)
    whitener = np.linalg.inv(np.linalg.cholesky(covariances[0]))
    squares = (whitener @ covariances[1:] @ whitener.T) ** 2
    pairs = (len(data) - centred) * (samples - order - np.arange(1, lags + 1))
    # A window too short for lags beyond the order gets no credit for the fit, which errs towards a large p.
    freedom = model.nodes**2 * (lags - order if lags > order else lags)
    return Whiteness(float(chdtrc(freedom, pairs @ squares.sum(axis=(1, 2)))), float(np.sqrt(squares.mean())))


def consistency(model: Model, data: Floats) -> float:
    """Percent of the data's auto- and cross-correlations that the model reproduces (Ding et al. 2000).

    100 (1 − ‖model's − data's‖ / ‖data's‖), with the model's correlations computed exactly, not simulated.
    An unstable model has none, and scores 0. ``data`` is (trial, node, sample).
    """
    nodes, companion = model.nodes, _companion(model)
    state = np.zeros_like(companion)
    state[:nodes, :nodes] = model.covariance
    power = companion
    for _ in range(40):
        if not 1e-7 < np.abs(power).max() < 1e30:
            break
        state, power = state + power @ state @ power.T, power @ power
    if np.abs(power).max() > 1e-7:
        return 0.0
    lags = min(model.order + EXTRA_LAGS, data.shape[-1] // 2)
    implied, column = [], state[:, :nodes]
    for _ in range(lags + 1):
        implied.append(column[:nodes])
        column = companion @ column

    def correlations(covariances: Floats) -> Floats:
        deviation = np.sqrt(np.diag(covariances[0]))
        return covariances / np.outer(deviation, deviation)

    observed = correlations(_covariances(data, lags))
    miss = np.linalg.norm(correlations(np.stack(implied)) - observed) / np.linalg.norm(observed)
    return float(100 * (1 - miss))


def collinear_nodes(covariance: Floats) -> Integers:
    """The nodes that take part in a linear dependence, judged at unit variance. Empty if there is none."""
    deviation = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    loadings = np.abs(vectors[:, values < COLLINEAR**2 * values[-1]])
    return np.flatnonzero((loadings > 1e-3).any(axis=1))
