"""What one subject's job computes for a test."""

import importlib
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from cingulum.analyses.base import Analysis
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.result import blank_result
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.arrays import BLOCK_BYTES, Floats, Integers, blocks
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Count
from cingulum.inference.selection import SelectedMeasure
from cingulum.store.storage import Streamed

if TYPE_CHECKING:
    import xarray as xr

Draws = Annotated[Count, Field(ge=19, le=1_000_000)]
FirstLevelResult = tuple["xr.Dataset", Streamed | None]
"""The content of a subject's file, and any variable that is written block by block."""
DRAWS_PER_BLOCK = 500


class FirstLevel(SelectedMeasure):
    """Holds only the settings that the subject's job depends on."""

    SUFFIX: ClassVar[str] = "stats"

    @abstractmethod
    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """The job itself, for a subject that has some of the selected nodes."""

    def plugins(self) -> Sequence[object]:
        """What its job loads by name."""
        return [self]

    def draws(self, trials: int) -> tuple[int, bool]:
        """How many estimates it takes, and whether it holds them all. They size cluster jobs."""
        return trials, True

    def kept_maps(self, draws: int) -> int:
        """How many maps it holds for so many estimates, if it holds them all."""
        return draws

    def values(self, estimation: Estimation, weights: Floats) -> "xr.DataArray":
        """The selected and averaged measure as (draw, ...), for weights of (draw, trial)."""
        return self.reduce(estimation(weights)[self.measure], estimation.layout.info.axis.rate)

    def block_size(self, estimation: Estimation) -> int:
        """How many draws to estimate at once, so that they fit in memory."""
        cells = estimation.layout.cells(estimation.analysis.offered()[self.measure].dims)
        fitting = 4 * BLOCK_BYTES // (16 * cells)
        return min(max(fitting, 1), DRAWS_PER_BLOCK)

    def single_trials(self, estimation: Estimation, rows: Integers) -> Iterator[Floats]:
        """These trials' own values, in blocks of (trial, ...). A single trial is one more weighting."""
        every_trial = np.arange(len(estimation.trials.data))
        for block in blocks(len(rows), 1, 4 * self.block_size(estimation)):
            weights = (rows[block, None] == every_trial).astype(float)
            yield self.values(estimation, weights).to_numpy()

    def packed(self) -> dict[str, Any]:
        """Its class and settings as plain values, which a rule can pass to its job."""
        return {"module": type(self).__module__, "name": type(self).__name__, "settings": self.plain()}


def unpacked(packed: dict[str, Any]) -> FirstLevel:
    """The reverse of `FirstLevel.packed`."""
    return getattr(importlib.import_module(packed["module"]), packed["name"])(**packed["settings"])


def require_single_trials(analysis: Analysis, measure: str, advice: str) -> None:
    """Refuse a measure that has no sound value for a single trial. ``advice`` ends the message."""
    if not analysis.offered()[measure].per_trial:
        raise CingulumError(f"a single trial has no {measure}. {advice}".strip())
    baseline = analysis.baseline
    if baseline and baseline.trials == "own" and not baseline.is_linear:
        raise CingulumError(
            f"each trial would be divided by its own baseline. Set baseline.trials: all. {advice}".strip()
        )


def rows_of(estimation: Estimation, condition: str) -> Integers:
    """The indices of the condition's trials in ``estimation.trials``."""
    index = list(estimation.layout.info.counts).index(condition)
    return np.flatnonzero(estimation.trials.condition == index)


def run_first_level(
    first_level: FirstLevel, analysis: Analysis, subject_data: SubjectData, rng: np.random.Generator, threads: int = 1
) -> FirstLevelResult:
    """The content of the subject's file. If it is left out, ``excluded`` says why."""
    axis = subject_data.epochs.info.axis
    region = first_level.region_of_interest(analysis.axes(axis), axis.rate)
    estimation = Estimation(analysis.exchangeable(), subject_data, region)
    blank = blank_result(estimation).drop_dims("condition")
    if estimation.layout.left_out:
        return blank, None
    if first_level.reduce(estimation.present(first_level.measure), axis.rate).isnull().all():
        return blank.assign_attrs(excluded="none of the selected nodes"), None
    result, streamed = first_level.compute(estimation, rng, threads)
    return result.assign_coords(blank.coords).assign_attrs(blank.attrs | result.attrs), streamed
