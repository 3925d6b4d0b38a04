"""Band-stop filters, for line noise."""

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Flag, Positive, Some
from cingulum.core.text import joined
from cingulum.core.timing import require_band, require_below_nyquist
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step
from cingulum.preprocess.filtering import iir, per_segment


class Notch(Step):
    MIXES = False
    shorthand = "freqs"

    freqs: Some[Positive]
    """The centres, in Hz. List each harmonic."""
    width: Positive = 2.0
    """Of each band, in Hz."""
    causal: Flag = False
    """Use only past samples. Otherwise the phase is zero."""

    def apply(self, signal: Signal) -> Signal:
        require_below_nyquist(max(self.freqs) + self.width / 2, signal.rate)
        if min(self.freqs) <= self.width / 2:
            raise CingulumError(f"a band of {self.width:g} Hz around {min(self.freqs):g} Hz reaches below 0 Hz.")
        require_band((min(self.freqs) - self.width / 2, min(self.freqs) + self.width / 2), signal.rate)
        return per_segment(signal, lambda data: self._filtered(data, signal.rate))

    def _filtered(self, data: Floats, rate: float) -> Floats:
        from scipy.signal import butter

        bands = [(freq - self.width / 2, freq + self.width / 2) for freq in self.freqs]
        sections = np.vstack([butter(2, band, "bandstop", fs=rate, output="sos") for band in bands])
        return iir(data, sections, causal=self.causal)

    def describe(self) -> str:
        centres = joined(f"{freq:g}" for freq in self.freqs)
        kind = "Causal" if self.causal else "Zero-phase"
        return f"{kind} second-order Butterworth band-stops, {self.width:g} Hz wide, removed {centres} Hz."
