"""Where the direction of influence is opposite in two conditions, in each subject alone."""

from typing import Literal

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.estimation import Estimation
from cingulum.core.arrays import blocks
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
        info = estimation.layout.info
        chosen = [list(info.counts).index(name) for name in self.contrast]
        observed = self.values(estimation, estimation.trials.true_weights()[chosen])
        grid, attrs = Grid.covering([observed[0]]), observed.attrs
        means = observed.to_numpy().reshape(2, *grid.shape)
        draws = [means[None]]
        for block in blocks(self.permutations, 1, self.block_size(estimation)):
            surrogates = self.reduce(estimation.mismatched(block.stop - block.start, rng)[self.measure], info.axis.rate)
            draws.append(surrogates.to_numpy().reshape(-1, len(info.counts), *grid.shape)[:, chosen])
        search_space = self.search_space(grid, np.isfinite(means[0]), attrs["mirror"], grid.neighbourhood(()))
        sides = [
            self.by_permutation(shuffle_null(side), search_space, "z") for side in np.concatenate(draws).swapaxes(0, 1)
        ]
        scores, p = np.array([side.statistic for side in sides]), np.array([side.p for side in sides])
        opposite = (means[0] * means[1] < 0) & (scores * means > 0).all(axis=0)
        statistics = StatisticalMap(
            search_space,
            "z",
            np.where(opposite, np.sign(means[0]) * np.abs(scores).min(axis=0), 0),
            np.where(opposite | ~search_space.tested, p.max(axis=0), 1),
        )
        first, second = self.contrast
        texts = described(
            attrs["long_name"],
            f"opposite directions in {first} and {second}",
            f"{first} − {second}",
            {
                f"source leads in {first}, target in {second}": f"ran forwards for {first} and backwards for {second}",
                f"target leads in {first}, source in {second}": f"ran backwards for {first} and forwards for {second}",
            },
            f"Each condition was compared with {self.permutations} surrogates. {self.correction_sentence()}",
            [_ANY_COUPLING],
        )
        variables = {
            "effect": grid.variable(means[0] - means[1], units=attrs["units"]),
            **self.variables(statistics),
            "condition_mean": grid.variable(means, "condition", units=attrs["units"]),
            "condition_p": grid.variable(p, "condition", units="1"),
            "n_trials": ("condition", [info.counts[name] for name in self.contrast]),
        }
        return xr.Dataset(variables, {"condition": list(self.contrast)}, texts | {"mirror": attrs["mirror"]}), None
