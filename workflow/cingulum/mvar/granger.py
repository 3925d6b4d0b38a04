"""Granger causality in nats, conditional on all other nodes of the model."""

from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.mvar.model import Model, fit, time_reversed
from cingulum.mvar.spectrum import Spectrum, squared


@dataclass(frozen=True)
class _Reduced:
    """The best predictor of the other nodes that does not see the source.

    It is a Kalman filter whose state is the source's past. The others' past is observed, so it needs no
    state, and the Riccati equation of Barnett and Seth (2015) shrinks to ``order`` dimensions.
    """

    others: Integers
    readout: Floats  # C: (..., other, lag)
    gain: Floats  # K: (..., lag, other)
    closed_loop: Floats  # F − K C: (..., lag, lag)
    variances: Floats  # of the prediction errors: (..., other)


def _minimum_phase(autocorrelation: Floats) -> Floats:
    """The g with Σₖ g[k] g[k + lag] = autocorrelation[lag] and no zero outside the unit circle (Wilson 1969)."""
    size = autocorrelation.shape[-1]
    target = autocorrelation.reshape(-1, size) / autocorrelation.reshape(-1, size)[:, :1]
    factor = np.zeros((len(target), 2 * size))  # the upper half stays zero, for indices beyond either end
    factor[:, :size] = target  # Newton's first step from g = (1, 0, …, 0)
    lag, index = np.ogrid[:size, :size]
    active = np.arange(len(target))
    for _ in range(200):
        current = factor[active]
        ahead = current[:, index + lag]
        right = target[active, :, None] + ahead @ current[:, :size, None]
        update = np.linalg.solve(ahead + current[:, index - lag], right)[..., 0]
        factor[active, :size] = update
        # Newton's method lowers g[0] in every step, until rounding takes over.
        active = active[update[:, 0] < current[:, 0] * (1 - 1e-12)]
        if not len(active):
            break
    return factor[:, :size].reshape(autocorrelation.shape) * np.sqrt(autocorrelation[..., :1])


def _state_information(evidence: Floats) -> Floats:
    """Solve the Riccati equation in information form.

    Each sample adds the precision matrix ``evidence`` on the source's lags 0 to p, and the oldest lag is
    eliminated, which subtracts d dᵀ. In the steady state d is a spectral factor of the evidence's diagonal
    sums. Unlike doubling, this stays accurate for the huge coefficients of low-passed data.
    """
    order = evidence.shape[-1] - 1
    sums = np.stack([np.trace(evidence, lag, axis1=-2, axis2=-1) for lag in range(order + 1)], axis=-1)
    d = _minimum_phase(sums)[..., :0:-1]
    information = evidence[..., :order, :order] - d[..., :, None] * d[..., None, :]
    for row in range(1, order):
        information[..., row, 1:] += information[..., row - 1, :-1]
    return information


def _without(model: Model, source: int) -> _Reduced:
    others = np.delete(np.arange(model.nodes), source)
    readout = model.coefficients[..., source][..., others].mT
    noise = model.covariance[..., others[:, None], others]
    shared = model.covariance[..., [source], :][..., others]
    transition = np.zeros((*readout.shape[:-2], model.order, model.order)) + np.eye(model.order, k=-1)
    transition[..., 0, :] = model.coefficients[..., source, source]

    # How the source's lags 0 to p enter every node's residual.
    present = np.broadcast_to(np.eye(model.nodes)[source], (*readout.shape[:-2], 1, model.nodes))
    loadings = np.concatenate([present, -model.coefficients[..., source]], axis=-2)
    information = _state_information(loadings @ np.linalg.solve(model.covariance, loadings.mT))
    spread = np.linalg.solve(information, readout.mT)  # P Cᵀ

    errors = readout @ spread + noise
    cross = transition @ spread
    cross[..., :1, :] += shared
    gain = np.linalg.solve(errors, cross.mT).mT
    return _Reduced(others, readout, gain, transition - gain @ readout, np.diagonal(errors, axis1=-2, axis2=-1))


def gc(model: Model) -> Floats:
    """ln(the target's prediction error variance without the source / with it), from the one model.

    Returns (..., source, target): at least 0, and 0 on the diagonal.
    """
    result = np.zeros(model.covariance.shape)
    for source in range(model.nodes):
        reduced = _without(model, source)
        result[..., source, reduced.others] = np.log(reduced.variances / model.variances[..., reduced.others])
    return result


