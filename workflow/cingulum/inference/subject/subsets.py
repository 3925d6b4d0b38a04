"""One subject's values from fewer of its trials, so that all subjects can be compared at one trial count."""

from dataclasses import replace

import numpy as np

from cingulum.analyses.estimation import Estimation
from cingulum.core.arrays import blocks
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.core.settings import Flag, Name, Some
from cingulum.inference.subject.first_level import FirstLevel, FirstLevelResult, rows_of

LADDER = np.unique(np.round(2 * 1.2 ** np.arange(60)).astype(int))
"""The counts that every subject offers, as far as it can. No subject's job then depends on another's trials."""


def _possible(estimation: Estimation, count: int) -> bool:
    """Whether the analysis can run with so many trials in each condition."""
    info = estimation.layout.info
    with collected_warnings():
        try:
            estimation.analysis.check(replace(info, counts=dict.fromkeys(info.counts, count)))
        except CingulumError:
            return False
    return True


class Subsets(FirstLevel):
    """Each subset is spread evenly over the recording."""

    SUFFIX = "subsets"

    conditions: Some[Name]
    smallest: Flag = False
    """Only one subset of each condition, as large as the smallest condition."""

    def _counts(self, estimation: Estimation, own: int) -> list[int]:
        """The sizes of the subsets of a condition that has ``own`` trials."""
        if self.smallest:
            return [min(estimation.layout.info.counts[name] for name in self.conditions)]
        fewer = [count for count in LADDER[own > LADDER].tolist() if _possible(estimation, count)]
        return [*fewer, own]

    def draws(self, trials: int) -> tuple[int, bool]:
        return len(self.conditions) * int((trials >= LADDER).sum()), True

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """``values`` as (draw, ...). Each draw is a subset of ``count`` trials ``of`` one condition."""
        import xarray as xr

        every_trial = np.arange(len(estimation.trials.data))
        conditions = []
        counts = []
        weightings = []
        for name in self.conditions:
            rows = rows_of(estimation, name)
            for count in self._counts(estimation, len(rows)):
                evenly_spread = ((np.arange(count) + 0.5) * len(rows) / count).astype(int)
                conditions.append(name)
                counts.append(count)
                weightings.append(np.isin(every_trial, rows[evenly_spread]) / count)
        weights = np.array(weightings)
        batches = blocks(len(weights), 1, 2 * self.block_size(estimation))
        values = xr.concat([self.values(estimation, weights[batch]) for batch in batches], "draw")
        return xr.Dataset({"values": values, "of": ("draw", conditions), "count": ("draw", counts)}), None
