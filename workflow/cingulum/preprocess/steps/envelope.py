"""The amplitude of a frequency band over time."""

from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Positive, Span
from cingulum.core.timing import require_band
from cingulum.data.channels import BRAIN
from cingulum.data.resampling import require_near, resample
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step
from cingulum.spectral.hilbert import analytic_bands


class Envelope(Step):
    """The Hilbert amplitude of each sub-band, as a percentage of its mean over the run without bad spans,
    averaged over the sub-bands. Only EEG, MEG and intracranial channels are kept."""

    shorthand = "band"

    band: Span
    """In Hz."""
    width: Positive | None = None
    """Of the sub-bands, in Hz. They keep the strong low frequencies from hiding the rest. By default, one band."""
    rate: Positive | None = None
    """Resample the envelope to this rate."""

    @model_validator(mode="after")
    def _divisible(self) -> Self:
        low, high = self.band
        count = (high - low) / (self.width or high - low)
        if low <= 0 or not 1 <= round(count) <= 200 or abs(count - round(count)) > 1e-6:
            raise ValueError("the band must lie above 0 Hz, and hold from 1 to 200 whole sub-bands of this width.")
        return self

    @property
    def bands(self) -> list[tuple[float, float]]:
        """The edges of each sub-band, in Hz."""
        count = round((self.band[1] - self.band[0]) / self.width) if self.width else 1
        return list(pairwise(np.linspace(*self.band, count + 1).tolist()))

    def apply(self, signal: Signal) -> Signal:
        for band in reversed(self.bands):
            require_band(band, signal.rate)
        require_near(self.rate or signal.rate, signal)
        rows = signal.of_type(*BRAIN, bad=True)
        channels = tuple(replace(signal.channels[row], own_unit="%") for row in rows)
        data = np.zeros((len(rows), signal.data.shape[1]))
        for index, row in enumerate(rows):
            if data.size and not channels[index].bad:
                data[index] = self._relative(signal, row)
        result = replace(signal, data=data, channels=channels, passband=(0, np.inf))
        return resample(result, self.rate or signal.rate)

    def seconds(self, signal: Signal, values: float) -> float:
        return (1 + len(self.bands)) * 5e-8 * values

    def _relative(self, signal: Signal, row: int) -> Floats:
        """One channel's envelope, in percent."""
        amplitudes = np.empty((len(self.bands), signal.data.shape[1]))
        for segment in signal.segments():
            for index, z in enumerate(analytic_bands(signal.data[row, segment], signal.rate, self.bands)):
                amplitudes[index, segment] = np.sqrt(z.real**2 + z.imag**2)
        usable = ~signal.in_bad_span()
        means = amplitudes @ (usable / usable.sum()) if usable.any() else amplitudes.mean(axis=1)
        if means.min() <= 1e-12 * np.abs(signal.data[row]).max():
            raise CingulumError(f"the channel {signal.channels[row].name} is flat. Mark it as bad.")
        return 100 / (len(means) * means) @ amplitudes

    def describe(self) -> str:
        parts = f"{len(self.bands)} bands of {self.width:g} Hz" if self.width else "one band"
        return (
            f"The Hilbert envelope from {self.band[0]:g} to {self.band[1]:g} Hz was computed in {parts}, "
            "as a percentage of the run's mean."
        )
