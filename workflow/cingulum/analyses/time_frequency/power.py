"""Power and phase consistency, from any transform."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from cingulum.analyses.base import Cache, Estimator, Measure, Trials
from cingulum.analyses.time_frequency.transforms import Transform
from cingulum.core.arrays import Complexes, Floats, blocks
from cingulum.core.progress import progress
from cingulum.core.timing import TimeAxis
from cingulum.spectral.synchrony import phases

_MAP = ("node", "freq", "time")


def power_measures(units: str) -> dict[str, Measure]:
    return {
        "power": Measure(_MAP, units, "total power", per_trial=True, biased=False),
        "evoked_power": Measure(_MAP, units, "evoked power"),
        "induced_power": Measure(_MAP, units, "induced power"),
        "itc": Measure(_MAP, "1", "inter-trial phase consistency", takes_baseline=False),
    }


def edge_check(transform: Transform, axis: TimeAxis) -> dict[str, Any]:
    near = transform.near_edge(axis)
    return {} if near is None else {"near_edge": (("freq", "time"), near, {"long_name": "reaches past the epoch"})}


class Power(Estimator):
    """Works through one node and a few frequencies at a time, so that it never holds the whole transform."""

    def __init__(self, transform: Transform, measures: Sequence[str], trials: Trials) -> None:
        self.transform, self.measures, self.trials, self.axis = transform, measures, trials, trials.info.axis
        self.cache = Cache()

    def _coefficients(self, data: Floats, band: slice) -> Complexes:
        return self.transform.coefficients(data, self.axis, self.trials.freqs[band], self.trials.times)

    def _terms(self, node: int, band: slice) -> dict[str, list[Floats]]:
        """What each measure averages over trials, as (trial, taper, term). Complex numbers are pairs of terms."""
        z = self._coefficients(self.trials.data[:, node], band)
        terms: dict[str, list[Floats]] = {}
        if "power" in self.measures:
            squares = _squared(z).reshape(*z.shape[:2], -1)
            terms["power"] = [squares.mean(axis=1, keepdims=True) if z.shape[1] > 1 else squares]
        for name in (name for name in self.measures if name != "power"):
            z = np.ascontiguousarray(z).reshape(*z.shape[:2], -1)
            if name == "evoked_power":
                terms[name] = [z.view(float)]
            elif name == "itc":
                terms[name] = [phases(z).view(float)]
            else:
                # The evoked response goes with the true labels. A shuffle is then only centred again.
                rest = z - np.tensordot(self.trials.true_weights(), z, axes=1)[self.trials.condition]
                terms[name] = [_squared(rest), rest.view(float)]
        return terms

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        (trials, nodes, _), freqs, times = self.trials.data.shape, len(self.trials.freqs), len(self.trials.times)
        result: dict[str, Floats] = {m: np.zeros((len(weights), nodes, freqs, times)) for m in self.measures}
        tapers = self.transform.per_cell(self.axis)
        if list(result) == ["evoked_power"] and len(weights) < trials:  # the transform is linear
            means = np.tensordot(weights, self.trials.data, axes=1)
            for part in blocks(nodes, 64 * len(weights) * tapers * freqs * max(times, self.axis.count // 8)):
                result["evoked_power"][:, part] = (np.abs(self._coefficients(means[:, part], slice(None))) ** 2).mean(2)
            return result
        terms = tapers * sum({"power": 1, "induced_power": 3}.get(name, 2) for name in result)
        for node in progress(np.flatnonzero(self.trials.needed).tolist(), "nodes"):
            for band in blocks(freqs, max(64 * trials * times * tapers, 64 * self.axis.count)):
                size = 8 * terms * trials * (band.stop - band.start) * times
                for name, parts in self.cache.get((node, band.start), size, partial(self._terms, node, band)).items():
                    values = _finished(name, [np.tensordot(weights, part, axes=1) for part in parts])
                    result[name][:, node, band] = values.mean(axis=1).reshape(len(weights), -1, times)
        return result

    def checks(self) -> Mapping[str, Any]:
        return edge_check(self.transform, self.axis)


def _squared(z: Complexes) -> Floats:
    result = np.abs(z)
    return np.square(result, out=result)


def _finished(name: str, means: Sequence[Floats]) -> Floats:
    if name == "power":
        return means[0]
    locked = means[-1][..., ::2] ** 2 + means[-1][..., 1::2] ** 2
    if name == "induced_power":
        return means[0] - locked
    return np.sqrt(locked) if name == "itc" else locked
