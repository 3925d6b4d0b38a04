"""How large each channel is, and how like the others, second by second."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.timing import Interval, to_sample
from cingulum.data.channels import name_key
from cingulum.data.signals import Signal

WINDOW_SECONDS = 1.0
LEAST_SECONDS = 0.25
MOST_GAIN = 3
"""A channel explains another by at most this multiple of itself. An average reference leaves a faint copy of a
fault in every channel, and that must not explain the fault."""


@dataclass(frozen=True)
class Likeness:
    """Of channels of one type, within one band."""

    power: Floats
    """(window, channel)."""
    own_power: Floats
    """(window, channel): what is left once the best single other channel has been regressed out."""
    correlation: Floats
    """(channel, channel): the mean over windows, so that no artefact outweighs the rest."""
    distance: Floats
    """(channel, channel): the electrical distance, which is the power of the difference. It is the geometric mean
    over windows."""


def windows_of(signal: Signal) -> list[slice]:
    """Windows of one length that overlap by half or more, cross no join and touch no bad span."""
    good = ~signal.in_bad_span()
    stretches = []
    for segment in signal.segments():
        edges = np.flatnonzero(np.diff(good[segment], prepend=False, append=False))
        stretches += (segment.start + edges.reshape(-1, 2)).tolist()
    lengths = [stop - start for start, stop in stretches if stop - start >= LEAST_SECONDS * signal.rate]
    if not lengths:
        return []
    length = min(to_sample(WINDOW_SECONDS, signal.rate), int(np.median(lengths)))
    windows = []
    for start, stop in stretches:
        if stop - start >= length:
            count = 1 + int(np.ceil(2 * (stop - start - length) / length))
            firsts = np.linspace(start, stop - length, count).astype(int).tolist()
            windows += [slice(first, first + length) for first in firsts]
    return windows


def _coefficients(signal: Signal, rows: list[int], windows: list[slice], band: Interval) -> Iterator[Floats]:
    """For each window, (channel, coefficient): the real and imaginary parts of its spectrum within the band."""
    length = windows[0].stop - windows[0].start
    freqs = np.fft.rfftfreq(length, 1 / signal.rate)
    in_band = (freqs >= band[0]) & (freqs <= band[1])
    taper = np.hanning(length)
    slope = np.linspace(-1, 1, length)
    slope /= np.linalg.norm(slope)
    for window in windows:
        samples = signal.data[rows, window]
        samples = samples - samples.mean(axis=1, keepdims=True)
        samples -= np.outer(samples @ slope, slope)
        spectrum = np.fft.rfft(samples * taper)[:, in_band]
        yield np.hstack([spectrum.real, spectrum.imag])


def band_power(signal: Signal, rows: list[int], windows: list[slice], band: Interval) -> Floats:
    """(window, channel), up to a common factor."""
    return np.array([(each**2).sum(axis=1) for each in _coefficients(signal, rows, windows, band)])


def recorded_constant(signal: Signal, rows: list[int], windows: list[slice]) -> Booleans:
    """(window, channel): whether it was constant as recorded at the window's middle, whatever steps came since."""
    middles = np.array([(window.start + window.stop) / 2 for window in windows]) / signal.rate
    columns = {signal.channels[row].key: column for column, row in enumerate(rows)}
    constant = np.zeros((len(windows), len(rows)), dtype=bool)
    for start, stop, name in signal.flat_spans:
        if name_key(name) in columns:
            first, end = np.searchsorted(middles, [start, stop])
            constant[first:end, columns[name_key(name)]] = True
    return constant


def likeness_of(signal: Signal, rows: list[int], windows: list[slice], band: Interval) -> Likeness:
    """Of two channels or more. Each window needs one that is not constant."""
    power = np.empty((len(windows), len(rows)))
    own_power = np.empty_like(power)
    correlation = np.zeros((len(rows), len(rows)))
    log_distance = np.zeros_like(correlation)
    for index, coefficients in enumerate(_coefficients(signal, rows, windows, band)):
        covariance = coefficients @ coefficients.T
        rounding = max(1e-15 * np.median(np.diag(covariance)), 1e-150)
        variance = np.maximum(np.diag(covariance), rounding)
        gain = np.clip(covariance / variance, -MOST_GAIN, MOST_GAIN)
        residual = variance[:, None] - 2 * gain * covariance + gain**2 * variance
        np.fill_diagonal(residual, np.inf)
        power[index] = variance
        own_power[index] = np.maximum(residual.min(axis=1), 0)
        correlation += covariance / np.sqrt(np.outer(variance, variance))
        log_distance += np.log(np.maximum(variance[:, None] + variance - 2 * covariance, rounding))
    return Likeness(power, own_power, correlation / len(windows), np.exp(log_distance / len(windows)))
