"""The ways to turn trials into complex coefficients, which several methods share."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from cingulum.analyses.frequencies import Frequencies, frequency_values
from cingulum.analyses.windows import Window
from cingulum.arrays import Booleans, Complexes, Floats
from cingulum.errors import CingulumError, concerning
from cingulum.settings import Count, Positive, Settings, Span, either
from cingulum.spectral.fourier import hann_taper, windowed_fourier
from cingulum.spectral.hilbert import analytic_bands
from cingulum.spectral.morlet import morlet_transform, morlet_width
from cingulum.timing import TimeAxis, require_below_nyquist, within


class Transform(Settings):
    @abstractmethod
    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        """``freq`` and ``time``. Refuses settings that do not fit these epochs."""

    @abstractmethod
    def coefficients(self, data: Floats, axis: TimeAxis, band: slice) -> Complexes:
        """(..., sample) gives (..., taper, freq, time), for a slice of the frequencies."""

    @abstractmethod
    def describe_transform(self) -> str: ...

    def integrated(self, terms: Floats, axis: TimeAxis) -> Floats:
        """Products of coefficients, from the times that they have to the times of the result."""
        return terms

    def near_edge(self, axis: TimeAxis) -> Booleans | None:
        """The (freq, time) cells that reach past the epoch."""
        return None


class Wavelets(Transform):
    freqs: Frequencies
    cycles: Annotated[Positive | tuple[Positive, Positive], either("a number, or a pair such as [3, 10]")] = 7.0
    """A pair gives the cycles at the lowest and highest frequency, with a power law between them."""
    decimate: Count = 1
    """Keep every so-manyth time point."""
    crop: Span | None = None
    """Keep only these times, to cut off the edges of a longer epoch."""

    def _wavelets(self, rate: float) -> tuple[Floats, Floats, Floats]:
        with concerning("freqs"):
            freqs = frequency_values(self.freqs, rate)
        ends = np.log(np.broadcast_to(self.cycles, 2))
        cycles = np.exp(np.interp(np.log(freqs), np.log(freqs[[0, -1]]), ends))
        return freqs, cycles, np.array(list(map(morlet_width, freqs, cycles)))

    def _kept(self, axis: TimeAxis) -> slice:
        """Of the decimated time points."""
        if self.crop is None:
            return slice(None)
        with concerning("crop"):
            inside = np.flatnonzero(within(axis.times[:: self.decimate], self.crop, axis.rate))
        return slice(inside[0], inside[-1] + 1)

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        freqs, cycles, widths = self._wavelets(axis.rate)
        if 10 * widths.max() * axis.rate > axis.count + 1:
            longest = widths.argmax()
            raise CingulumError(
                f"the wavelet of {cycles[longest]:g} cycles at {freqs[longest]:g} Hz spans {10 * widths.max():.3g} s, "
                f"and the epoch only {axis.count / axis.rate:g} s. Use fewer cycles, or a longer epoch with `crop`."
            )
        return {"freq": freqs, "time": axis.times[:: self.decimate][self._kept(axis)]}

    def coefficients(self, data: Floats, axis: TimeAxis, band: slice) -> Complexes:
        freqs, cycles, _ = self._wavelets(axis.rate)
        return morlet_transform(data, axis.rate, freqs[band], cycles[band], self.decimate)[
            ..., None, :, self._kept(axis)
        ]

    def near_edge(self, axis: TimeAxis) -> Booleans:
        reach, times = 3 * self._wavelets(axis.rate)[2][:, None], self.axes(axis)["time"]
        return (times < axis.times[0] + reach) | (times > axis.times[-1] - reach)

    def describe_transform(self) -> str:
        return f"Morlet wavelets of {' to '.join(f'{count:g}' for count in np.atleast_1d(self.cycles))} cycles"


class Tapers(Transform):
    freqs: Frequencies
    window: Window

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        with concerning("freqs"):
            freqs = frequency_values(self.freqs, axis.rate)
        if freqs[0] * self.window.length < 1 - 1e-9:
            raise CingulumError(f"a window of {self.window.length:g} s holds less than one cycle at {freqs[0]:g} Hz.")
        return {"freq": freqs, "time": axis.centres(self.window.over(axis))}

    def coefficients(self, data: Floats, axis: TimeAxis, band: slice) -> Complexes:
        windows, freqs = self.window.over(axis), frequency_values(self.freqs, axis.rate)[band]
        return windowed_fourier(data, axis.rate, freqs, windows, hann_taper(windows[0].stop - windows[0].start))

    def describe_transform(self) -> str:
        return f"Fourier transforms of Hann-tapered {self.window.describe()}"


class Hilbert(Transform):
    """The analytic signal of one band. The result's only frequency is the band's centre."""

    band: Span
    """In Hz."""
    window: Window
    """Products are averaged over each window, as well as over trials."""

    @model_validator(mode="after")
    def _above_zero(self) -> Self:
        if self.band[0] <= 0:
            raise ValueError("the band must lie above 0 Hz.")
        return self

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        with concerning("band"):
            require_below_nyquist(self.band[1], axis.rate)
        return {"freq": np.array([sum(self.band) / 2]), "time": axis.centres(self.window.over(axis))}

    def coefficients(self, data: Floats, axis: TimeAxis, band: slice) -> Complexes:
        return next(analytic_bands(data, axis.rate, [self.band]))[..., None, None, :]

    def integrated(self, terms: Floats, axis: TimeAxis) -> Floats:
        return np.stack([terms[..., window].mean(axis=-1) for window in self.window.over(axis)], axis=-1)

    def describe_transform(self) -> str:
        return f"the Hilbert transform from {self.band[0]:g} to {self.band[1]:g} Hz, in {self.window.describe()}"
