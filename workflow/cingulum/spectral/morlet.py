"""Morlet wavelets, with the shape and scale of MNE-Python's."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from cingulum.core.arrays import Complexes, Floats, Integers, blocks


def morlet_width(freq: float, cycles: float) -> float:
    """σ, the standard deviation of the wavelet's Gaussian, in seconds."""
    return cycles / (2 * np.pi * freq)


def morlet_wavelet(freq: float, cycles: float, rate: float) -> Complexes:
    """(exp(2πift) − κ) exp(−t² / 2σ²) within ±5σ, with norm √2. The constant κ gives it a mean of zero."""
    sigma = morlet_width(freq, cycles)
    half = np.arange(0, 5 * sigma, 1 / rate)
    times = np.concatenate([-half[:0:-1], half])
    oscillation = np.exp(2j * np.pi * freq * times) - np.exp(-(cycles**2) / 2)
    wavelet = oscillation * np.exp(-(times**2) / (2 * sigma**2))
    return wavelet * np.sqrt(2) / np.linalg.norm(wavelet)


@lru_cache(maxsize=32)
def _folding(
    freqs: tuple[float, ...], cycles: tuple[float, ...], rate: float, samples: int, decimate: int
) -> tuple[Integers, Floats]:
    """How the data's spectrum becomes that of the kept samples of each convolution. Every node needs the same.

    Keeping every dth sample is the same as adding the spectrum's d parts, so the inverse FFT is short.

    Returns
    -------
    bins : (short, decimate)
        The bins of the data's one-sided spectrum that go into each bin of the result.
    matrices : (short, 2 × decimate, 2 × freq)
        From their real and imaginary parts to the result's.
    """
    wavelets = [morlet_wavelet(freq, count, rate) for freq, count in zip(freqs, cycles, strict=True)]
    longest = max(map(len, wavelets))
    short = _fast_length(-(-max(samples + longest // 2, longest) // decimate))
    length = short * decimate
    centred = [np.roll(np.pad(w, (0, length - len(w))), -(len(w) // 2)) for w in wavelets]
    bins = np.arange(length).reshape(decimate, short).T
    responses = np.fft.fft(centred, norm="forward").T[bins]
    turn = np.where(bins > length // 2, -1j, 1j)[..., None]  # a negative frequency is its mirror's conjugate
    matrices = np.stack([responses, turn * responses], axis=2).reshape(short, 2 * decimate, -1)
    return np.minimum(bins, length - bins), np.ascontiguousarray(matrices).view(float)


def _fast_length(least: int) -> int:
    """Powers of two, times a small odd number, transform fastest."""
    return min(odd * 2 ** (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 7, 9, 15, 21))


def morlet_transform(data: Floats, rate: float, freqs: Floats, cycles: Floats | float, decimate: int = 1) -> Complexes:
    """Convolve with a wavelet at each frequency. The data count as zero beyond their ends.

    Parameters
    ----------
    data : (..., sample)
    cycles
        One number, or one for each frequency.
    decimate
        Keep every so-manyth sample, from the first.

    Returns
    -------
    (..., freq, time), in the data's unit.
    """
    result = np.empty((*data.shape[:-1], len(freqs), -(-data.shape[-1] // decimate)), dtype=complex)
    for rows, coefficients in _in_blocks(data, rate, freqs, cycles, decimate):
        result.reshape(-1, *result.shape[-2:])[rows] = coefficients.mT
    return result


def morlet_power(data: Floats, rate: float, freqs: Floats, cycles: Floats | float, decimate: int = 1) -> Floats:
    """The squared magnitude of `morlet_transform`, which it never holds whole."""
    result = np.empty((*data.shape[:-1], len(freqs), -(-data.shape[-1] // decimate)))
    for rows, coefficients in _in_blocks(data, rate, freqs, cycles, decimate):
        parts = coefficients.view(float)
        np.square(parts, out=parts)  # in place, so the two parts of `coefficients` are now squares
        np.add(coefficients.real.mT, coefficients.imag.mT, out=result.reshape(-1, *result.shape[-2:])[rows])
    return result


def _in_blocks(
    data: Floats, rate: float, freqs: Floats, cycles: Floats | float, decimate: int
) -> Iterator[tuple[slice, Complexes]]:
    """Some of the time series at a time, as (series, time, freq). Each block overwrites the one before."""
    from scipy import fft

    samples, series = data.shape[-1], np.asarray(data, dtype=float).reshape(-1, data.shape[-1])
    bins, matrices = _folding(tuple(freqs), tuple(np.broadcast_to(cycles, len(freqs))), rate, samples, decimate)
    at_once = max(2**16 // (len(bins) * len(freqs)), 8, decimate)  # near the processor's cache, yet worth a product
    at_once = min(2 * (at_once // 2), len(series))  # the FFT takes series in twos
    padded = np.zeros((at_once, bins.size))
    room = np.empty((at_once, len(bins), len(freqs)), dtype=complex)
    for rows in blocks(len(series), 1, at_once):
        count = rows.stop - rows.start
        padded[:count, :samples] = series[rows]
        parts = np.fft.rfft(padded[:count]).take(bins, axis=1).view(float)
        folded = room[:count]
        np.matmul(parts.swapaxes(0, 1), matrices, out=folded.view(float).swapaxes(0, 1))
        yield rows, fft.ifft(folded, axis=1, norm="forward", overwrite_x=True)[:, : -(-samples // decimate)]
