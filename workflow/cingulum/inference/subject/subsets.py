"""One subject's values from fewer of its trials, so that all subjects can be compared at one trial count."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cingulum.analyses.estimation import Estimation
from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.core.settings import Count, Flag, Name, Some
from cingulum.inference.subject.first_level import FirstLevel, FirstLevelResult, rows_of

if TYPE_CHECKING:
    import xarray as xr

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


def evenly_spread(trials: int, count: int) -> Integers:
    """So many indices into the trials, at equal distances. Trials repeat if they are fewer."""
    return ((np.arange(count) + 0.5) * trials / count).astype(int)


def balanced_subsets(trials: int, count: int, subsets: int, rng: np.random.Generator) -> Integers:
    """(subset, count) indices into the trials. Every trial is used equally often, to within one.

    The trials are dealt in their order, each to the subsets that have the fewest so far. That spreads every subset.
    """
    chosen = np.zeros((subsets, count), dtype=np.int64)
    sizes = np.zeros(subsets, dtype=np.int64)
    for trial, uses in zip(*np.unique(evenly_spread(trials, subsets * count), return_counts=True), strict=True):
        takers = np.argsort(sizes + rng.random(subsets))[:uses]
        chosen[takers, sizes[takers]] = trial
        sizes[takers] += 1
    return chosen


def _weights(estimation: Estimation, subsets: Integers) -> Floats:
    """(subset, trial), from (subset, count) rows of the trials."""
    weights = np.zeros((len(subsets), len(estimation.trials.data)))
    np.put_along_axis(weights, subsets, 1 / subsets.shape[1], axis=1)
    return weights


class Subsets(FirstLevel):
    """Each subset is spread evenly over the recording."""

    SUFFIX = "subsets"

    conditions: Some[Name]
    smallest: Flag = False
    """Only one subset of each condition, as large as the smallest condition."""
    repeats: Count = 1
    """With more than one, it also stores the mean over so many subsets of each size."""

    def _counts(self, estimation: Estimation, own: int) -> list[int]:
        """The sizes of the subsets of a condition that has ``own`` trials."""
        if self.smallest:
            return [min(estimation.layout.info.counts[name] for name in self.conditions)]
        fewer = [count for count in LADDER[own > LADDER].tolist() if _possible(estimation, count)]
        return [*fewer, own]

    def draws(self, trials: int) -> tuple[int, bool]:
        sizes = 1 if self.smallest else int((trials >= LADDER).sum())
        each = 1 + self.repeats if self.repeats > 1 else 1
        return len(self.conditions) * sizes * each, True

    def kept_maps(self, draws: int) -> int:
        return 2 * draws // (1 + self.repeats)  # a single subset, and the mean of the others

    def _means(self, estimation: Estimation, subsets: list[Integers], single: "xr.DataArray") -> "xr.DataArray":
        """For each (subset, count) array of rows, the mean over its subsets. ``single`` gives the labels."""
        weights = np.concatenate([_weights(estimation, each) for each in subsets])
        owners = np.repeat(np.arange(len(subsets)), [len(each) for each in subsets])
        totals = np.zeros(single.shape)
        counts = np.zeros(single.shape, dtype=np.int32)
        for batch in blocks(len(weights), 1, 2 * self.block_size(estimation)):
            values = self.values(estimation, weights[batch]).to_numpy()
            for owner in np.unique(owners[batch]):
                own = values[owners[batch] == owner]
                totals[owner] += np.nansum(own, axis=0)
                counts[owner] += (~np.isnan(own)).sum(axis=0)
        return single.copy(data=totals / np.where(counts > 0, counts, np.nan))

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """``values`` as (draw, ...). Each draw is a subset of ``count`` trials ``of`` one condition.

        With ``repeats``, ``mean_values`` is the mean over many such subsets.
        """
        import xarray as xr

        conditions = []
        counts = []
        single = []
        many = []
        for name in self.conditions:
            rows = rows_of(estimation, name)
            for count in self._counts(estimation, len(rows)):
                conditions.append(name)
                counts.append(count)
                single.append(_weights(estimation, rows[None, evenly_spread(len(rows), count)]))
                if self.repeats > 1:
                    repeats = self.repeats if count < len(rows) else 1
                    many.append(rows[balanced_subsets(len(rows), count, repeats, rng)])
        weights = np.concatenate(single)
        batches = blocks(len(weights), 1, 2 * self.block_size(estimation))
        values = xr.concat([self.values(estimation, weights[batch]) for batch in batches], "draw")
        result = xr.Dataset({"values": values, "of": ("draw", conditions), "count": ("draw", counts)})
        if many:
            result["mean_values"] = self._means(estimation, many, values)
        return result, None
