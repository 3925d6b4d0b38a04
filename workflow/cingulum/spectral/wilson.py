"""Granger causality between two signals from their cross-spectrum, with no model order (Dhamala et al. 2008)."""

from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Booleans, Complexes, Floats

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Factor:
    """The causal Ψ with S = Ψ Ψᴴ.

    Attributes
    ----------
    response : (..., 2, 2, lag)
        Ψ in time: each signal's response to two white noises of unit variance.
    converged : (...)
    """

    response: Floats
    converged: Booleans


def _times(first: Complexes, second: Complexes) -> Complexes:
    """The product of (2, 2, ...) matrices."""
    return first[:, :1] * second[0] + first[:, 1:] * second[1]


def factorise(spectrum: Complexes, iterations: int = 100) -> Factor:
    """Wilson's (1972) iteration.

    Parameters
    ----------
    spectrum : (..., 2, 2, freq)
        Positive definite, at evenly spaced frequencies from 0 to Nyquist.
    """
    from scipy import fft

    batch, bins = spectrum.shape[:-3], spectrum.shape[-1]
    target = np.ascontiguousarray(np.moveaxis(spectrum.reshape(-1, 2, 2, bins), 0, 2))
    causal = np.concatenate([[0.5], np.ones(bins - 2), [0.5], np.zeros(bins - 2)])
    psi = np.zeros_like(target)
    for node in range(2):  # start from each signal's own factor, which its cepstrum gives at once
        psi[node, node] = np.exp(fft.rfft(causal * fft.irfft(np.log(target[node, node].real))))
    active, identity = np.arange(target.shape[2]), np.eye(2)[..., None, None]
    for _ in range(iterations):
        own = psi[:, :, active]
        inverse = np.array([[own[1, 1], -own[0, 1]], [-own[1, 0], own[0, 0]]])
        inverse /= own[0, 0] * own[1, 1] - own[0, 1] * own[1, 0]
        misfit = _times(_times(inverse, target[:, :, active]), inverse.swapaxes(0, 1).conj()) - identity
        psi[:, :, active] = own + _times(own, fft.rfft(causal * fft.irfft(misfit)))
        active = active[~(np.abs(misfit).max(axis=(0, 1, 3)) < TOLERANCE)]
        if not len(active):
            break
    converged = ~np.isin(np.arange(target.shape[2]), active)
    return Factor(np.moveaxis(fft.irfft(psi), 2, 0).reshape(*batch, 2, 2, -1), converged.reshape(batch))


def nonparametric_gc(factor: Factor, freqs: Floats, rate: float) -> Floats:
    """Geweke's spectral Granger causality, in nats. Returns (..., source, target, freq), 0 on the diagonal."""
    length = factor.response.shape[-1]
    lags = np.fft.fftfreq(length, 1 / length)  # a finite grid leaves a little of the response before lag 0
    psi = factor.response @ np.exp(-2j * np.pi * np.outer(lags, freqs) / rate)
    result = np.zeros(psi.shape)
    for target in range(2):
        # The target's own noise is the mixture of the two that reaches it at once. The rest is the source's.
        first, second = (factor.response[..., target, noise, :1] for noise in range(2))
        own = first * psi[..., target, 0, :] + second * psi[..., target, 1, :]
        other = second * psi[..., target, 0, :] - first * psi[..., target, 1, :]
        result[..., 1 - target, target, :] = np.log1p(np.abs(other) ** 2 / np.abs(own) ** 2)
    return result
