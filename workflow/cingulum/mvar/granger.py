"""Granger causality in nats, conditional on all other nodes of the model."""

from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.mvar.factorisation import autocorrelation, minimum_phase
from cingulum.mvar.kernels import library
from cingulum.mvar.model import Model, fit, time_reversed
from cingulum.mvar.packed import fit_many
from cingulum.mvar.spectrum import Spectrum


@dataclass(frozen=True)
class _Reduced:
    """For each source, the best predictor of the other nodes that does not see it.

    It is a Kalman filter whose state is the source's past. The others' past is observed, so it needs no
    state, and the Riccati equation of Barnett and Seth (2015) shrinks to ``order`` dimensions.
    """

    readout: Floats  # C: (..., source, other, lag)
    transition: Floats  # F: (..., source, lag, lag)
    noise: Floats  # of the others: (..., source, other, other)
    shared: Floats  # its covariance with the source's noise: (..., source, other)
    spread: Floats  # P Cᵀ: (..., source, lag, other)
    poles: Floats  # the filter's characteristic polynomial, from 1: (..., source, lag)

    @property
    def variances(self) -> Floats:
        """Of the prediction errors: (..., source, other)."""
        return np.diagonal(self.noise, axis1=-2, axis2=-1) + np.vecdot(self.readout, self.spread.mT)

    def gain(self) -> Floats:
        """K: (..., source, lag, other)."""
        cross = self.transition @ self.spread
        cross[..., 0, :] += self.shared
        return np.linalg.solve(self.readout @ self.spread + self.noise, cross.mT).mT


def _links(nodes: int) -> tuple[Integers, Integers]:
    """The source and the target of each (source, other)."""
    sources, targets = np.nonzero(~np.eye(nodes, dtype=bool))
    return sources.reshape(nodes, -1), targets.reshape(nodes, -1)


def _state_information(evidence: Floats) -> tuple[Floats, Floats]:
    """Solve the Riccati equation in information form. Returns its solution, and the filter's polynomial.

    Each sample adds the precision matrix ``evidence`` on the source's lags 0 to p, and the oldest lag is
    eliminated, which subtracts d dᵀ. In the steady state d is a spectral factor of the evidence's diagonal
    sums. Unlike doubling, this stays accurate for the huge coefficients of low-passed data.
    """
    order = evidence.shape[-1] - 1
    sums = np.array([np.trace(evidence, lag, axis1=-2, axis2=-1) for lag in range(order + 1)])
    factor = np.moveaxis(minimum_phase(sums), 0, -1)
    d = factor[..., :0:-1]
    information = evidence[..., :order, :order] - d[..., :, None] * d[..., None, :]
    for row in range(1, order):
        information[..., row, 1:] += information[..., row - 1, :-1]
    return information, factor / factor[..., :1]


def _without_each_source(model: Model) -> _Reduced:
    sources, others = _links(model.nodes)
    by_source = np.moveaxis(model.coefficients, -1, -3)  # (..., source, lag, target)
    readout = np.moveaxis(model.coefficients, -3, -1)[..., others, sources, :]
    transition = np.zeros((*readout.shape[:-2], model.order, model.order)) + np.eye(model.order, k=-1)
    transition[..., 0, :] = np.diagonal(model.coefficients, axis1=-2, axis2=-1).mT

    # How the source's lags 0 to p enter every node's residual, once the residuals are white.
    present = np.broadcast_to(np.eye(model.nodes)[:, None], (*readout.shape[:-2], 1, model.nodes))
    whitener = np.linalg.inv(np.linalg.cholesky(model.covariance))[..., None, :, :]
    loadings = np.concatenate([present, -by_source], axis=-2) @ whitener.mT
    information, poles = _state_information(loadings @ loadings.mT)

    noise = model.covariance[..., others[:, :, None], others[:, None, :]]
    spread = np.linalg.solve(information, readout.mT)
    return _Reduced(readout, transition, noise, model.covariance[..., sources, others], spread, poles)


def _pair_polynomials(model: Model, source: int) -> tuple[Floats, Floats]:
    """For two nodes, the parts of the target's spectrum that its own noise and the source's noise give.

    Each is a polynomial, as (lag, ...), whose squared magnitude is that part. The common denominator is left out.
    """
    target = 1 - source
    covariance = model.covariance
    shared = covariance[..., source, target] / covariance[..., target, target]
    unshared = covariance[..., source, source] / covariance[..., target, target] - shared**2
    link = np.moveaxis(model.coefficients[..., target, source], -1, 0)
    own, caused = np.empty((2, model.order + 1, *shared.shape))
    own[0] = 1
    own[1:] = shared * link - np.moveaxis(model.coefficients[..., source, source], -1, 0)
    caused[0] = 0
    caused[1:] = np.sqrt(unshared) * link
    return own, caused


