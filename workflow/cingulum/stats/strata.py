"""Shuffles of two conditions' labels that keep to strata of trials, and move blocks of trials as one."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cingulum.core.arrays import Booleans, Floats, Integers, blocks
from cingulum.stats.arrangements import relabellings


@dataclass(frozen=True)
class Strata:
    """Each array has an entry for each trial. The trials of the first condition lead."""

    labels: Booleans
    """True for the first condition."""
    stratum: Integers
    """Numbered from 0. Each keeps its number of trials in each condition."""
    block: Integers
    """Numbered from 0. A block lies within one stratum."""

    @property
    def count(self) -> int:
        return int(self.stratum.max()) + 1

    @property
    def has_blocks(self) -> bool:
        return int(self.block.max()) + 1 < len(self.block)

    @cached_property
    def chances(self) -> Floats:
        """How often a shuffle gives each trial to the first condition."""
        return (np.bincount(self.stratum, self.labels) / np.bincount(self.stratum))[self.stratum]

    @property
    def mobility(self) -> float:
        """The share of the labels' variance that lies within strata. The rest of a true difference survives a shuffle.

        A difference of means, less its mean over shuffles and divided by this, is the difference within strata.
        """
        if self.count == 1:
            return 1.0
        return float(np.var(self.labels - self.chances) / np.var(self.labels))

    def _members(self) -> list[Integers]:
        return [np.flatnonzero(self.stratum == number) for number in range(self.count)]

    def relabelling_count(self, shuffles: int) -> tuple[int, bool]:
        """How many draws `relabellings` gives beside the true one, and whether they are all there are."""
        possible = math.prod(math.comb(len(trials), int(self.labels[trials].sum())) for trials in self._members())
        if possible <= shuffles and not self.has_blocks:
            return possible - 1, True
        return shuffles, False

    def relabellings(self, shuffles: int, rng: np.random.Generator) -> Iterator[Booleans]:
        """Other labels for the trials."""
        if self.count == 1 and not self.has_blocks:
            first = int(self.labels.sum())
            return relabellings(first, len(self.labels) - first, shuffles, rng)
        _, complete = self.relabelling_count(shuffles)
        return self._all_others() if complete else self._at_random(shuffles, rng)

    def _all_others(self) -> Iterator[Booleans]:
        choices = [itertools.combinations(trials, int(self.labels[trials].sum())) for trials in self._members()]
        every_trial = np.arange(len(self.labels))
        for chosen in itertools.islice(itertools.product(*choices), 1, None):  # the true labels come first
            yield np.isin(every_trial, list(itertools.chain(*chosen)))

    def _at_random(self, shuffles: int, rng: np.random.Generator) -> Iterator[Booleans]:
        """Each stratum's blocks are lined up at random, and the leading trials become the first condition."""
        lined_up = self.labels[np.argsort(self.stratum, kind="stable")]
        for batch in blocks(shuffles, 32 * len(self.labels)):
            keys = rng.random((batch.stop - batch.start, self.block.max() + 1))
            order = np.argsort(keys[:, self.block] + self.stratum, axis=1, kind="stable")
            labels = np.empty(order.shape, dtype=bool)
            np.put_along_axis(labels, order, lined_up[None], axis=1)
            yield from labels
