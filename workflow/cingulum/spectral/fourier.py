"""Fourier coefficients of tapered sliding windows."""

from collections.abc import Sequence

import numpy as np

from cingulum.arrays import Complexes, Floats


def hann_taper(samples: int) -> Floats:
    """(1, sample), with unit energy."""
    taper = np.hanning(samples + 1)[None, :-1]
    return taper / np.linalg.norm(taper)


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
    waves = np.exp(-2j * np.pi * np.outer(np.arange(tapers.shape[1]), freqs) / rate)
    kernel = np.sqrt(2 / rate) * tapers.T[:, :, None] * waves[:, None, :]
    kernel = np.ascontiguousarray(kernel - kernel.mean(axis=0)).reshape(len(waves), -1).view(float)
    coefficients = np.stack([(data[..., window] @ kernel).view(complex) for window in windows], axis=-1)
    return coefficients.reshape(*data.shape[:-1], len(tapers), len(freqs), len(windows))
