"""What one subject's job computes for a test."""

import importlib
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from cingulum.analyses.base import Analysis
from cingulum.analyses.material import Material
from cingulum.analyses.running import Computation
from cingulum.arrays import BLOCK_BYTES, Floats, Integers, blocks
from cingulum.errors import CingulumError
from cingulum.inference.selection import Reading
from cingulum.settings import Count
from cingulum.storage import Streamed

if TYPE_CHECKING:
    import xarray as xr

Draws = Annotated[Count, Field(ge=19, le=1_000_000)]
Contribution = tuple["xr.Dataset", Streamed | None]
DRAWS_PER_BLOCK = 500


class Part(Reading):
    """Holds only the settings that the subject's job depends on."""

    SUFFIX: ClassVar[str] = "stats"

    @abstractmethod
    def compute(self, computation: Computation, rng: np.random.Generator, threads: int) -> Contribution: ...

    def plugins(self) -> Sequence[object]:
        """What its job loads by name."""
        return [self]

    def draws(self, trials: int) -> tuple[int, bool]:
        """How many estimates it takes, and whether it holds them all. They size cluster jobs."""
        return trials, True

    def values(self, computation: Computation, weights: Floats) -> "xr.DataArray":
        return self.reduce(computation(weights)[self.measure], computation.shape.design.axis.rate)

    def block_size(self, computation: Computation) -> int:
        cells = computation.shape.cells(computation.analysis.offered()[self.measure].dims)
        return min(max(4 * BLOCK_BYTES // (16 * cells), 1), DRAWS_PER_BLOCK)

    def single_trials(self, computation: Computation, rows: Integers) -> Iterator[Floats]:
        """These trials' own values, in blocks. A single trial is one more weighting."""
        for block in blocks(len(rows), 1, 4 * self.block_size(computation)):
            yield self.values(
                computation, 1.0 * (rows[block, None] == np.arange(len(computation.trials.data)))
            ).to_numpy()

    def packed(self) -> dict[str, Any]:
        return {"module": type(self).__module__, "name": type(self).__name__, "settings": self.plain()}


def unpacked(packed: dict[str, Any]) -> Part:
    return getattr(importlib.import_module(packed["module"]), packed["name"])(**packed["settings"])


def require_single_trials(analysis: Analysis, measure: str, advice: str) -> None:
    if not analysis.offered()[measure].per_trial:
        raise CingulumError(f"a single trial has no {measure}. {advice}".strip())
    if (baseline := analysis.baseline) and baseline.trials == "own" and not baseline.is_linear:
        raise CingulumError(
            f"each trial would be divided by its own baseline. Set baseline.trials: all. {advice}".strip()
        )


def rows_of(computation: Computation, condition: str) -> Integers:
    return np.flatnonzero(computation.trials.condition == list(computation.shape.design.counts).index(condition))


def contribute(
    part: Part, analysis: Analysis, material: Material, rng: np.random.Generator, threads: int = 1
) -> Contribution:
    """The content of the subject's file. If it is left out, ``excluded`` says why."""
    axis = material.epochs.outline.axis
    computation = Computation(analysis.exchangeable(), material, part.focus(analysis.axes(axis), axis.rate))
    blank = computation.blank().drop_dims("condition")
    if computation.shape.left_out:
        return blank, None
    if part.reduce(computation.present(part.measure), axis.rate).isnull().all():
        return blank.assign_attrs(excluded="none of the selected nodes"), None
    result, streamed = part.compute(computation, rng, threads)
    return result.assign_coords(blank.coords).assign_attrs(blank.attrs | result.attrs), streamed
