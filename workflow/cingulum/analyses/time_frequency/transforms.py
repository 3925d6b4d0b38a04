"""The ways to turn trials into complex coefficients, which several methods share."""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from cingulum.analyses.time_frequency.frequencies import Frequencies, frequency_values
from cingulum.analyses.time_frequency.windows import Window, cropped
from cingulum.core.arrays import Booleans, Complexes, Floats, Integers
from cingulum.core.errors import CingulumError, concerning, warn
from cingulum.core.settings import Count, Positive, Settings, Span, either
from cingulum.core.timing import TimeAxis, require_band, to_sample
from cingulum.spectral.fourier import fourier_kernel, hann_taper, in_windows, slepian_tapers
from cingulum.spectral.hilbert import analytic_bands
from cingulum.spectral.morlet import morlet_power, morlet_transform, morlet_width

Values = TypeVar("Values", Floats, Complexes)

LARGEST_OFFSET = 10
"""In standard deviations of a trial."""


class Transform(Settings):
    @abstractmethod
    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        """``freq`` and ``time``. Refuses settings that do not fit these epochs."""

    @abstractmethod
    def coefficients(self, data: Floats, axis: TimeAxis, freqs: Integers, times: Integers) -> Complexes:
        """(..., sample) gives (..., taper, freq, time), at these indices into `axes`."""

    def power(self, data: Floats, axis: TimeAxis, freqs: Integers, times: Integers) -> Floats:
        """The squared magnitude of `coefficients`."""
        return squared_magnitude(self.coefficients(data, axis, freqs, times))

    @abstractmethod
    def describe_transform(self) -> str:
        """A phrase for the report."""

    def integrated(self, terms: Floats, axis: TimeAxis, times: Integers) -> Floats:
        """Products of coefficients, from the times that they have to the times of the result."""
        return terms

    def per_cell(self, axis: TimeAxis) -> int:
        """At most how many coefficients of one trial go into one cell of the result."""
        return 1

    def near_edge(self, axis: TimeAxis) -> Booleans | None:
        """The (freq, time) cells that reach past the epoch."""
        return None

    def over_whole_epoch(self) -> Self:
        """These settings, without cropping."""
        return self.model_copy(update={"crop": None}) if "crop" in type(self).model_fields else self


def squared_magnitude(z: Complexes) -> Floats:
    result = np.abs(z)
    return np.square(result, out=result)


def _warn_of_offsets(data: Floats) -> None:
    """Beyond the epoch the data count as zero, so an offset is a step, which reaches further than `near_edge` says."""
    has_offset = np.abs(data.mean(axis=-1)) > LARGEST_OFFSET * data.std(axis=-1)
    if np.mean(has_offset) > 0.1:
        warn("large offsets leak into the wavelets from the ends of the epoch. Add a high-pass filter to the signal.")


