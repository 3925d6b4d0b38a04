"""Power and phase consistency from Morlet wavelets."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np

from cingulum.analyses.base import Analysis, Cache, Design, Estimator, Measure, Trials
from cingulum.analyses.frequencies import Frequencies, frequency_values
from cingulum.arrays import Floats, blocks
from cingulum.errors import CingulumError, concerning
from cingulum.settings import Count, Positive, Some, Span, either
from cingulum.spectral.morlet import morlet_transform, morlet_width
from cingulum.timing import TimeAxis, within

_MAP = ("node", "freq", "time")


class Morlet(Analysis):
    MEASURES = {
        "power": Measure(_MAP, "{}²", "total power"),
        "evoked_power": Measure(_MAP, "{}²", "evoked power"),
        "induced_power": Measure(_MAP, "{}²", "induced power"),
        "itc": Measure(_MAP, "1", "inter-trial phase consistency", takes_baseline=False),
    }

    measures: Some[str] = tuple(MEASURES)
    freqs: Frequencies
    cycles: Annotated[Positive | tuple[Positive, Positive], either("a number, or a pair such as [3, 10]")] = 7.0
    """A pair gives the cycles at the lowest and highest frequency, with a power law between them."""
    decimate: Count = 1
    """Keep every so-manyth time point."""
    crop: Span | None = None
    """Keep only these times, to cut off the edges of a longer epoch."""

    def wavelets(self, rate: float) -> tuple[Floats, Floats]:
        with concerning("freqs"):
            freqs = frequency_values(self.freqs, rate)
        ends = np.log(np.broadcast_to(self.cycles, 2))
        return freqs, np.exp(np.interp(np.log(freqs), np.log(freqs[[0, -1]]), ends))

    def kept(self, axis: TimeAxis) -> slice:
        """Of the decimated time points."""
        with concerning("crop"):
            inside = np.flatnonzero(within(axis.times[:: self.decimate], self.crop, axis.rate)) if self.crop else None
        return slice(None) if inside is None else slice(inside[0], inside[-1] + 1)

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        freqs, cycles = self.wavelets(axis.rate)
        lengths = 10 * np.array(list(map(morlet_width, freqs, cycles)))
        if lengths.max() * axis.rate > axis.count + 1:
            longest = lengths.argmax()
            raise CingulumError(
                f"the wavelet of {cycles[longest]:g} cycles at {freqs[longest]:g} Hz spans {lengths.max():.3g} s, "
                f"and the epoch only {axis.count / axis.rate:g} s. Use fewer cycles, or a longer epoch with `crop`."
            )
        return {"freq": freqs, "time": axis.times[:: self.decimate][self.kept(axis)]}

    def estimator(self, trials: Trials) -> Estimator:
        return _Wavelets(self, trials)

    def work(self, design: Design) -> tuple[float, float]:
        values = design.trials * len(design.nodes) * len(self.wavelets(design.axis.rate)[0]) * design.axis.count
        return 400.0 * values, 10.0 * values / self.decimate

    def describe(self) -> str:
        cycles = " to ".join(f"{count:g}" for count in np.atleast_1d(self.cycles))
        return f"Trials were convolved with Morlet wavelets of {cycles} cycles."


class _Wavelets(Estimator):
    """Works through one node and a few frequencies at a time, so that it never holds the whole transform."""

    def __init__(self, settings: Morlet, trials: Trials) -> None:
        self.settings, self.trials, self.axis = settings, trials, trials.design.axis
        self.freqs, self.cycles = settings.wavelets(self.axis.rate)
        self.times = settings.axes(self.axis)["time"]
        self.cache = Cache()

    def _terms(self, node: int, band: slice) -> dict[str, list[Floats]]:
        """What each measure averages over trials, as (trial, term). Complex numbers are pairs of terms."""
        settings, data = self.settings, self.trials.data[:, node]
        z = morlet_transform(data, self.axis.rate, self.freqs[band], self.cycles[band], settings.decimate)
        z = np.ascontiguousarray(z[..., settings.kept(self.axis)]).reshape(len(data), -1)
        terms: dict[str, list[Floats]] = {}
        for name in settings.measures:
            if name == "power":
                terms[name] = [z.real**2 + z.imag**2]
            elif name == "evoked_power":
                terms[name] = [z.view(float)]
            elif name == "itc":
                terms[name] = [np.divide(z, np.abs(z), out=np.zeros_like(z), where=z != 0).view(float)]
            else:
                # The evoked response goes with the true labels. A shuffle is then only centred again.
                rest = z - (self.trials.true_weights() @ z)[self.trials.condition]
                terms[name] = [rest.real**2 + rest.imag**2, rest.view(float)]
        return terms

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        trials, nodes, _ = self.trials.data.shape
        shape = (len(weights), nodes, len(self.freqs), len(self.times))
        result: dict[str, Floats] = {name: np.empty(shape) for name in self.settings.measures}
        terms = sum({"power": 1, "induced_power": 3}.get(name, 2) for name in result)
        for node in range(nodes):
            for band in blocks(len(self.freqs), 16 * trials * self.axis.count // self.settings.decimate):
                size = 8 * terms * trials * (band.stop - band.start) * len(self.times)
                for name, parts in self.cache.get((node, band.start), size, partial(self._terms, node, band)).items():
                    means = [weights @ part for part in parts]
                    result[name][:, node, band] = _finished(name, means).reshape(len(weights), -1, len(self.times))
        return result

    def checks(self) -> Mapping[str, Any]:
        reach = 3 * np.array(list(map(morlet_width, self.freqs, self.cycles)))[:, None]
        start, stop = self.axis.times[[0, -1]]
        near = (self.times < start + reach) | (self.times > stop - reach)
        return {"near_edge": (("freq", "time"), near, {"long_name": "within 3σ of the epoch's edge"})}


def _finished(name: str, means: Sequence[Floats]) -> Floats:
    if name == "power":
        return means[0]
    locked = means[-1][:, ::2] ** 2 + means[-1][:, 1::2] ** 2
    if name == "induced_power":
        return means[0] - locked
    return np.sqrt(locked) if name == "itc" else locked
