"""How seconds become samples. Every stage uses these conventions."""

from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError

Interval = tuple[float, float]
MAX_SAMPLES = 20_000_000
"""Of one epoch."""
MAX_WINDOWS = 100_000
"""Of one epoch."""
_FAR = 2.0**53
"""In samples: beyond any recording, and still an integer that NumPy holds."""


def to_sample(seconds: float, rate: float) -> int:
    """The nearest sample, at a ``rate`` in Hz."""
    return round(min(max(seconds * rate, -_FAR), _FAR))


def within(times: Floats, window: Interval, rate: float) -> Booleans:
    """Which times lie in the window [a, b): from ``round(a * rate)`` up to, not including, ``round(b * rate)``."""
    samples = np.round(times * rate, 6)
    inside = (samples >= to_sample(window[0], rate)) & (samples < to_sample(window[1], rate))
    if not inside.any():
        raise CingulumError(
            f"no time point lies in [{window[0]:g}, {window[1]:g}) s. "
            f"The times run from {times[0]:g} to {times[-1]:g} s."
        )
    return inside


@dataclass(frozen=True)
class TimeAxis:
    """The samples of an epoch, counted from its event."""

    rate: float
    first: int
    """The first sample's number. Those before the event are negative."""
    count: int

    @classmethod
    def spanning(cls, window: Interval, rate: float) -> "TimeAxis":
        """The samples of a window in seconds, without its end."""
        first = to_sample(window[0], rate)
        count = to_sample(window[1], rate) - first
        if count < 2:
            raise CingulumError(
                f"the window [{window[0]:g}, {window[1]:g}] s holds fewer than two samples at {rate:g} Hz. "
                "Times are in seconds."
            )
        if count > MAX_SAMPLES:
            raise CingulumError(
                f"the window [{window[0]:g}, {window[1]:g}] s holds over {MAX_SAMPLES:,} samples at {rate:g} Hz, "
                "which is the limit. Times are in seconds."
            )
        return cls(rate, first, count)

    @property
    def times(self) -> Floats:
        """(sample,), in seconds from the event."""
        return (self.first + np.arange(self.count)) / self.rate

    def sliding(self, length: float, step: float) -> list[slice]:
        """Every window that fits. Window k starts ``round(k * step * rate)`` samples into the epoch."""
        size = to_sample(length, self.rate)
        if not 1 < size <= self.count:
            raise CingulumError(
                f"a window of {length:g} s has {size} samples, and the epoch has {self.count} "
                f"({self.count / self.rate:g} s). Choose a length that fits, in seconds."
            )
        if step * self.rate < 1 - 1e-9:
            raise CingulumError(f"a step of {step:g} s is less than one sample at {self.rate:g} Hz.")
        if (self.count - size) / (step * self.rate) > MAX_WINDOWS:
            raise CingulumError(f"a step of {step:g} s gives over {MAX_WINDOWS:,} windows, which is the limit.")
        windows: list[slice] = []
        start = 0
        while start + size <= self.count:
            windows.append(slice(start, start + size))
            start = to_sample(len(windows) * step, self.rate)
        return windows

    def centres(self, windows: list[slice]) -> Floats:
        """(window,), in seconds from the event."""
        return np.array([self.first + (window.start + window.stop) / 2 for window in windows]) / self.rate


def require_band(band: Interval, rate: float) -> None:
    """Refuse a band that no filter can pass or stop. A filter rings for some cycles of the lower edge, or the width."""
    low, high = band
    require_below_nyquist(high, rate)
    least = 1e-5 * rate
    if min(low, high - low) < least:
        raise CingulumError(f"at {rate:g} Hz, a band must start at {least:.2g} Hz or above, and be at least as wide.")


def require_below_nyquist(frequency: float, rate: float, *, inclusive: bool = False) -> None:
    """Refuse a frequency above half the rate and, unless ``inclusive``, one at it."""
    if frequency > rate / 2 or (frequency == rate / 2 and not inclusive):
        raise CingulumError(
            f"{frequency:g} Hz is {'at' if frequency == rate / 2 else 'above'} the Nyquist frequency, "
            f"{rate / 2:g} Hz for data at {rate:g} Hz. Choose a lower frequency, or a higher sampling rate."
        )
