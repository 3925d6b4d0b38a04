"""The analytic signal of a frequency band."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from cingulum.core.arrays import Complexes, Floats

ORDER = 4


def analytic_bands(data: Floats, rate: float, bands: Iterable[tuple[float, float]]) -> Iterator[Complexes]:
    """Band-pass (..., sample) with zero phase, and add the Hilbert transform as the imaginary part.

    The gain is that of a Butterworth band-pass of order 4 run forwards and backwards: one half at the band's
    edges. The data are mirrored at their ends, and one FFT serves all bands.
    """
    from scipy import fft

    bands, samples = list(bands), data.shape[-1]
    ringing = round(5 * rate / min(min(low, high - low) for low, high in bands))
    length = fft.next_fast_len(samples + 2 * ringing, real=True)
    padding = [(0, 0)] * (data.ndim - 1) + [(ringing, length - samples - ringing)]
    spectrum = fft.rfft(np.pad(data, padding, mode="reflect", reflect_type="odd"))[..., 1 : (length + 1) // 2]
    for band in bands:
        one_sided = np.zeros((*data.shape[:-1], length), dtype=complex)
        np.multiply(spectrum, _gain(*band, rate, length), out=one_sided[..., 1 : (length + 1) // 2])
        yield fft.ifft(one_sided, overwrite_x=True)[..., ringing : ringing + samples]


@lru_cache(maxsize=16)
def _gain(low: float, high: float, rate: float, length: int) -> Floats:
    """At the positive frequencies, doubled in place of the negative ones."""
    warped = np.tan(np.pi * np.arange(1, (length + 1) // 2) / length)
    low, high = np.tan(np.pi * np.array([low, high]) / rate)
    return 2 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** (2 * ORDER))
