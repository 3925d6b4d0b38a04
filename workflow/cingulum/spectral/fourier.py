"""Fourier coefficients of tapered sliding windows."""

from collections.abc import Sequence

import numpy as np

from cingulum.core.arrays import Complexes, Floats


def hann_taper(samples: int) -> Floats:
    """(1, sample), with unit energy."""
    taper = np.hanning(samples + 1)[None, :-1]
    return taper / np.linalg.norm(taper)


def slepian_tapers(samples: int, count: int) -> Floats:
    """(taper, sample), each with unit energy. They smooth over ±(count + 1) / 2 cycles per window."""
    from scipy.signal.windows import dpss

    return dpss(samples, (count + 1) / 2, count)


def fourier_kernel(rate: float, freqs: Floats, tapers: Floats) -> Complexes:
    """(sample, taper, freq): what `windowed_fourier` multiplies a window with."""
    waves = np.exp(-2j * np.pi * np.outer(np.arange(tapers.shape[1]), freqs) / rate)
    kernel = np.sqrt(2 / rate) * tapers.T[:, :, None] * waves[:, None, :]
    return kernel - kernel.mean(axis=0)


def in_windows(data: Floats, windows: Sequence[slice], kernel: Complexes) -> Complexes:
    flat, real = data.reshape(-1, data.shape[-1]), np.ascontiguousarray(kernel).reshape(len(kernel), -1).view(float)
    coefficients = np.array([flat[:, window] @ real for window in windows]).view(complex)
    return np.moveaxis(coefficients, 0, -1).reshape(*data.shape[:-1], *kernel.shape[1:], len(windows))


def windowed_fourier(data: Floats, rate: float, freqs: Floats, windows: Sequence[slice], tapers: Floats) -> Complexes:
    """Transform each window of (..., sample), less its mean, at exactly ``freqs``.

    Parameters
    ----------
    tapers : (taper, sample)
        Each with unit energy.

    Returns
    -------
    (..., taper, freq, window). The squared magnitude is a one-sided power density, per Hz.
    """
    return in_windows(data, windows, fourier_kernel(rate, freqs, tapers))
