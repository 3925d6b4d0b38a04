"""The difference between two conditions, in each subject alone."""

from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.analyses.base import Analysis
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.result import blank_result
from cingulum.core.arrays import Floats, Integers
from cingulum.core.errors import CingulumError
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.descriptions import of_contrast
from cingulum.inference.grid import Grid, montage_of
from cingulum.inference.group.individual import IndividualTest
from cingulum.inference.subject.first_level import FirstLevelResult, require_single_trials, rows_of
from cingulum.inference.subject.shuffles import Shuffler
from cingulum.stats.corrections import PER_CELL, Correction
from cingulum.stats.nulls import shuffle_null
from cingulum.stats.parametric import student_p, two_sample_t


class Within(IndividualTest):
    """Trials are the observations. Its significant channels can make up nodes and maps. Where ``time`` is the only
    axis left, and no clusters are formed, it also gives each node's ``onset``, ``duration`` and ``peak_latency``."""

    correction: Correction = "fdr"
    p_values: Literal["welch", "student", "permutation"] = "welch"
    """The t-tests need a measure that single trials have, and ``fdr``, ``bonferroni`` or ``none``."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.p_values != "permutation" and self.correction not in PER_CELL:
            raise ValueError(f"the correction {self.correction} needs p_values: permutation.")
        return self

    def draws(self, trials: int) -> tuple[int, bool]:
        return (2 * self.permutations, True) if self.p_values == "permutation" else (trials, False)

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        if self.p_values != "permutation":
            require_single_trials(analysis, self.measure, "Use p_values: permutation.")
            if min(info.counts[name] for name in self.contrast) < 2:
                raise CingulumError("a t-test needs two trials in each condition. Set min_trials.")

    def _moments(self, estimation: Estimation, rows: Integers) -> tuple[Floats, Floats]:
        """The mean and variance over trials, summed around the first trial so that no offset costs digits."""
        origin, total, squares = None, 0.0, 0.0
        for block in self.single_trials(estimation, rows):
            origin = block[0] if origin is None else origin
            total, squares = total + (block - origin).sum(axis=0), squares + ((block - origin) ** 2).sum(axis=0)
        return np.asarray(origin) + total / len(rows), np.asarray(squares - total**2 / len(rows)) / (len(rows) - 1)

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        shuffler = Shuffler(self, self.contrast, estimation)
        like, attrs = shuffler.observed[0], shuffler.observed.attrs
        grid = Grid.covering([like])
        means = shuffler.observed.to_numpy().reshape(2, *grid.shape)
        search_space = self.search_space(
            grid,
            np.isfinite(means[0]),
            attrs["mirror"],
            grid.neighbourhood([montage_of(blank_result(estimation))] * self.grows),
        )
        effect, variables = means[0] - means[1], {}
        if self.p_values == "permutation":
            blocks = (block.reshape(-1, *grid.shape) for block in shuffler.draws(self.permutations, rng, threads))
            draws = np.concatenate([effect[None], *blocks])
            effect, statistics = (
                effect - draws[1:].mean(axis=0),
                self.by_permutation(shuffle_null(draws), search_space, "z"),
            )
            method = f"up to {self.permutations} shuffles of the condition labels"
        else:
            moments = np.array([self._moments(estimation, rows_of(estimation, name)) for name in self.contrast])
            means, variances = moments.swapaxes(0, 1).reshape(2, 2, *grid.shape)
            counts = np.reshape(shuffler.sizes, (2, 1, 1, 1)).astype(float)
            t, freedom = two_sample_t(means, variances, counts, pooled=self.p_values == "student")
            effect, statistics = (
                means[0] - means[1],
                self.by_formula(t, student_p(t, freedom, self.tail), search_space, "t"),
            )
            variables["condition_sem"] = grid.variable(np.sqrt(variances / counts), "condition", units=attrs["units"])
            method = f"{self.p_values.capitalize()}'s t-test over trials"
        sentence = f"Each subject was tested by {method} ({self.tail}). {self.correction_sentence()}"
        stats = xr.Dataset(
            {
                "effect": grid.variable(effect, units=attrs["units"]),
                **self.variables(statistics),
                "condition_mean": grid.variable(means, "condition", units=attrs["units"]),
                "n_trials": ("condition", list(shuffler.sizes)),
                **variables,
            },
            {"condition": list(self.contrast)},
            of_contrast(attrs["long_name"], self.contrast, sentence),
        )
        by_cell = self.correction not in ("cluster", "tfce")  # a cluster's edges are no onsets
        if by_cell and grid.continuous("time") and grid.shape[1] == 1 and grid.shape[2] > 1:
            stats = stats.assign(_latencies(stats, grid.time_step, self.alpha))
        return stats.assign_attrs(mirror=attrs["mirror"]), None


def _latencies(stats: xr.Dataset, step: float, alpha: float) -> dict[str, xr.DataArray]:
    """The start and length of the significant run that holds the largest effect, and when in it the first condition
    is furthest in the effect's direction.

    They are NaN for a node without a significant run.
    """
    signs = (2 * (stats["statistic"] > 0) - 1).where(stats["p"] <= alpha, 0)
    largest = abs(stats["effect"]).where(signs != 0, -1).argmax("time")
    sign = signs.isel(time=largest, drop=True)
    stretches = (signs != signs.shift(time=1)).cumsum("time")
    run = stretches == stretches.isel(time=largest, drop=True)
    onset = run.idxmax("time")
    peak = (sign * stats["condition_mean"].isel(condition=0, drop=True)).where(run, -np.inf).idxmax("time")
    found = {"onset": onset, "duration": step * run.sum("time"), "peak_latency": peak}
    cut_off = (run.isel(time=[0, -1]).any("time") & (sign != 0)).reset_coords(drop=True).drop_attrs()
    return {"cut_off": cut_off.astype(float)} | {
        name: values.where(sign != 0).reset_coords(drop=True).drop_attrs().assign_attrs(units="s")
        for name, values in found.items()
    }
