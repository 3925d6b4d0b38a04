"""A change of sampling rate."""

from cingulum.preprocess.chain import Step
from cingulum.resampling import require_near, resample
from cingulum.settings import Positive
from cingulum.signals import Signal


class Resample(Step):
    MIXES = False
    shorthand = "rate"

    rate: Positive
    """In Hz. Frequencies up to 85% of the lower Nyquist frequency pass unchanged."""

    def apply(self, signal: Signal) -> Signal:
        require_near(self.rate, signal)
        return resample(signal, self.rate)

    def describe(self) -> str:
        return f"The data were resampled to {self.rate:g} Hz, with a polyphase anti-aliasing filter."
