"""Bursts of muscle activity."""

import numpy as np

from cingulum.core.arrays import blocks
from cingulum.core.settings import Positive, Span
from cingulum.core.timing import require_band
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step
from cingulum.preprocess.filtering import iir
from cingulum.preprocess.marking import brain_rows, marked, robust_z

SMOOTHING = 0.1


class Muscle(Step):
    """Marks bad spans, whose trials are dropped, where a high band's amplitude is far above its usual level. Each
    channel's power counts relative to its own mean, and is averaged over channels and 0.1 s."""

    MIXES = False

    band: Span = (110.0, 140.0)
    """In Hz."""
    z: Positive = 8.0
    """The limit, in robust standard deviations."""
    margin: Positive = 0.1
    """In seconds, on either side."""

    def apply(self, signal: Signal) -> Signal:
        from scipy.ndimage import uniform_filter1d
        from scipy.signal import butter

        require_band(self.band, signal.rate)
        rows = brain_rows(signal)
        power = np.zeros(signal.data.shape[1])
        if not power.size:
            return signal
        sections = butter(4, self.band, "bandpass", fs=signal.rate, output="sos")
        for block in blocks(len(rows), 8 * len(power)):
            parts = [iir(signal.data[rows[block], segment], sections, causal=True) for segment in signal.segments()]
            squares = np.concatenate(parts, axis=1) ** 2
            mean_power = np.maximum(squares.mean(axis=1), np.finfo(float).tiny)
            power += (1 / mean_power) @ squares
        width = max(round(SMOOTHING * signal.rate), 1)
        amplitude = np.sqrt(np.abs(uniform_filter1d(power, width)))
        return marked(signal, robust_z(amplitude) > self.z, self.margin, "BAD_muscle")

    def describe(self) -> str:
        return (
            f"Muscle bursts were rejected where the amplitude from {self.band[0]:g} to {self.band[1]:g} Hz exceeded "
            f"{self.z:g} robust standard deviations."
        )