class Wavelets(Transform):
    freqs: Frequencies
    """A list, or a range."""
    cycles: Annotated[Positive | tuple[Positive, Positive], either("a number, or a pair such as [3, 10]")] = 7.0
    """A pair gives the cycles at the lowest and highest frequency, with a power law between them."""
    decimate: Count = 1
    """Keep every so-manyth time point."""
    crop: Span | None = None
    """Keep only these times, to cut off the edges of a longer epoch."""

    def _wavelets(self, rate: float) -> tuple[Floats, Floats, Floats]:
        """Each wavelet's frequency in Hz, its cycles, and its standard deviation in seconds."""
        with concerning("freqs"):
            freqs = frequency_values(self.freqs, rate)
        ends = np.log(np.broadcast_to(self.cycles, 2))
        cycles = np.exp(np.interp(np.log(freqs), np.log(freqs[[0, -1]]), ends))
        return freqs, cycles, np.array(list(map(morlet_width, freqs, cycles)))

    def bandwidths(self, rate: float) -> Floats:
        """Each wavelet's standard deviation in frequency, in Hz."""
        freqs, cycles, _ = self._wavelets(rate)
        return freqs / cycles

    def _kept(self, axis: TimeAxis) -> Integers:
        """Of the decimated time points."""
        return cropped(axis.times[:: self.decimate], self.crop, axis.rate)

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        freqs, cycles, widths = self._wavelets(axis.rate)
        if 10 * widths.max() * axis.rate > axis.count + 1:
            longest = widths.argmax()
            raise CingulumError(
                f"the wavelet of {cycles[longest]:g} cycles at {freqs[longest]:g} Hz spans {10 * widths.max():.3g} s, "
                f"and the epoch only {axis.count / axis.rate:g} s. Use fewer cycles, or a longer epoch with `crop`."
            )
        return {"freq": freqs, "time": axis.times[:: self.decimate][self._kept(axis)]}

    def coefficients(self, data: Floats, axis: TimeAxis, freqs: Integers, times: Integers) -> Complexes:
        return self._convolved(morlet_transform, data, axis, freqs, times)

    def power(self, data: Floats, axis: TimeAxis, freqs: Integers, times: Integers) -> Floats:
        return self._convolved(morlet_power, data, axis, freqs, times)

    def _convolved(
        self, convolve: Callable[..., Values], data: Floats, axis: TimeAxis, freqs: Integers, times: Integers
    ) -> Values:
        centres, cycles, widths = (each[freqs] for each in self._wavelets(axis.rate))
        # Samples that no wanted wavelet reaches are left out of the transform.
        kept = self._kept(axis)[times]
        reach = int(5 * widths.max() * axis.rate / self.decimate) + 1
        start = max(kept[0] - reach, 0)
        stop = kept[-1] + reach + 1
        reached = data[..., start * self.decimate : stop * self.decimate]
        _warn_of_offsets(data[..., :: max(axis.count // 50, 1)])
        contiguous = np.ptp(kept) + 1 == len(kept)  # then a slice saves a copy
        steps = slice(kept[0] - start, kept[-1] - start + 1) if contiguous else kept - start
        return convolve(reached, axis.rate, centres, cycles, self.decimate)[..., None, :, steps]

    def near_edge(self, axis: TimeAxis) -> Booleans:
        _, _, widths = self._wavelets(axis.rate)
        reach = 3 * widths[:, None]
        times = self.axes(axis)["time"]
        return (times < axis.times[0] + reach) | (times > axis.times[-1] - reach)

    def describe_transform(self) -> str:
        cycles = " to ".join(f"{count:g}" for count in np.atleast_1d(self.cycles))
        return f"Morlet wavelets of {cycles} cycles"


class Tapers(Transform):
    freqs: Frequencies
    """A list, or a range."""
    window: Window
    cycles: Positive | None = None
    """Shorten each frequency's window to so many cycles, around the same centre."""
    tapers: Annotated[Count, Field(le=50)] | None = None
    """The number of Slepian tapers, which smooth over ±(tapers + 1) / 2 cycles per window. By default, one Hann."""
    crop: Span | None = None
    """Keep only the windows whose centres lie here."""

    def _windows(self, axis: TimeAxis) -> list[slice]:
        windows = self.window.over(axis)
        return [windows[index] for index in cropped(axis.centres(windows), self.crop, axis.rate)]

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        with concerning("freqs"):
            freqs = frequency_values(self.freqs, axis.rate)
        if freqs[0] * self.window.length < max(self.cycles or 1, 1) - 1e-9:
            cycles = f"{self.cycles:g} cycles" if self.cycles else "one cycle"
            raise CingulumError(f"a window of {self.window.length:g} s holds less than {cycles} at {freqs[0]:g} Hz.")
        shortest = to_sample(self.cycles / freqs[-1] if self.cycles else self.window.length, axis.rate)
        if shortest < 2 * ((self.tapers or 1) + 1):
            raise CingulumError(f"a window of {shortest} samples is too short for {self.tapers or 1} tapers.")
        return {"freq": freqs, "time": axis.centres(self._windows(axis))}

    def coefficients(self, data: Floats, axis: TimeAxis, freqs: Integers, times: Integers) -> Complexes:
        windows = self._windows(axis)
        centres = tuple(frequency_values(self.freqs, axis.rate))
        samples = to_sample(self.window.length, axis.rate)
        kernel = _kernel(axis.rate, centres, samples, self.cycles, self.tapers)
        return in_windows(data, [windows[index] for index in times], kernel[..., freqs])

    def per_cell(self, axis: TimeAxis) -> int:
        return self.tapers or 1

    def describe_transform(self) -> str:
        tapers = f"{self.tapers} Slepian tapers" if self.tapers else "a Hann taper"
        shorter = f", shortened to {self.cycles:g} cycles" if self.cycles else ""
        return f"Fourier transforms with {tapers}, in {self.window.describe()}{shorter}"


@lru_cache(maxsize=4)
def _kernel(rate: float, freqs: tuple[float, ...], samples: int, cycles: float | None, tapers: int | None) -> Complexes:
    """(sample, taper, freq): what a window is multiplied by. It is zero outside a frequency's shortened window."""
    kernel = np.zeros((samples, tapers or 1, len(freqs)), dtype=complex)
    lengths = np.array([to_sample(cycles / freq, rate) if cycles else samples for freq in freqs])
    for length in np.unique(lengths).tolist():
        own = lengths == length
        own_freqs = np.array(freqs)[own]
        start = (samples - length) // 2
        shapes = slepian_tapers(length, tapers) if tapers else hann_taper(length)
        # Every frequency's phase refers to the start of the whole window.
        turn = np.exp(-2j * np.pi * own_freqs * start / rate)
        kernel[start : start + length, :, own] = fourier_kernel(rate, own_freqs, shapes) * turn
    return kernel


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
            require_band(self.band, axis.rate)
        return {"freq": np.array([sum(self.band) / 2]), "time": axis.centres(self.window.over(axis))}

    def coefficients(self, data: Floats, axis: TimeAxis, freqs: Integers, times: Integers) -> Complexes:
        return next(analytic_bands(data, axis.rate, [self.band]))[..., None, None, :]

    def integrated(self, terms: Floats, axis: TimeAxis, times: Integers) -> Floats:
        windows = self.window.over(axis)
        return np.stack([terms[..., windows[index]].mean(axis=-1) for index in times], axis=-1)

    def per_cell(self, axis: TimeAxis) -> int:
        return to_sample(self.window.length, axis.rate)

    def describe_transform(self) -> str:
        return f"the Hilbert transform from {self.band[0]:g} to {self.band[1]:g} Hz, in {self.window.describe()}"
