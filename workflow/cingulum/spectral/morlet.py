"""Morlet wavelets, with the shape and scale of MNE-Python's."""

from functools import lru_cache

import numpy as np

from cingulum.arrays import Complexes, Floats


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
def _responses(
    freqs: tuple[float, ...], cycles: tuple[float, ...], rate: float, samples: int, decimate: int
) -> Complexes:
    """The wavelets' spectra, each cut into ``decimate`` parts. Every node of an analysis needs the same ones."""
    from scipy import fft

    wavelets = [morlet_wavelet(freq, count, rate) for freq, count in zip(freqs, cycles, strict=True)]
    longest = max(map(len, wavelets))
    short = fft.next_fast_len(-(-max(samples + longest // 2, longest) // decimate))
    centred = [np.roll(np.pad(w, (0, short * decimate - len(w))), -(len(w) // 2)) for w in wavelets]
    return fft.fft(centred).reshape(-1, decimate, short) / decimate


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
    from scipy import fft

    samples = data.shape[-1]
    responses = _responses(tuple(freqs), tuple(np.broadcast_to(cycles, len(freqs))), rate, samples, decimate)
    short = responses.shape[-1]
    spectrum = fft.fft(data, short * decimate).reshape(-1, decimate, short)
    # Keeping every dth sample is the same as adding the spectrum's d parts, so the inverse FFT is short.
    if decimate == 1:
        folded = spectrum * responses[:, 0]
    else:
        by_bin = [np.ascontiguousarray(each.transpose(2, 0, 1)) for each in (spectrum, responses)]
        folded = (by_bin[0] @ by_bin[1].mT).transpose(1, 2, 0)
    times = -(-samples // decimate)
    return fft.ifft(folded, overwrite_x=True)[..., :times].reshape(*data.shape[:-1], len(freqs), times)
