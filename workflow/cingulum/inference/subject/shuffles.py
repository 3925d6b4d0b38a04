"""One subject's shuffles of the condition labels."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from operator import call
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from cingulum.analyses.estimation import Estimation
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError
from cingulum.core.progress import progress
from cingulum.core.settings import Flag, TwoConditions
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.exchange import free_exchange
from cingulum.inference.subject.first_level import Draws, FirstLevel, FirstLevelResult, rows_of
from cingulum.inference.trial_order import Schedule
from cingulum.stats.nulls import count_below, normal_scores
from cingulum.store.storage import Streamed

if TYPE_CHECKING:
    import xarray as xr

T = TypeVar("T")


def require_separate(conditions: tuple[str, ...], info: EpochsInfo) -> None:
    """Refuse conditions that share a trial."""
    memberships = np.sum([info.conditions[name] for name in conditions], axis=0)
    shared = int((memberships > 1).sum())
    if shared:
        raise CingulumError(
            f"{shared} trials belong to several of {', '.join(conditions)}. Use conditions that share no trial."
        )


class Shuffler:
    """Differences between two conditions, for the labellings of their trials that the design allows."""

    def __init__(self, first_level: FirstLevel, contrast: tuple[str, str], estimation: Estimation) -> None:
        self.first_level = first_level
        self.estimation = estimation
        first, second = (rows_of(estimation, name) for name in contrast)
        self.rows = np.concatenate([first, second])
        self.sizes = (len(first), len(second))
        schedule = Schedule.of(estimation.subject_data.epochs.info)
        self.exchange = schedule.exchange(contrast) if schedule else free_exchange(*self.sizes)
        self.strata = self.exchange.strata
        self.observed = self._condition_values(estimation, self.strata.labels[None])

    def _condition_values(self, estimation: Estimation, labels: Booleans) -> "xr.DataArray":
        """Each draw's first condition, followed by its second. ``labels`` is (draw, trial), and true for the first."""
        weights = np.zeros((2 * len(labels), len(estimation.trials.data)))
        weights[::2, self.rows] = labels / self.sizes[0]
        weights[1::2, self.rows] = ~labels / self.sizes[1]
        return self.first_level.values(estimation, weights)

    def _differences(self, estimation: Estimation, labels: Booleans) -> Floats:
        values = self._condition_values(estimation, labels).to_numpy()
        values[::2] -= values[1::2]
        return values[::2]

    def _label_blocks(self, count: int, rng: np.random.Generator, size: int) -> Iterator[Booleans]:
        labels = self.strata.relabellings(count, rng)
        while block := list(islice(labels, size)):
            yield np.array(block)

    def draws(self, count: int, rng: np.random.Generator, threads: int = 1) -> Iterator[Floats]:
        """Up to ``count`` shuffled differences, in blocks of (draw, ...).

        The blocks' bounds do not depend on ``threads``, so neither does any digit.
        """
        size = self.first_level.block_size(self.estimation)
        tasks = (partial(self._differences, self.estimation, each) for each in self._label_blocks(count, rng, size))
        return _done_in_order(tasks, math.ceil(count / size), threads)

    def _parts(self) -> list[tuple[Estimation, tuple[slice, ...]]]:
        """Estimations that together give the observed cells, and where each one's lie."""
        by_time = self.estimation.by_time() if self.first_level.keeps_times_apart() else []
        if not by_time:
            return [(self.estimation, ())]
        before = (slice(None),) * self.observed.dims[1:].index("time")
        return [(part, (*before, slice(index, index + 1))) for index, part in enumerate(by_time)]

    def tally(self, count: int, rng: np.random.Generator, threads: int = 1) -> tuple[Floats, Floats]:
        """How many of `draws` lie below the observed difference, and their sum."""
        first, second = self.observed.to_numpy()
        difference, magnitude = np.asarray(first - second), np.asarray(np.abs(first) + np.abs(second))

        def of_block(
            part: Estimation, cells: tuple[slice, ...], labels: Booleans
        ) -> tuple[tuple[slice, ...], Floats, Floats]:
            shuffled = self._differences(part, labels)
            return cells, count_below(difference[cells], shuffled, magnitude[cells]), shuffled.sum(axis=0)

        parts = self._parts()
        size = self.first_level.block_size(parts[0][0])
        tasks = (partial(of_block, *part, labels) for labels in self._label_blocks(count, rng, size) for part in parts)
        below, total = np.zeros_like(difference), np.zeros_like(difference)
        for cells, more_below, more_total in _done_in_order(tasks, math.ceil(count / size) * len(parts), threads):
            below[cells] += more_below
            total[cells] += more_total
        return below, total


def _done_in_order(tasks: Iterator[Callable[[], T]], count: int, threads: int) -> Iterator[T]:
    """The results of up to ``count`` tasks, of which each thread holds one at a time."""
    with ThreadPoolExecutor(threads) as pool:
        for _ in progress(range(math.ceil(count / threads)), "blocks of shuffles"):
            some = list(islice(tasks, threads))
            yield from pool.map(call, some) if threads > 1 else map(call, some)


class Shuffles(FirstLevel):
    """Gives normal scores or, with ``keep``, every draw."""

    SUFFIX = "null"

    contrast: TwoConditions
    count: Draws = 199
    keep: Flag = False

    def draws(self, trials: int) -> tuple[int, bool]:
        return 2 * self.count, False

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """The ``difference``, with its normal ``score`` and ``shuffle_mean``, or else with all ``shuffled`` ones."""
        import xarray as xr

        shuffler = Shuffler(self, self.contrast, estimation)
        first, second = shuffler.observed
        count, complete = shuffler.strata.relabelling_count(self.count)
        difference = first.copy(data=(first - second).to_numpy())
        result = xr.Dataset(
            {"difference": difference},
            {"n_trials": ("condition", list(shuffler.sizes)), "condition": list(self.contrast)},
            {
                "shuffles": count,
                "enumerated": int(complete),
                "exchange": shuffler.exchange.in_words(),
                "mobility": shuffler.strata.mobility,
            },
        )
        if self.keep:
            draws = shuffler.draws(self.count, rng, threads)
            return result, Streamed("shuffled", ("draw", *map(str, difference.dims)), count, draws)

        below, total = shuffler.tally(self.count, rng, threads)
        score = (difference.dims, normal_scores(below, count), {"units": "z"})
        return result.assign(score=score, shuffle_mean=difference.copy(data=total / count)), None
