"""A model in the frequency domain, and the measures that follow from its transfer function."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cingulum.core.arrays import Complexes, Floats, blocks
from cingulum.mvar.model import Model


def squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


@dataclass(frozen=True)
class Spectrum:
    """A model at ``freqs`` in Hz, for data at ``rate`` Hz. Its matrices are (..., row, column, freq)."""

    model: Model
    freqs: Floats
    rate: float

    @cached_property
    def angles(self) -> Floats:
        return 2 * np.pi * np.asarray(self.freqs, dtype=float) / self.rate

    @cached_property
    def polynomials(self) -> Floats:
        """The coefficients of A in exp(−iω), as (row, column, ..., lag), from lag 0."""
        by_lag = np.moveaxis(self.model.coefficients, (-3, -2, -1), (0, 1, 2))
        result = np.zeros((self.model.order + 1, *by_lag.shape[1:]))  # so that NumPy's inner loops run over the batch
        np.negative(by_lag, out=result[1:])
        result[0, range(self.model.nodes), range(self.model.nodes)] = 1
        return np.moveaxis(result, 0, -1)

    @cached_property
    def _waves(self) -> Complexes:
        return np.exp(-1j * np.outer(np.arange(self.model.order + 1), self.angles))

    @cached_property
    def _wave_parts(self) -> Floats:
        return np.array([self._waves.real, self._waves.imag])

    def value(self, polynomial: Floats) -> Complexes:
        """(..., lag) gives (..., freq). One real matrix product gives the real and imaginary parts side by side."""
        flat = polynomial.reshape(-1, polynomial.shape[-1]) @ self._waves.view(np.float64)
        return flat.view(np.complex128).reshape(*polynomial.shape[:-1], -1)

    def matrices(self, by_lag: Floats) -> Complexes:
        """`value` for (..., lag, row, column), which gives (..., freq, row, column)."""
        flat = self._waves.T @ by_lag.reshape(*by_lag.shape[:-2], -1)
        return flat.reshape(*flat.shape[:-1], *by_lag.shape[-2:])

    def parts(self, polynomial: Floats) -> Floats:
        """The real and the imaginary part of `value`, along a new first axis."""
        flat = polynomial.reshape(-1, polynomial.shape[-1])
        return (flat @ self._wave_parts).reshape(2, *polynomial.shape[:-1], -1)

    def gain(self, polynomial: Floats) -> Floats:
        """The squared magnitude of `value`."""
        flat = polynomial.reshape(-1, polynomial.shape[-1])
        result = np.empty((len(flat), len(self.angles)))
        for rows in blocks(len(flat), 16 * len(self.angles), budget=2**19):  # within the processor's cache
            parts = self.parts(flat[rows])
            real, imaginary = np.square(parts, out=parts)
            np.add(real, imaginary, out=result[rows])
        return result.reshape(*polynomial.shape[:-1], -1)

    @cached_property
    def inverse_transfer(self) -> Complexes:
        """A(f) = I − Σₖ Aₖ exp(−iωk)."""
        return np.moveaxis(self.value(self.polynomials), (0, 1), (-3, -2))

    @cached_property
    def transfer(self) -> Complexes:
        """H(f), the inverse of A(f)."""
        a = self.inverse_transfer
        if self.model.nodes != 2:
            return np.moveaxis(np.linalg.inv(np.moveaxis(a, -1, -3)), -3, -1)
        reciprocal = 1 / (a[..., 0, 0, :] * a[..., 1, 1, :] - a[..., 0, 1, :] * a[..., 1, 0, :])
        h = np.empty_like(a)
        np.multiply(a[..., 1, 1, :], reciprocal, out=h[..., 0, 0, :])
        np.multiply(a[..., 0, 0, :], reciprocal, out=h[..., 1, 1, :])
        np.multiply(a[..., 0, 1, :], -reciprocal, out=h[..., 0, 1, :])
        np.multiply(a[..., 1, 0, :], -reciprocal, out=h[..., 1, 0, :])
        return h


def _source_first(matrix: Floats) -> Floats:
    return np.swapaxes(matrix, -3, -2)


def dtf_raw(spectrum: Spectrum) -> Floats:
    """|H|², the directed transfer function before normalisation. Includes indirect paths.

    Returns (..., source, target, freq), in (target's unit / source's unit)².
    """
    return _source_first(squared(spectrum.transfer))


def dtf(spectrum: Spectrum) -> Floats:
    """|H|² over the target's total inflow (Kamiński and Blinowska 1991). Includes indirect paths.

    Returns (..., source, target, freq). It sums to 1 over a target's sources, itself included.
    """
    if spectrum.model.nodes == 2:  # H is A's adjugate over a determinant, which cancels
        gains = spectrum.gain(spectrum.polynomials)[::-1, ::-1]
        return np.moveaxis(gains / (gains[0] + gains[1]), (0, 1), (-3, -2))
    flow = dtf_raw(spectrum)
    return flow / flow.sum(axis=-3, keepdims=True)


def pdc(spectrum: Spectrum) -> Floats:
    """Squared partial directed coherence (Baccalá and Sameshima 2001). Direct paths only.

    Returns (..., source, target, freq). It sums to 1 over a source's targets, itself included.
    """
    flow = _source_first(squared(spectrum.inverse_transfer))
    return flow / flow.sum(axis=-2, keepdims=True)


def gpdc(spectrum: Spectrum) -> Floats:
    """Generalised `pdc`: each target is weighted by its noise precision, so no node's gain matters."""
    flow = _source_first(squared(spectrum.inverse_transfer)) / spectrum.model.variances[..., None, :, None]
    return flow / flow.sum(axis=-2, keepdims=True)


