"""The phase slope index: which of two nodes leads, over a band."""

from typing import Self

import numpy as np
from pydantic import model_validator

from cingulum.analyses.base import Estimator, Measure, Trials, TrialsInfo
from cingulum.analyses.time_frequency.cross_spectra import CrossSpectra, Transformed
from cingulum.core.arrays import Complexes, Floats, blocks
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Some
from cingulum.core.timing import TimeAxis
from cingulum.spectral.synchrony import phase_slope

_DIMS = ("source", "target", "time")


class Slope(Transformed):
    """Give ``morlet`` or ``fourier``, whose frequencies make up the band. It is positive where the source leads."""

    MEASURES = {
        "psi": Measure(_DIMS, "1", "phase slope index", signed=True, mirror="opposite", cites="Nolte et al. 2008"),
        "psi_z": Measure(
            _DIMS,
            "z",
            "phase slope index over its jackknife deviation",
            signed=True,
            mirror="opposite",
            cites="Nolte et al. 2008",
        ),
    }

    measures: Some[str] = ("psi_z",)

    @model_validator(mode="after")
    def _has_frequencies(self) -> Self:
        if self.hilbert:
            raise ValueError("a slope needs several frequencies. Use morlet or fourier.")
        return self

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        axes = self.transform.axes(axis)
        if len(axes["freq"]) < 2:
            raise CingulumError("a slope needs at least two frequencies.")
        return axes

    def check(self, info: TrialsInfo) -> None:
        if min(info.counts.values()) < 3:
            raise CingulumError("a jackknife needs three trials in each condition. Set min_trials.")

    def work(self, info: TrialsInfo) -> tuple[float, float]:
        once, per_draw = super().work(info)
        return once, per_draw * (50 if "psi_z" in self.measures else 1)

    def estimator(self, trials: Trials) -> Estimator:
        return _Slope(self, trials)

    def describe(self) -> str:
        return f"The slope of the phase of coherency over frequency came from {self.transform.describe_transform()}."


class _Slope(Estimator):
    def __init__(self, settings: Slope, trials: Trials) -> None:
        self.measures = settings.measures
        self.trials = trials
        self.spectra = CrossSpectra(settings.transform, trials, trials.needed)
        cross = []
        power = []
        for freq in range(len(trials.freqs)):
            cross.append(self.spectra.terms(freq, "cross", slice(None)))
            power.append(self.spectra.powers(freq))
        self.cross = np.stack(cross, axis=-1)  # (trial, link, time, freq)
        self.power = np.stack(power, axis=-1)  # (trial, series, time, freq)

    def _index(self, cross: Complexes, power: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):  # the caller refuses what is not finite
            return phase_slope(cross / self.spectra.amplitudes(power))

    def _deviation(self, weights: Floats, cross: Complexes, power: Floats) -> Floats:
        """One draw's jackknife deviation, from the index without each trial in turn.

        Coherency needs no new scale for the trial that is missing.
        """
        used = np.flatnonzero(weights)
        without_each = []
        for block in blocks(len(used), 4 * cross.nbytes):
            omitted = used[block]
            share = weights[omitted, None, None, None]
            without_each.append(self._index(cross - share * self.cross[omitted], power - share * self.power[omitted]))
        return np.sqrt(len(used) - 1) * np.concatenate(without_each).std(axis=0)

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        cross = np.tensordot(weights, self.cross, axes=1)
        power = np.tensordot(weights, self.power, axes=1)
        by_link = {"psi": self._index(cross, power)}
        if "psi_z" in self.measures:
            deviation = np.array(list(map(self._deviation, weights, cross, power)))
            by_link["psi_z"] = by_link["psi"] / np.maximum(deviation, 1e-12)
        first, second = self.spectra.links.T
        nodes = len(self.trials.needed)
        result: dict[str, Floats] = {}
        for name in self.measures:
            result[name] = np.zeros((len(weights), nodes, nodes, len(self.trials.times)))
            result[name][:, first, second] = by_link[name]
            result[name][:, second, first] = -by_link[name]
        return result

    def node_power(self, weights: Floats) -> tuple[Measure, Floats]:
        power = np.tensordot(weights, self.power.mean(axis=-1), axes=1)
        return Measure(("node", "time"), "a.u.", "power of each node", takes_baseline=False), self.spectra.by_node(
            power
        )
