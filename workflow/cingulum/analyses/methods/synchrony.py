"""Coherence and phase synchrony between pairs of nodes, without a model."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from cingulum.analyses.base import Cache, Design, Estimator, Measure, Pairwise, Trials
from cingulum.analyses.power import edge_check, phases
from cingulum.analyses.transforms import Hilbert, Tapers, Transform, Wavelets
from cingulum.arrays import Booleans, Complexes, Floats, Integers, blocks
from cingulum.errors import CingulumError
from cingulum.settings import Some
from cingulum.timing import TimeAxis

_MAP = ("source", "target", "freq", "time")


class Synchrony(Pairwise):
    """Give one of ``morlet``, ``fourier`` and ``hilbert``."""

    MEASURES = {
        "coherence": Measure(_MAP, "1", "coherence", mirror="equal"),
        "plv": Measure(_MAP, "1", "phase clustering", mirror="equal"),
    }

    measures: Some[str] = ("coherence",)
    morlet: Wavelets | None = None
    fourier: Tapers | None = None
    hilbert: Hilbert | None = None

    @model_validator(mode="after")
    def _one_transform(self) -> Self:
        if sum(each is not None for each in (self.morlet, self.fourier, self.hilbert)) != 1:
            raise ValueError("give one of morlet, fourier and hilbert.")
        return self

    @property
    def transform(self) -> Transform:
        return next(each for each in (self.morlet, self.fourier, self.hilbert) if each)

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        return self.transform.axes(axis)

    def near_edge(self, axis: TimeAxis) -> Booleans | None:
        return self.transform.near_edge(axis)

    def over_whole_epoch(self) -> Self:
        return self.model_copy(update={"morlet": self.morlet and self.morlet.model_copy(update={"crop": None})})

    def check(self, design: Design) -> None:
        if not self.hilbert and min(design.counts.values()) < 2:
            raise CingulumError("synchrony over a single trial is always 1. Leave such subjects out with min_trials.")

    def estimator(self, trials: Trials) -> Estimator:
        return _CrossSpectra(self, trials)

    def work(self, design: Design) -> tuple[float, float]:
        axes = self.axes(design.axis)
        terms = design.trials * len(design.links) * len(axes["freq"]) * len(axes["time"]) * len(self.measures)
        return 100.0 * design.trials * len(design.nodes) * len(
            axes["freq"]
        ) * design.axis.count + 50 * terms, 4.0 * terms

    def working_bytes(self, design: Design) -> float:
        return 16.0 * 4 * design.trials * len(design.nodes) * design.axis.count

    def describe(self) -> str:
        return f"Cross-spectra came from {self.transform.describe_transform()}, and were averaged over trials."


class _CrossSpectra(Estimator):
    """Works through one frequency and a block of pairs at a time."""

    def __init__(self, settings: Synchrony, trials: Trials) -> None:
        self.measures, self.transform, self.axis = settings.measures, settings.transform, trials.design.axis
        self.trials, self.series = trials, np.flatnonzero(trials.needed)
        links = np.array(trials.design.links).reshape(-1, 2)
        self.links = np.searchsorted(self.series, links[trials.needed[links].all(axis=1)])
        self.freqs, self.times = (len(settings.axes(self.axis)[dim]) for dim in ("freq", "time"))
        self.cache = Cache()

    def _over_time(self, terms: Any) -> Any:
        """From (trial, series or pair, taper, time)."""
        return np.ascontiguousarray(self.transform.integrated(terms.mean(axis=2), self.axis))

    def _terms(self, z: Complexes, links: Integers) -> dict[str, Floats]:
        cross = z[:, links[:, 0]] * z[:, links[:, 1]].conj()
        return {name: self._over_time(phases(cross) if name == "plv" else cross).view(float) for name in self.measures}

    def _at(self, freq: int) -> tuple[Floats, list[tuple[Integers, dict[str, Floats]]]]:
        z = self.transform.coefficients(self.trials.data[:, self.series], self.axis, slice(freq, freq + 1))[..., 0, :]
        parts = [self.links[block] for block in blocks(len(self.links), 2 * z[:, 0].nbytes)]
        return self._over_time(z.real**2 + z.imag**2), [(links, self._terms(z, links)) for links in parts]

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        nodes = len(self.trials.needed)
        shape = (len(weights), nodes, nodes, self.freqs, self.times)
        result: dict[str, Floats] = {name: np.zeros(shape) for name in self.measures}
        size = 16 * len(self.trials.data) * self.times * (len(self.links) * len(self.measures) + len(self.series))
        for freq in range(self.freqs if len(self.links) else 0):
            powers, parts = self.cache.get(freq, size, partial(self._at, freq))
            power = np.tensordot(weights, powers, axes=1)
            for links, terms in parts:
                first, second = self.series[links.T]
                for name, values in result.items():
                    found = np.abs(np.tensordot(weights, terms[name], axes=1).view(complex))
                    if name == "coherence":
                        with np.errstate(invalid="ignore"):  # the caller refuses what is not finite
                            found /= np.sqrt(power[:, links[:, 0]] * power[:, links[:, 1]])
                    values[:, first, second, freq] = values[:, second, first, freq] = found
        return result

    def checks(self) -> Mapping[str, Any]:
        return edge_check(self.transform, self.axis)
