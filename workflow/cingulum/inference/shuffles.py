"""One subject's shuffles of the condition labels."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cingulum.analyses.base import Analysis
from cingulum.analyses.running import Computation, shape_of
from cingulum.arrays import BLOCK_BYTES, Booleans, Floats
from cingulum.epochs import Epochs, Outline
from cingulum.errors import CingulumError
from cingulum.inference.selection import Scope
from cingulum.settings import Count, Name
from cingulum.stats.arrangements import relabelling_count, relabellings
from cingulum.stats.nulls import count_below, normal_scores
from cingulum.storage import Streamed

if TYPE_CHECKING:
    import xarray as xr

Draws = Annotated[Count, Field(ge=19, le=1_000_000)]
DRAWS_PER_BLOCK = 250


class Comparison(Scope):
    """The part of a test that a subject's shuffles depend on."""

    analysis: Name
    measure: Name
    contrast: tuple[Name, Name]
    """Two conditions: the first minus the second."""
    scheme: Literal["subjects", "trials"] = "subjects"
    """``subjects`` speaks about the population. ``trials`` speaks only about the subjects recorded."""
    shuffles: Draws = 199
    """For each subject's normal scores, under the scheme ``subjects``."""

    @model_validator(mode="after")
    def _two_conditions(self) -> Self:
        if self.contrast[0] == self.contrast[1]:
            raise ValueError("the contrast needs two different conditions.")
        return self

    def require_separate(self, outline: Outline) -> None:
        first, second = (outline.conditions[name] for name in self.contrast)
        if shared := int((first & second).sum()):
            raise CingulumError(
                f"{shared} trials are both '{self.contrast[0]}' and '{self.contrast[1]}'. "
                "A contrast needs conditions that share no trial."
            )


class Shuffler:
    """Differences between the two conditions, for any labelling of their trials."""

    def __init__(self, comparison: Comparison, computation: Computation) -> None:
        self.comparison, self.computation = comparison, computation
        names, condition = list(computation.shape.design.counts), computation.trials.condition
        members = [np.flatnonzero(condition == names.index(name)) for name in comparison.contrast]
        self.rows, self.sizes = np.concatenate(members), (len(members[0]), len(members[1]))
        self.observed = self._sides(np.arange(len(self.rows))[None] < self.sizes[0])

    def _sides(self, labels: Booleans) -> "xr.DataArray":
        """Each draw's first condition, followed by its second."""
        weights = np.zeros((2 * len(labels), len(self.computation.trials.data)))
        weights[::2, self.rows], weights[1::2, self.rows] = labels / self.sizes[0], ~labels / self.sizes[1]
        values = self.computation(weights)[self.comparison.measure]
        return self.comparison.reduce(values, self.computation.shape.design.axis.rate)

    def _differences(self, labels: list[Booleans]) -> Floats:
        values = self._sides(np.array(labels)).to_numpy()
        return values[::2] - values[1::2]

    def draws(self, count: int, rng: np.random.Generator, threads: int = 1) -> Iterator[Floats]:
        """Blocks of (draw, ...). Their bounds do not depend on ``threads``, so neither does any digit."""
        cells = self.computation.shape.cells(self.computation.analysis.MEASURES[self.comparison.measure].dims)
        size = min(max(4 * BLOCK_BYTES // (16 * cells), 1), DRAWS_PER_BLOCK)
        labels = relabellings(*self.sizes, count, rng)
        with ThreadPoolExecutor(threads) as pool:
            while batches := [batch for _ in range(threads) if (batch := list(islice(labels, size)))]:
                yield from pool.map(self._differences, batches)


def shuffle(
    comparison: Comparison, analysis: Analysis, epochs: Epochs, rng: np.random.Generator, threads: int = 1
) -> tuple["xr.Dataset", Streamed | None]:
    """The null file's content: normal scores or, under the scheme ``trials``, every draw."""
    import xarray as xr

    shape = shape_of(analysis, epochs.outline)
    result = xr.Dataset(attrs={"excluded": shape.left_out})
    if shape.left_out:
        return result, None
    comparison.require_separate(epochs.outline)
    shuffler = Shuffler(comparison, Computation(analysis, epochs, shape))
    first, second = shuffler.observed
    count, complete = relabelling_count(*shuffler.sizes, comparison.shuffles)
    difference = first.copy(data=(first - second).to_numpy())
    result = result.assign(difference=difference).assign_attrs(shuffles=count, enumerated=int(complete))
    result = result.assign_coords(n_trials=("condition", list(shuffler.sizes)), condition=list(comparison.contrast))
    draws = shuffler.draws(comparison.shuffles, rng, threads)
    if comparison.scheme == "trials":
        return result, Streamed("shuffled", ("draw", *map(str, difference.dims)), count, draws)

    below, total = np.zeros(difference.shape), np.zeros(difference.shape)
    for block in draws:
        below += count_below(difference.to_numpy(), block, (abs(first) + abs(second)).to_numpy())
        total += block.sum(axis=0)
    score = (difference.dims, normal_scores(below, count), {"units": "z"})
    return result.assign(score=score, shuffle_mean=difference.copy(data=total / count)), None
