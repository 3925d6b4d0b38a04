"""One subject's values from fewer of its trials, so that all subjects can be compared at one trial count."""

from dataclasses import replace

import numpy as np

from cingulum.analyses.running import Computation
from cingulum.arrays import blocks
from cingulum.errors import CingulumError, collected_warnings
from cingulum.inference.part import Contribution, Part, rows_of
from cingulum.settings import Flag, Name, Some

LADDER = np.unique(np.round(2 * 1.2 ** np.arange(60)).astype(int))
"""The counts that every subject offers, as far as it can. No subject's job then depends on another's trials."""


def _possible(computation: Computation, count: int) -> bool:
    design = computation.shape.design
    with collected_warnings():
        try:
            computation.analysis.check(replace(design, counts=dict.fromkeys(design.counts, count)))
        except CingulumError:
            return False
    return True


class Subsets(Part):
    """Each subset is spread evenly over the recording."""

    SUFFIX = "subsets"

    conditions: Some[Name]
    smallest: Flag = False
    """Only one subset of each condition, as large as the smallest condition."""

    def _counts(self, computation: Computation, own: int) -> list[int]:
        if self.smallest:
            return [min(computation.shape.design.counts[name] for name in self.conditions)]
        return [*(count for count in LADDER[own > LADDER].tolist() if _possible(computation, count)), own]

    def draws(self, trials: int) -> tuple[int, bool]:
        return len(self.conditions) * int((trials >= LADDER).sum()), True

    def compute(self, computation: Computation, rng: np.random.Generator, threads: int) -> Contribution:
        import xarray as xr

        subsets = [
            (name, rows[((np.arange(count) + 0.5) * len(rows) / count).astype(int)])
            for name in self.conditions
            for rows in [rows_of(computation, name)]
            for count in self._counts(computation, len(rows))
        ]
        weights = np.array([np.isin(range(len(computation.trials.data)), rows) / len(rows) for _, rows in subsets])
        parts = blocks(len(weights), 1, 2 * self.block_size(computation))
        values = xr.concat([self.values(computation, weights[part]) for part in parts], "draw")
        labels = {"of": ("draw", [name for name, _ in subsets]), "count": ("draw", [len(rows) for _, rows in subsets])}
        return xr.Dataset({"values": values, **labels}), None
