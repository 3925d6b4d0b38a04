"""Phase-amplitude coupling."""

import numpy as np

from cingulum.core.arrays import Complexes, Floats, blocks


def vector_lengths(phase: Complexes, power: Floats) -> Floats:
    """|mean(a e^{iθ})| (Canolty et al. 2006), with a cut at each sample in turn and its two parts swapped.

    That is a circular cross-correlation, so one FFT gives every cut.

    Parameters
    ----------
    phase : (..., sample)
        e^{iθ} of the slow rhythm.
    power : (..., sample)
        a, of the fast one. The leading axes of the two broadcast.

    Returns
    -------
    (..., cut). Cut 0 leaves the data as they are.
    """
    from scipy import fft

    samples = power.shape[-1]
    if samples <= 96 and phase.ndim == power.ndim > 1 and phase.shape[-2] == 1:
        # For short windows that share one phase, a product with all its rotations is quicker than FFTs.
        turns = phase[..., 0, :].take(np.subtract.outer(range(samples), range(samples)), axis=-1)
        sums = (power @ (turns / samples).view(float)).view(complex)
        return np.sqrt(sums.real**2 + sums.imag**2)
    # A length with large prime factors is slow. Padding gives the linear correlation, whose two ends add up.
    length = samples if fft.next_fast_len(samples) == samples else fft.next_fast_len(2 * samples)
    sums = fft.ifft(fft.fft(power, length) * (fft.ifft(phase, length) * (length / samples)), overwrite_x=True)
    if length > samples:
        sums = sums[..., :samples] + sums[..., -samples:]
    return np.sqrt(sums.real**2 + sums.imag**2)


def coupling_vectors(phase: Complexes, power: Floats) -> Complexes:
    """mean(ã e^{iθ}), where ã is the power less its mean, over its standard deviation (Özkurt 2012).

    Its angle is the phase at which the power is highest. Its length is 1/√2 if the power is a cosine of an evenly
    turning phase. The arguments are those of `vector_lengths`. Returns (...).
    """
    centred = power - power.mean(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        sums = np.vecdot(centred, phase.real) + 1j * np.vecdot(centred, phase.imag)
        return sums / np.sqrt(power.shape[-1] * np.vecdot(centred, centred))


def coupling_z(phase: Complexes, power: Floats) -> Floats:
    """The uncut one of `vector_lengths`, in standard deviations from the mean of all the others.

    It does not depend on the size of ``power``. Returns (...), which is NaN where ``power`` is zero throughout.
    """
    if power.ndim == phase.ndim > 1 and len(power) == len(phase) > 1 and power.nbytes > 2**18:
        parts = blocks(len(power), power[0].nbytes, 2**17)  # within the processor's cache
        return np.concatenate([coupling_z(phase[part], power[part]) for part in parts])
    lengths = vector_lengths(phase, power)
    rest = lengths[..., 1:] - lengths[..., :1]
    mean = rest.mean(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return -mean / np.sqrt(np.vecdot(rest, rest) / rest.shape[-1] - mean**2)
