"""A change of sampling rate."""

from cingulum.core.settings import Positive
from cingulum.data.resampling import require_near, resample
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step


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