def coherence(spectrum: Spectrum) -> Floats:
    """|Sᵢⱼ| / √(Sᵢᵢ Sⱼⱼ) with S = H Σ Hᴴ: the magnitude, not squared.

    Returns (..., node, node, freq), symmetric, from 0 to 1.
    """
    if spectrum.model.nodes == 2:
        return _bivariate_coherence(spectrum)
    h = np.moveaxis(spectrum.transfer, -1, -3)
    cross = np.moveaxis(h @ spectrum.model.covariance[..., None, :, :] @ h.conj().mT, -3, -1)
    amplitude = np.sqrt(np.einsum("...iif->...if", cross.real))
    return np.sqrt(squared(cross)) / (amplitude[..., :, None, :] * amplitude[..., None, :, :])


def _bivariate_coherence(spectrum: Spectrum) -> Floats:
    """For two nodes, S⁻¹ = Aᴴ Σ⁻¹ A has the coherence of S, and needs no inverse of A."""
    a, covariance = spectrum.polynomials, spectrum.model.covariance[..., None]
    shared = covariance[..., 0, 1, :] / covariance[..., 0, 0, :]
    ratio = np.sqrt(covariance[..., 0, 0, :] / (covariance[..., 1, 1, :] - shared * covariance[..., 0, 1, :]))
    # The rows of A, recombined so that their noises are white.
    rows = np.empty_like(a)
    rows[0], rows[1] = a[0], ratio * (a[1] - shared * a[0])
    first, second = np.moveaxis(spectrum.parts(rows), 2, 0)  # the columns, as (part, row, ..., freq)
    inner = partial(np.einsum, "pr...,pr...->...")
    cross = inner(first, second) ** 2 + (inner(first[1:], second[:1]) - inner(first[:1], second[1:])) ** 2
    result = np.ones((2, 2, *cross.shape))
    result[0, 1] = result[1, 0] = np.sqrt(cross / (inner(first, first) * inner(second, second)))
    return np.moveaxis(result, (0, 1), (-3, -2))


def sddtf(spectrum: Spectrum) -> Floats:
    """The short-time direct DTF (Korzeniewska et al. 2008): |H| times the magnitude of partial coherency.

    Returns (..., source, target, freq), 0 on the diagonal. Its squares sum to 1 over all pairs and frequencies.
    """
    by_lag = np.moveaxis(spectrum.polynomials, (-1, 0, 1), (-3, -2, -1))
    whitener = np.linalg.inv(np.linalg.cholesky(spectrum.model.covariance))[..., None, :, :]
    a, white = spectrum.matrices(by_lag), spectrum.matrices(whitener @ by_lag)
    precision = white.conj().mT @ white  # S⁻¹
    own = 1 / np.diagonal(precision, axis1=-2, axis2=-1).real
    flow = squared(np.multiply(np.linalg.inv(a), precision, out=precision))
    flow *= own[..., :, None]
    flow *= own[..., None, :]
    flow[..., range(spectrum.model.nodes), range(spectrum.model.nodes)] = 0
    flow /= flow.sum(axis=(-3, -2, -1), keepdims=True)
    return np.sqrt(flow, out=flow).swapaxes(-3, -1)
