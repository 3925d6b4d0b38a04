"""What tests of a whole group share: the subjects' values side by side, a verdict, and the stats file."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.core.arrays import Floats, Integers
from cingulum.core.settings import Flag
from cingulum.inference.base import SubjectFiles, mean_and_error
from cingulum.inference.grid import Grid, montage_of
from cingulum.inference.group.map_test import MapTest, StatisticalMap
from cingulum.stats.clusters import Neighbourhood
from cingulum.stats.corrections import PER_CELL, SIGNS
from cingulum.stats.nulls import sign_flip_null
from cingulum.stats.parametric import normality_p, signed_rank_z, signed_ranks, student_p, wilcoxon_p

MOST_NORMALITY_CELLS = 200


@dataclass(frozen=True)
class GroupData:
    """The subjects of a test. Arrays start with ``subject``, and end with a map of the grid."""

    subjects: np.ndarray
    grid: Grid
    neighbourhood: Neighbourhood
    attrs: Mapping[str, Any]
    """Of the measure."""
    trials: Integers
    """(subject, condition)."""
    conditions: Floats
    """Each condition's values."""
    effects: Floats
    """In the measure's units."""
    scores: Floats
    """What is tested."""
    floor: float = 0.0
    """The least standard deviation in t."""
    near_edge: xr.DataArray | None = None
    covariates: Floats | None = None
    """(subject, column): what a test between subjects relates the scores to."""
    weights: Floats | None = None
    shuffles: Callable[[str], tuple[Floats, bool]] | None = None
    """Gives a subject's difference followed by its shuffled ones, and whether these are all there are."""

    def take(self, rows: Integers) -> "GroupData":
        names = ("subjects", "trials", "conditions", "effects", "scores", "covariates", "weights")
        return replace(self, **{name: each[rows] for name in names if (each := getattr(self, name)) is not None})