def gc_spectral(spectrum: Spectrum) -> Floats:
    """Geweke's (1982, 1984) decomposition of `gc` by frequency.

    ln(the power of the target's prediction error without the source / the part due to the target's own
    noise). Its mean from 0 to Nyquist equals `gc` under Geweke's stability condition, else it is smaller.

    Returns (..., source, target, freq): at least 0, and 0 on the diagonal.
    """
    model = spectrum.model
    result = np.zeros((*model.covariance.shape, len(spectrum.angles)))
    for source in range(model.nodes):
        if model.nodes == 2:
            result[..., source, 1 - source, :] = _bivariate(spectrum, source, 1 - source)
        else:
            others = np.delete(np.arange(model.nodes), source)
            result[..., source, others, :] = _conditional(spectrum, source)
    return result


def _bivariate(spectrum: Spectrum, source: int, target: int) -> Floats:
    """The closed form for two nodes, written with A, since the determinant in H cancels."""
    a, covariance = spectrum.polynomials, spectrum.model.covariance[..., None]
    shared = covariance[..., source, target, :] / covariance[..., target, target, :]
    unshared = covariance[..., source, source, :] / covariance[..., target, target, :] - shared**2
    link = a[target, source]
    ratio = spectrum.gain(np.sqrt(unshared) * link)
    ratio /= spectrum.gain(a[source, source] - shared * link)
    ratio += 1  # log1p would take twice as long, for digits beyond 1e-16 nats
    return np.log(ratio, out=ratio)


def _conditional(spectrum: Spectrum, source: int) -> Floats:
    model = spectrum.model
    reduced = _without(model, source)
    own = model.variances[..., reduced.others]
    # How each target's noise, with all that correlates with it, drives the filter's state error.
    drive = -reduced.gain @ model.covariance[..., reduced.others[:, None], reduced.others]
    drive[..., 0, :] += model.covariance[..., source, reduced.others]
    intrinsic = np.empty((*own.shape, len(spectrum.angles)))
    for index, z in enumerate(np.exp(1j * spectrum.angles)):
        state = np.linalg.solve(z * np.eye(model.order) - reduced.closed_loop, drive)
        intrinsic[..., index] = squared(own + (reduced.readout * state.mT).sum(axis=-1)) / own
    return np.log(reduced.variances[..., None] / intrinsic)


def gc_dual(products: Floats, nodes: int) -> Floats:
    """`gc` from two regressions of the same order, with and without the source's past.

    Biased, since the process without the source has no finite order. Returns (..., source, target).
    """
    model = fit(products, nodes)
    precision = np.linalg.inv(products[..., nodes:, nodes:])
    result = np.zeros(model.covariance.shape)
    for source in range(nodes):
        # Dropping the regressors with coefficients b raises the residual variance by bᵀ (their precision)⁻¹ b.
        dropped = model.coefficients[..., source]
        rise = dropped * np.linalg.solve(precision[..., source::nodes, source::nodes], dropped)
        result[..., source, :] = np.log1p(rise.sum(axis=-2) / model.variances)
        result[..., source, source] = 0
    return result


def gc_net(model: Model) -> Floats:
    """`gc` minus `gc` in the other direction. Returns (..., source, target), antisymmetric."""
    forward = gc(model)
    return forward - forward.mT


def gc_reversed(products: Floats, nodes: int) -> Floats:
    """`gc_net` minus `gc_net` of the time-reversed data (Haufe et al. 2013).

    Mixing without delay looks the same backwards, so it cancels. Give it `toeplitz_products`: with
    `lagged_products`, it does not cancel where the amplitude grows or decays. Returns (..., source, target).
    """
    return gc_net(fit(products, nodes)) - gc_net(fit(time_reversed(products, nodes), nodes))


def gc_reversed_spectral(products: Floats, nodes: int, freqs: Floats, rate: float) -> Floats:
    """`gc_reversed` by frequency, from `gc_spectral` at ``freqs`` in Hz, for data at ``rate`` Hz.

    Returns (..., source, target, freq), antisymmetric.
    """
    forwards = gc_spectral(Spectrum(fit(products, nodes), freqs, rate))
    backwards = gc_spectral(Spectrum(fit(time_reversed(products, nodes), nodes), freqs, rate))
    lost = forwards - backwards
    return lost - lost.swapaxes(-3, -2)
