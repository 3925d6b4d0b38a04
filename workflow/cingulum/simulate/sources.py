"""Signals from which simulated recordings are built."""

import numpy as np

from cingulum.arrays import Floats


def resonate(drive: Floats, freq: float, bandwidth: float, rate: float) -> Floats:
    """Pass a drive through a damped oscillator: a second-order autoregression with its poles at ``freq`` Hz."""
    from scipy.signal import lfilter

    radius = np.exp(-np.pi * bandwidth / rate)
    return lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * freq / rate), radius**2], drive)


def delayed(signal: Floats, seconds: float, rate: float) -> Floats:
    lag = max(round(seconds * rate), 1)
    return np.concatenate([np.zeros(lag), signal[:-lag]])


def at_events(shape: Floats, onsets: Floats, samples: int, rate: float) -> Floats:
    """A time course that holds ``shape`` from each onset."""
    result = np.zeros(samples)
    for start in np.round(onsets * rate).astype(int):
        result[start : start + len(shape)] += shape[: samples - start]
    return result


def plateau(seconds: float, rate: float) -> Floats:
    """Rises from 0 to 1, stays, and falls again."""
    from scipy.signal.windows import tukey

    return tukey(round(seconds * rate), 0.3)