class GroupTest(MapTest):
    @abstractmethod
    def group_data(self, subject_files: SubjectFiles) -> GroupData: ...

    @abstractmethod
    def statistical_map(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        """It reads no labels, so thousands of samples can be judged to measure how often the test rejects."""

    @abstractmethod
    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        """The stats file's ``effect``, what else this kind stores, and its attributes."""

    def conclude(self, subject_files: SubjectFiles) -> xr.Dataset:
        group_data = self.group_data(subject_files)
        statistics, grid = self.statistical_map(group_data, subject_files.stream("signs")), group_data.grid
        stats = self.summary(group_data, statistics, subject_files).assign(self.variables(statistics))
        stats["n_subjects"] = grid.variable(np.isfinite(group_data.effects).sum(axis=0).astype(np.int32))
        stats["effect"] = stats["effect"].where(stats["p"].notnull())
        stats = stats.assign_coords(subject=group_data.subjects, condition=list(self.compared()))
        stats["n_trials"] = (("subject", "condition"), group_data.trials)
        if group_data.near_edge is not None and grid.continuous("freq") and grid.continuous("time"):
            stats["near_edge"] = group_data.near_edge.sel(freq=stats["freq"], time=stats["time"])
        return stats.assign_attrs(mirror=group_data.attrs["mirror"])

    def gathered(self, subject_files: SubjectFiles, found: Mapping[str, tuple[xr.Dataset, xr.DataArray]]) -> GroupData:
        """From each subject's file and its (condition, ...) values. Effects and scores are the conditions' mean."""
        subjects = subject_files.require(self.least_subjects())
        files, arrays = zip(*(found[subject] for subject in subjects), strict=True)
        grid = Grid.covering(arrays)
        conditions = np.array([grid.maps(values) for values in arrays])
        return GroupData(
            np.array(subjects),
            grid,
            grid.neighbourhood(map(montage_of, files) if self.grows else ()),
            arrays[0].attrs,
            np.array([each["n_trials"].to_numpy() for each in files]),
            conditions,
            conditions.mean(axis=1),
            conditions.mean(axis=1),
            near_edge=files[0].get("near_edge"),
        )

    def of_results(self, subject_files: SubjectFiles) -> GroupData:
        """Straight from the analysis's result files."""
        found = {s: (result.drop_vars(self.measure), values) for s, result, values in self.conditions_of(subject_files)}
        return self.gathered(subject_files, found)


class AgainstZero(GroupTest):
    """Tests each subject's score against zero. ``permutations`` are sign flips."""

    p_values: Literal["permutation", "student", "wilcoxon"] = "permutation"
    """For ``fdr``, ``bonferroni`` and ``none``. ``student`` also stores Shapiro and Wilk's test of normality."""
    ranks: Flag = False
    """Flip the signs of ranks, which makes it Wilcoxon's test, corrected by permutation."""

    @model_validator(mode="after")
    def _has_its_p_values(self) -> Self:
        if self.p_values != "permutation" and (self.correction not in PER_CELL or self.ranks):
            raise ValueError(f"p_values: {self.p_values} needs fdr, bonferroni or none, and no `ranks`.")
        return self

    def statistical_map(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        scores, floor, count = group_data.scores, group_data.floor, len(group_data.scores)
        if self.ranks:  # ties must not make the deviation smaller than that of the ranks 1 to n
            scores, floor = signed_ranks(scores), np.sqrt(count * (count + 1) / 12)
        null = sign_flip_null(scores, self.permutations, rng, floor)
        search_space = self.search_space(
            group_data.grid, null.tested, group_data.attrs["mirror"], group_data.neighbourhood
        )
        counts = np.isfinite(scores).sum(axis=0)
        all_of_one_sign = np.minimum(len(SIGNS[self.tail]) * 0.5**counts, 1)
        if self.p_values == "wilcoxon":
            p = wilcoxon_p(scores, self.tail)
            return self.by_formula(signed_rank_z(scores), p, search_space, "z", all_of_one_sign.min())
        if self.p_values == "student":
            least = all_of_one_sign if self.scores_are_ranks(group_data) else np.zeros(1)
            p = np.maximum(student_p(null.observed, counts - 1.0, self.tail), least)
            return self.by_formula(null.observed, p, search_space, "t", least.min())
        return self.by_permutation(null, search_space, "t")

    def scores_are_ranks(self, group_data: GroupData) -> bool:
        """A few ranks can agree so closely that t is huge. No p then lies below that of all having one sign."""
        return False

    def effects(self, group_data: GroupData, units: str) -> dict[str, xr.DataArray]:
        share = (
            1 + 0 * group_data.effects if group_data.weights is None else group_data.weights + 0 * group_data.effects
        )
        share, grid = share / mean_and_error(share)[0], group_data.grid
        means, errors = (
            mean_and_error(share[:, None] * group_data.conditions)[0],
            mean_and_error(group_data.conditions)[1],
        )
        variables = {
            "effect": grid.variable(mean_and_error(share * group_data.effects)[0], units=units),
            "subject_effect": grid.variable(group_data.effects, "subject", units=units),
            "condition_mean": grid.variable(means, "condition", units=group_data.attrs["units"]),
            "condition_sem": grid.variable(errors, "condition", units=group_data.attrs["units"]),
        }
        if self.p_values == "student" and group_data.scores[0].size <= MOST_NORMALITY_CELLS:
            variables["normality_p"] = grid.variable(normality_p(group_data.scores), units="1")
        return variables

    def cautions_about(self, variables: Mapping[str, xr.DataArray]) -> Sequence[str]:
        p = variables.get("normality_p")
        doubt = "The subjects' values are not normal (Shapiro–Wilk). Prefer p_values: permutation."
        return [doubt] * bool(p is not None and p.min() * p.count() < 0.05)

    def against_zero_sentence(self) -> str:
        source = f"up to {self.permutations} sign flips{' of their ranks' * self.ranks}"
        source = source if self.p_values == "permutation" else f"{self.p_values.capitalize()}'s test"
        return f"tested against zero ({source}, {self.tail}). {self.correction_sentence()}"
