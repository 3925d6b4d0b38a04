"""A change of sampling rate."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from cingulum.arrays import Floats, blocks
from cingulum.errors import CingulumError
from cingulum.preprocess.chain import Step
from cingulum.settings import Positive
from cingulum.signals import Signal
from cingulum.timing import to_sample

_REACH = 20
"""Half the filter's length, in samples of the lower rate."""


class Resample(Step):
    shorthand = "rate"

    rate: Positive
    """In Hz. Frequencies up to 85% of the lower Nyquist frequency pass unchanged."""

    def apply(self, signal: Signal) -> Signal:
        if self.rate == signal.rate:
            return signal
        if not 1e-3 <= self.rate / signal.rate <= 100:
            raise CingulumError(f"{self.rate:g} Hz is too far from the data's {signal.rate:g} Hz.")
        ratio = Fraction(self.rate / signal.rate).limit_denominator(50_000)
        result = replace(
            signal,
            data=np.empty((len(signal.data), round(signal.data.shape[1] * ratio))),
            rate=self.rate,
            passband=(signal.passband[0], min(signal.passband[1], signal.rate / 2)),
        )
        sources = signal.segments()
        for target in result.segments():
            middle = to_sample((target.start + target.stop - 1) / 2 / self.rate, signal.rate)
            source = next((each for each in sources if middle < each.stop), sources[-1])
            for rows in blocks(len(signal.data), 8 * (source.stop - source.start)):
                result.data[rows, target] = _resampled(signal.data[rows, source], source.start, target, ratio)
        return result

    def describe(self) -> str:
        return f"The data were resampled to {self.rate:g} Hz, with a polyphase anti-aliasing filter."


def _resampled(data: Floats, start: int, target: slice, ratio: Fraction) -> Floats:
    """Resample a stretch that begins at sample ``start`` onto the whole run's grid, so that no event moves."""
    from scipy.signal import firwin, resample_poly

    up, down = ratio.numerator, ratio.denominator
    margin = (_REACH + 2) * max(up, down) // up + 1
    before = margin + (start - margin) % down
    offset = data.mean(axis=1, keepdims=True)
    padded = np.pad(data - offset, ((0, 0), (before, margin)), mode="reflect", reflect_type="odd")
    taps = firwin(2 * _REACH * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 8.0))
    first = (start - before) * up // down
    return resample_poly(padded, up, down, axis=1, window=taps)[:, target.start - first : target.stop - first] + offset
