"""Where the direction of influence is opposite in two conditions, in each subject alone."""

from typing import Literal

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.estimation import Estimation
from cingulum.core.arrays import Floats, blocks
from cingulum.core.errors import CingulumError
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.descriptions import described
from cingulum.inference.grid import Grid
from cingulum.inference.group.individual import IndividualTest
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.subject.first_level import Draws, FirstLevelResult
from cingulum.stats.corrections import Correction
from cingulum.stats.nulls import shuffle_null

_ANY_COUPLING = (
    "The surrogates pair one site's trial with another trial of the other site, which removes all coupling. "
    "So they test for any coupling, not for its asymmetry: equal coupling both ways can also reject."
)


def _where_opposite(first: StatisticalMap, second: StatisticalMap, means: Floats) -> StatisticalMap:
    """The weaker of two conditions' results, where their ``means`` are opposite and both lie beyond the surrogates'."""
    search_space = first.search_space
    z = np.array([first.statistic, second.statistic])
    opposite = (means[0] * means[1] < 0) & (z * means > 0).all(axis=0)
    statistic = np.where(opposite, np.sign(means[0]) * np.abs(z).min(axis=0), 0)
    p = np.where(opposite | ~search_space.tested, np.maximum(first.p, second.p), 1)
    return StatisticalMap(search_space, "z", statistic, p)


class Reversal(IndividualTest):
    """For a net measure such as ``gc_net``. Each condition is tested against surrogates with mismatched trials. A
    cell's p is the larger of the two where their signs are opposite, and 1 elsewhere."""

    correction: Correction = "max"
    permutations: Draws = 200
    """The number of surrogates."""
    tail: Literal["two-sided"] = "two-sided"

    def draws(self, trials: int) -> tuple[int, bool]:
        return 20 * self.permutations, True  # a surrogate cannot use the per-trial sums

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        if analysis.offered()[self.measure].mirror != "opposite":
            raise CingulumError(f"{self.measure} is no net measure, so its sign is no direction. Use gc_net.")
        if analysis.baseline:
            raise CingulumError("after a baseline, the sign is no longer the direction. Remove the baseline.")

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """The subject's own stats."""
        info = estimation.layout.info
        compared = [list(info.counts).index(name) for name in self.contrast]
        observed = self.values(estimation, estimation.trials.true_weights()[compared])
        attrs = observed.attrs
        grid = Grid.covering([observed[0]])
        means = observed.to_numpy().reshape(2, *grid.shape)

        draws = [means[None]]  # each is (draw, condition, site, freq, time)
        for block in blocks(self.permutations, 1, self.block_size(estimation)):
            surrogates = estimation.mismatched(block.stop - block.start, rng)[self.measure]
            values = self.reduce(surrogates, info.axis.rate).to_numpy()
            draws.append(values.reshape(-1, len(info.counts), *grid.shape)[:, compared])
        search_space = self.search_space(grid, np.isfinite(means[0]), attrs["mirror"], grid.neighbourhood(()))
        draws_by_condition = np.concatenate(draws).swapaxes(0, 1)
        first, second = (self.by_permutation(shuffle_null(own), search_space, "z") for own in draws_by_condition)

        variables = {
            "effect": grid.variable(means[0] - means[1], units=attrs["units"]),
            **self.variables(_where_opposite(first, second, means)),
            "condition_mean": grid.variable(means, "condition", units=attrs["units"]),
            "condition_p": grid.variable(np.array([first.p, second.p]), "condition", units="1"),
            "n_trials": ("condition", [info.counts[name] for name in self.contrast]),
        }
        texts = self._texts(attrs["long_name"])
        return xr.Dataset(variables, {"condition": list(self.contrast)}, texts | {"mirror": attrs["mirror"]}), None

    def _texts(self, measure: str) -> dict[str, str]:
        first, second = self.contrast
        return described(
            measure,
            question=f"opposite directions in {first} and {second}",
            effect=f"{first} − {second}",
            directions={
                f"source leads in {first}, target in {second}": f"ran forwards for {first} and backwards for {second}",
                f"target leads in {first}, source in {second}": f"ran backwards for {first} and forwards for {second}",
            },
            method=f"Each condition was compared with {self.permutations} surrogates. {self.correction_sentence()}",
            cautions=[_ANY_COUPLING],
        )
