"""Power and phase consistency, from any transform."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from cingulum.analyses.base import Cache, Estimator, Measure, Trials
from cingulum.analyses.time_frequency.transforms import Transform, squared_magnitude
from cingulum.core.arrays import Complexes, Floats, blocks
from cingulum.core.progress import progress
from cingulum.core.timing import TimeAxis
from cingulum.spectral.synchrony import phases

_MAP = ("node", "freq", "time")
_TERMS_PER_COEFFICIENT = {"power": 1, "evoked_power": 2, "induced_power": 3, "itc": 2}


def power_measures(units: str) -> dict[str, Measure]:
    """The measures that `Power` estimates, for a transform whose power has these units."""
    return {
        "power": Measure(_MAP, units, "total power", per_trial=True, biased=False),
        "evoked_power": Measure(_MAP, units, "evoked power"),
        "induced_power": Measure(_MAP, units, "induced power"),
        "itc": Measure(_MAP, "1", "inter-trial phase consistency", takes_baseline=False),
    }


def edge_check(transform: Transform, axis: TimeAxis) -> dict[str, Any]:
    """The variable that marks the cells which reach past the epoch, if the transform has any such."""
    near = transform.near_edge(axis)
    return {} if near is None else {"near_edge": (("freq", "time"), near, {"long_name": "reaches past the epoch"})}


class Power(Estimator):
    """Works through one node and a few frequencies at a time, so that it never holds the whole transform."""

    def __init__(self, transform: Transform, measures: Sequence[str], trials: Trials) -> None:
        self.transform = transform
        self.measures = measures
        self.trials = trials
        self.axis = trials.info.axis
        self.cache = Cache()

    def _coefficients(self, data: Floats, band: slice) -> Complexes:
        return self.transform.coefficients(data, self.axis, self.trials.freqs[band], self.trials.times)

    def _terms(self, node: int, band: slice) -> dict[str, list[Floats]]:
        """What each measure averages over trials, as (trial, taper, term). Complex numbers are pairs of terms."""
        data = self.trials.data[:, node]
        if list(self.measures) == ["power"]:
            squares = self.transform.power(data, self.axis, self.trials.freqs[band], self.trials.times)
            return {"power": [_over_tapers(squares.reshape(*squares.shape[:2], -1))]}
        z = self._coefficients(data, band)
        z = np.ascontiguousarray(z).reshape(*z.shape[:2], -1)
        terms: dict[str, list[Floats]] = {}
        for name in self.measures:
            if name == "power":
                terms[name] = [_over_tapers(squared_magnitude(z))]
            elif name == "evoked_power":
                terms[name] = [z.view(float)]
            elif name == "itc":
                terms[name] = [phases(z).view(float)]
            else:
                # The evoked response goes with the true labels. A shuffle is then only centred again.
                evoked = np.tensordot(self.trials.true_weights(), z, axes=1)
                induced = z - evoked[self.trials.condition]
                terms[name] = [squared_magnitude(induced), induced.view(float)]
        return terms

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        trials, nodes, _ = self.trials.data.shape
        if list(self.measures) == ["evoked_power"] and len(weights) < trials:
            return {"evoked_power": self._power_of_means(weights)}
        freqs = len(self.trials.freqs)
        times = len(self.trials.times)
        tapers = self.transform.per_cell(self.axis)
        result: dict[str, Floats] = {name: np.zeros((len(weights), nodes, freqs, times)) for name in self.measures}
        terms_per_cell = tapers * sum(_TERMS_PER_COEFFICIENT[name] for name in result)
        bytes_per_freq = 64 * max(trials * times * tapers, self.axis.count)
        for node in progress(np.flatnonzero(self.trials.needed).tolist(), "nodes"):
            for band in blocks(freqs, bytes_per_freq):
                size = 8 * terms_per_cell * trials * (band.stop - band.start) * times
                for name, terms in self.cache.get((node, band.start), size, partial(self._terms, node, band)).items():
                    means = [np.tensordot(weights, term, axes=1) for term in terms]
                    by_taper = _finished(name, means)
                    result[name][:, node, band] = by_taper.mean(axis=1).reshape(len(weights), -1, times)
        return result

    def _power_of_means(self, weights: Floats) -> Floats:
        """Evoked power, as (draw, node, freq, time). The transform is linear, so the trials can be averaged first."""
        nodes = self.trials.data.shape[1]
        freqs = len(self.trials.freqs)
        times = len(self.trials.times)
        tapers = self.transform.per_cell(self.axis)
        power = np.zeros((len(weights), nodes, freqs, times))
        means = np.tensordot(weights, self.trials.data, axes=1)
        bytes_per_node = 64 * len(weights) * tapers * freqs * max(times, self.axis.count // 8)
        for block in blocks(nodes, bytes_per_node):
            power[:, block] = (np.abs(self._coefficients(means[:, block], slice(None))) ** 2).mean(axis=2)
        return power

    def checks(self) -> Mapping[str, Any]:
        return edge_check(self.transform, self.axis)


def _over_tapers(squares: Floats) -> Floats:
    return squares.mean(axis=1, keepdims=True) if squares.shape[1] > 1 else squares


def _finished(name: str, means: Sequence[Floats]) -> Floats:
    """A measure, from the means over trials of its terms."""
    if name == "power":
        return means[0]
    real, imaginary = means[-1][..., ::2], means[-1][..., 1::2]
    locked = real**2 + imaginary**2
    if name == "induced_power":
        return means[0] - locked
    return np.sqrt(locked) if name == "itc" else locked