def gc(model: Model) -> Floats:
    """ln(the target's prediction error variance without the source / with it), from the one model.

    Returns (..., source, target): at least 0, and 0 on the diagonal.
    """
    result = np.zeros(model.covariance.shape)
    sources, others = _links(model.nodes)
    if model.nodes == 2:  # the target alone is an ARMA process, whose error follows from its spectrum
        spectra = [sum(map(autocorrelation, _pair_polynomials(model, source))) for source in (0, 1)]
        ratios = np.moveaxis(minimum_phase(np.stack(spectra, axis=1))[0], 0, -1)[..., None] ** 2
    else:
        ratios = _without_each_source(model).variances / model.variances[..., others]
    result[..., sources, others] = np.log(np.maximum(ratios, 1))  # below 1 only by rounding
    return result


def gc_spectral(spectrum: Spectrum) -> Floats:
    """Geweke's (1982, 1984) decomposition of `gc` by frequency.

    ln(the power of the target's prediction error without the source / the part due to the target's own
    noise). Its mean from 0 to Nyquist equals `gc` under Geweke's stability condition, else it is smaller.

    Returns (..., source, target, freq): at least 0, and 0 on the diagonal.
    """
    model = spectrum.model
    result = np.zeros((*model.covariance.shape, len(spectrum.angles)))
    of_links = pair_gc_spectral(spectrum)[..., None, :] if model.nodes == 2 else _conditional(spectrum)
    result[..., *_links(model.nodes), :] = of_links
    return result


def pair_gc_spectral(spectrum: Spectrum) -> Floats:
    """The closed form for two nodes, as (..., source, freq). It is written with A, as the determinant in H cancels."""
    if kernels := library.fastest():
        ratios = kernels.power_ratios(spectrum.model, spectrum.angles)
    else:
        ratios = np.empty((*spectrum.model.covariance.shape[:-1], len(spectrum.angles)))
        for source in (0, 1):
            own, caused = (np.moveaxis(each, 0, -1) for each in _pair_polynomials(spectrum.model, source))
            np.divide(spectrum.gain(caused), spectrum.gain(own), out=ratios[..., source, :])
    ratios += 1  # log1p can take twice as long, for digits beyond 1e-16 nats
    return np.log(ratios, out=ratios)


def _conditional(spectrum: Spectrum) -> Floats:
    """(..., source, other, freq)."""
    reduced = _without_each_source(spectrum.model)
    gain = reduced.gain()
    closed_loop = reduced.transition - gain @ reduced.readout
    own = np.diagonal(reduced.noise, axis1=-2, axis2=-1)
    # How each target's noise, with all that correlates with it, drives the filter's state error.
    drive = -gain @ reduced.noise
    drive[..., 0, :] += reduced.shared

    # Its prediction error responds as own + C (z − F + K C)⁻¹ drive, which is a polynomial over the filter's own.
    numerator = own[..., None] * reduced.poles[..., None, :]
    readout = np.ascontiguousarray(reduced.readout.mT)
    state = drive
    for lag in range(1, spectrum.model.order + 1):
        numerator[..., lag] += np.einsum("...lo,...lo->...o", readout, state)
        state = closed_loop @ state + reduced.poles[..., lag, None, None] * drive
    ratio = (reduced.variances * own)[..., None] * spectrum.gain(reduced.poles)[..., None, :]
    ratio /= spectrum.gain(numerator)
    return np.log(ratio, out=ratio)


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
    return gc_net(fit_many(products, nodes)) - gc_net(fit_many(time_reversed(products, nodes), nodes))


def gc_reversed_spectral(products: Floats, nodes: int, freqs: Floats, rate: float) -> Floats:
    """`gc_reversed` by frequency, from `gc_spectral` at ``freqs`` in Hz, for data at ``rate`` Hz.

    Returns (..., source, target, freq), antisymmetric.
    """
    forwards = gc_spectral(Spectrum(fit_many(products, nodes), freqs, rate))
    backwards = gc_spectral(Spectrum(fit_many(time_reversed(products, nodes), nodes), freqs, rate))
    lost = forwards - backwards
    return lost - lost.swapaxes(-3, -2)
