"""From statistics to findings, for every kind of test that covers a map."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.analyses.base import Analysis
from cingulum.analyses.nodes import are_channels
from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import CingulumError, warn
from cingulum.core.settings import Count, Flag, Positive, Probability
from cingulum.data.epochs import EpochsInfo
from cingulum.data.scalp import sensor_positions
from cingulum.inference.base import Test, warn_if_out_of_reach
from cingulum.inference.grid import Grid, scalp_sensors
from cingulum.inference.subject.first_level import Draws
from cingulum.stats.clusters import Neighbourhood
from cingulum.stats.corrections import PER_CELL, Correction, Tail, adjust, correct, smallest_p
from cingulum.stats.nulls import Null

_SENTENCES = {
    "cluster": "Cluster mass was compared with the largest in each draw (Maris and Oostenveld 2007)",
    "tfce": "Threshold-free cluster enhancement was compared with each draw's largest (Smith and Nichols 2009)",
    "max": "Each cell was compared with the largest statistic in each draw (Nichols and Holmes 2002)",
    "fdr": "The false discovery rate was controlled (Benjamini and Hochberg 1995)",
    "bonferroni": "P-values were Bonferroni-corrected",
    "none": "P-values were not corrected for multiple comparisons",
}


@dataclass(frozen=True)
class SearchSpace:
    """The cells that a test covers, and how they relate."""

    grid: Grid
    tested: Booleans
    repeats: Booleans
    neighbourhood: Neighbourhood


@dataclass(frozen=True)
class StatisticalMap:
    """Arrays are (site, freq, time)."""

    search_space: SearchSpace
    name: str
    """Of the statistic: t or z."""
    statistic: Floats
    p: Floats
    """Corrected. NaN where nothing was tested."""
    clusters: Integers | None = None


class MapTest(Test):
    correction: Correction = "cluster"
    """For the many cells of a map."""
    permutations: Draws = 5000
    """All arrangements are used if there are no more."""
    tail: Tail = "two-sided"
    """The direction to look for."""
    cluster_alpha: Probability = 0.05
    """Cells form clusters where their own p is below this."""
    neighbours: Flag = True
    """Whether clusters grow across neighbouring EEG and MEG sensors, where each node is one."""
    per_node: Flag = False
    """For ``fdr`` and ``bonferroni``: correct within each node or pair, and not across them."""
    min_duration: Positive | None = None
    """Significant cells count only in runs of at least so many seconds. The others get p = 1."""
    min_frequencies: Count | None = None
    """Likewise, in runs of so many frequencies."""

    @model_validator(mode="after")
    def _fits_the_correction(self) -> Self:
        if self.per_node and self.correction not in PER_CELL:
            raise ValueError("per_node needs the correction fdr or bonferroni.")
        if (self.min_duration or self.min_frequencies) and self.correction == "cluster":
            raise ValueError("a cluster is significant only as a whole, so a least extent needs another correction.")
        if self.min_duration and ("time" in self.average or isinstance(self.select.time, dict)):
            raise ValueError("min_duration needs a time axis that is not averaged.")
        if self.min_frequencies and ("freq" in self.average or isinstance(self.select.freq, dict)):
            raise ValueError("min_frequencies needs a frequency axis that is not averaged.")
        return self

    @property
    def grows(self) -> bool:
        return self.neighbours and self.correction in ("cluster", "tfce") and not self.select.regions

    def group_draws(self) -> tuple[int, bool]:
        return self.permutations * (10 if self.correction == "tfce" else 1), False

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        dims = set(analysis.offered()[self.measure].dims) - set(self.average)
        if self.min_duration and "time" not in dims:
            raise CingulumError("min_duration needs a measure with a time axis.")
        if self.min_frequencies and "freq" not in dims:
            raise CingulumError("min_frequencies needs a measure with a frequency axis.")
        single = isinstance(named := self.select.node or analysis.nodes, tuple) and len(named) == 1
        if (
            self.grows
            and "node" in dims
            and are_channels(analysis.nodes)
            and not single
            and info.datatype == "eeg"
            and not analysis.sources
        ):
            try:
                sensor_positions(scalp_sensors(info.channels))
            except CingulumError as error:
                raise CingulumError(f"{error} Or set neighbours: false.") from error

    def search_space(self, grid: Grid, tested: Booleans, mirror: str, neighbourhood: Neighbourhood) -> SearchSpace:
        if not tested.any():
            raise CingulumError("no two subjects have a node in common. Name nodes that patients share.")
        mirrored = mirror == "equal" or (mirror == "opposite" and self.tail == "two-sided")
        return SearchSpace(grid, tested, grid.repeats(tested) & mirrored, neighbourhood)

    def _comparisons(self, search_space: SearchSpace) -> int:
        counted = (search_space.tested & ~search_space.repeats).sum(axis=(1, 2))
        return int(counted.max() if self.per_node else counted.sum())

    def _warn_if_out_of_reach(self, least: float) -> None:
        warn_if_out_of_reach(least, self.alpha, "a lone cell" if self.correction == "fdr" else "this test")

    def by_permutation(self, null: Null, search_space: SearchSpace, name: str) -> StatisticalMap:
        self._warn_if_out_of_reach(smallest_p(null, self.correction, self.tail, self._comparisons(search_space)))
        if self.correction in PER_CELL:
            return self.by_formula(null.observed, correct(null, "none", tail=self.tail).p, search_space, name)
        outcome = correct(
            null, self.correction, search_space.neighbourhood, tail=self.tail, cluster_alpha=self.cluster_alpha
        )
        clusters = outcome.clusters if self.correction == "cluster" else None
        return StatisticalMap(search_space, name, null.observed, outcome.p, clusters)

    def by_formula(
        self, statistic: Floats, p: Floats, search_space: SearchSpace, name: str, least: float = 0.0
    ) -> StatisticalMap:
        """``p`` is each cell's own, and cannot lie below ``least``."""
        self._warn_if_out_of_reach(
            min(least * (1 if self.correction == "none" else self._comparisons(search_space)), 1)
        )
        p = np.where(search_space.tested, p, np.nan)
        if self.per_node:
            return StatisticalMap(
                search_space, name, statistic, np.array([adjust(site, self.correction) for site in p])
            )
        return StatisticalMap(search_space, name, statistic, adjust(p, self.correction, search_space.repeats))

    def extensive(self, statistics: StatisticalMap) -> Floats:
        """p, with 1 for the significant cells that lack the least extent."""
        search_space = statistics.search_space
        p, limits = statistics.p, []
        if self.min_duration:
            if not search_space.grid.time_step:
                raise CingulumError("min_duration needs more than one time point.")
            limits.append((Neighbourhood(freq=False), self.min_duration / search_space.grid.time_step - 1e-6))
        if self.min_frequencies:
            limits.append((Neighbourhood(time=False), self.min_frequencies))
        if self.min_duration and search_space.grid.shape[2] < limits[0][1]:
            warn("the tested times are shorter than min_duration, so nothing can be significant. Lower it.")
        if self.min_frequencies and search_space.grid.shape[1] < self.min_frequencies:
            warn("fewer frequencies are tested than min_frequencies, so nothing can be significant. Lower it.")
        while limits:  # a cell that goes can shorten another's run
            sides = [((p <= self.alpha) & (sign * statistics.statistic > 0))[None] for sign in (1, -1)]
            short = [sum(along.totals(side)[0] for side in sides) < least for along, least in limits]
            if not (gone := (p <= self.alpha) & np.any(short, axis=0)).any():
                break
            p = np.where(gone, 1, p)
        return p

    def variables(self, statistics: StatisticalMap) -> dict[str, xr.DataArray]:
        """``statistic``, ``p``, ``cluster`` and ``finding``."""
        search_space = statistics.search_space
        grid, p, sides = (
            search_space.grid,
            self.extensive(statistics),
            [sign * statistics.statistic > 0 for sign in (1, -1)],
        )
        significant = (p <= self.alpha) & ~search_space.repeats
        if statistics.clusters is None:
            positive, negative = (search_space.neighbourhood.label((significant & side)[None])[0] for side in sides)
            statistics = replace(statistics, clusters=np.zeros_like(positive))
            groups = np.where(negative > 0, negative + positive.max(), positive)
        else:
            groups = statistics.clusters * significant
        return {
            "statistic": grid.variable(
                np.where(search_space.tested, statistics.statistic, np.nan), units=statistics.name
            ),
            "p": grid.variable(p, units="1"),
            "cluster": grid.variable(np.asarray(statistics.clusters, dtype=np.int32)),
            "finding": grid.variable(_ranked(groups, p, statistics.statistic)),
        }

    def correction_sentence(self) -> str:
        text = _SENTENCES[self.correction] + (", within each node or pair" if self.per_node else "")
        text += f", and effects had to last {self.min_duration:g} s" if self.min_duration else ""
        return text + (f", over at least {self.min_frequencies} frequencies." if self.min_frequencies else ".")


def _ranked(groups: Integers, p: Floats, statistic: Floats) -> np.ndarray:
    """Number the findings from 1: by their smallest p, then by their mass."""
    inside = groups > 0
    _, index = np.unique(groups[inside], return_inverse=True)
    least = np.ones(index.max(initial=-1) + 1)
    np.minimum.at(least, index, p[inside])
    order = np.lexsort((-np.abs(np.bincount(index, statistic[inside])).round(9), least))
    result = np.zeros(groups.shape, dtype=np.int32)
    result[inside] = np.argsort(order)[index] + 1
    return result
