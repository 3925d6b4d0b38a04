"""The phase slope index: which of two nodes leads, over a band."""

from collections.abc import Mapping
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
        self.measures, self.trials = settings.measures, trials
        self.spectra = CrossSpectra(settings.transform, trials, trials.needed)
        terms = [
            (self.spectra.terms(f, "cross", slice(None)), self.spectra.powers(f)) for f in range(len(trials.freqs))
        ]
        self.cross, self.power = (np.stack(each, axis=-1) for each in zip(*terms, strict=True))

    def _index(self, cross: Complexes, power: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):  # the caller refuses what is not finite
            return phase_slope(cross / self.spectra.amplitudes(power))

    def _deviation(self, row: Floats, cross: Complexes, power: Floats) -> Floats:
        """From the index without each trial in turn. Coherency needs no new scale for the trial that is missing."""
        used, parts = np.flatnonzero(row), []
        for block in blocks(len(used), 4 * cross.nbytes):
            own, share = used[block], row[used[block], None, None, None]
            parts.append(self._index(cross - share * self.cross[own], power - share * self.power[own]))
        return np.sqrt(len(used) - 1) * np.concatenate(parts).std(axis=0)

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        cross, power = np.tensordot(weights, self.cross, axes=1), np.tensordot(weights, self.power, axes=1)
        found = {"psi": self._index(cross, power)}
        if "psi_z" in self.measures:
            deviation = np.array(list(map(self._deviation, weights, cross, power)))
            found["psi_z"] = found["psi"] / np.maximum(deviation, 1e-12)
        (first, second), nodes, result = self.spectra.links.T, len(self.trials.needed), dict[str, Floats]()
        for name in self.measures:
            result[name] = values = np.zeros((len(weights), nodes, nodes, len(self.trials.times)))
            values[:, first, second], values[:, second, first] = found[name], -found[name]
        return result

    def confounds(self) -> Mapping[str, tuple[Measure, Floats]]:
        power = np.tensordot(self.trials.true_weights(), self.power.mean(axis=-1), axes=1)
        return {"node_power": (Measure(("node", "time"), "a.u.", "power of each node", takes_baseline=False), power)}
