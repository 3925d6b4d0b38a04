"""The difference between groups of subjects."""

import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Annotated, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.settings import Label
from cingulum.core.table import column_key
from cingulum.inference.base import SubjectFiles, mean_and_error
from cingulum.inference.descriptions import of_contrast, of_groups
from cingulum.inference.group.between_subjects import (
    BetweenSubjects,
    Cells,
    require_independent,
    require_residuals,
    require_subjects,
    title_of,
)
from cingulum.inference.group.map_test import SearchSpace, StatisticalMap
from cingulum.inference.group.second_level import GroupData
from cingulum.stats.between import group_null, group_t
from cingulum.stats.corrections import PER_CELL
from cingulum.stats.group_maps import adjusted_values, by_cell, flipped_null, formula_test, model_null
from cingulum.stats.linear_model import GroupModel
from cingulum.stats.parametric import student_p

MOST_IMBALANCE = 1.25
"""Of the largest group's size to the smallest's, for permutations alone."""
_FLIPS = (
    "As the groups differed in size, this was repeated with sign flips of the residuals (Winkler et al. 2014), "
    "and the larger p was kept. "
)


def _letters_and_digits(label: str) -> str:
    return "".join(filter(str.isalnum, label.casefold()))


def _is_misspelt(label: str, group: str) -> bool:
    """Labels that differ in a number, as dose1 and dose2 do, are groups of their own."""
    first = _letters_and_digits(label)
    second = _letters_and_digits(group)
    same_numbers = re.findall(r"\d+", first) == re.findall(r"\d+", second)
    return same_numbers and SequenceMatcher(None, first, second).ratio() >= 0.85


class Groups(BetweenSubjects):
    """Welch's t between two groups, or an F between more. With ``partial``, a linear model with HC3 errors.
    ``permutations`` deal the subjects to the groups anew. Give ``conditions`` or ``contrast``. A subject of any other
    group is left out."""

    column: Label = "group"
    """Of participants.tsv."""
    groups: Annotated[tuple[Label, ...], Field(min_length=2)]
    """The effect is the first minus the second or, of three or more, the highest mean minus the lowest."""
    p_values: Literal["permutation", "welch", "student"] = "permutation"
    """For ``fdr``, ``bonferroni`` and ``none``. ``student`` assumes that all groups have one variance."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.groups)) < len(self.groups):
            raise ValueError("give two different groups, or more, and each only once.")
        if self.p_values != "permutation" and self.correction not in PER_CELL:
            raise ValueError(f"p_values: {self.p_values} needs the correction fdr, bonferroni or none.")
        if self._is_omnibus and self.tail != "two-sided":
            raise ValueError("a difference between three or more groups has no sign. Remove `tail`, or give two.")
        if column_key(self.column) in map(column_key, super().columns()):
            raise ValueError(f"{self.column} holds the groups, so it cannot be a covariate. Remove it from `partial`.")
        return self

    @property
    def _is_omnibus(self) -> bool:
        return len(self.groups) > 2

    def least_subjects(self) -> int:
        return max(2 * len(self.groups), len(self.groups) + len(self.partial) + 2)

    def columns(self) -> tuple[str, ...]:
        return (self.column, *super().columns())

    def _require_pairs(self, cells: Cells) -> None:
        labels = [own[self.column] for own in cells.values()]
        for name in self.groups:
            if labels.count(name) < 2:
                raise CingulumError(
                    f"{labels.count(name)} subjects have '{name}' as their {self.column}, and a group needs two. "
                    f"participants.tsv has: {listing(sorted(set(labels)))}."
                )

    def check_participants(self, cells: Cells) -> None:
        self._require_pairs(cells)
        labels = [own[self.column] for own in cells.values()]
        for label in sorted(set(labels) - set(self.groups)):
            for group in self.groups:
                if not _is_misspelt(label, group):
                    continue
                subjects = listing(f"sub-{subject}" for subject, own in cells.items() if own[self.column] == label)
                warn(
                    f"the {self.column} of {subjects} is '{label}', and not '{group}', so the test leaves them out. "
                    "If that is a slip, correct participants.tsv."
                )
        self.design({subject: own for subject, own in cells.items() if own[self.column] in self.groups}, {})

    def design(self, cells: Cells, results: Mapping[str, Floats]) -> Floats:
        self._require_pairs(cells)
        members = np.array([[own[self.column] == name for name in self.groups] for own in cells.values()], dtype=float)
        covariates = self.covariates(cells, results)
        design = np.hstack([members, *(columns for _, columns in covariates)])
        require_subjects(len(cells), len(self.groups) + 2, covariates)
        require_independent(members, f"the {self.column}", covariates)
        require_residuals(list(cells), design, covariates)
        return design

    def asked(self, design: Floats) -> Floats:
        return design[:, : len(self.groups)]

    def _model(self, group_data: GroupData) -> GroupModel:
        assert group_data.covariates is not None
        return GroupModel(*np.hsplit(group_data.covariates, [len(self.groups)]))

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        for subject, cells in subject_files.participants.items():
            if cells[self.column] not in self.groups:
                subject_files.left_out[subject] = f"'{cells[self.column]}' as its {self.column}"
        return super().group_data(subject_files)

    def group_draws(self) -> tuple[int, bool]:
        """A draw of the linear model goes through every subject's residuals."""
        draws, holds_all = super().group_draws()
        return (10 * draws if self.partial or self._is_omnibus else draws), holds_all

    def statistical_map(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        if self.partial or self._is_omnibus:
            return self._by_model(group_data, rng)
        in_first = self._model(group_data).members[:, 0] == 1
        null = group_null(group_data.scores, in_first, self.permutations, rng)
        search_space = self.search_space_of(group_data, null.tested)
        if self.p_values == "permutation":
            return self.by_permutation(null, search_space, "t")
        (t,), (freedom,) = group_t(group_data.scores, in_first[None], pooled=self.p_values == "student")
        return self.by_formula(t, student_p(t, freedom, self.tail), search_space, "t")

    def _by_model(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        model = self._model(group_data)
        name = "F" if self._is_omnibus else "t"
        if self.p_values != "permutation":
            statistic, p = formula_test(model, group_data.scores, self.tail, pooled=self.p_values == "student")
            return self.by_formula(np.nan_to_num(statistic), p, self._fitted_cells(group_data, np.isfinite(p)), name)
        null = model_null(model, group_data.scores, self.permutations, rng)
        # Only a large F speaks against equal means.
        test = self.model_copy(update={"tail": "greater"}) if self._is_omnibus else self
        search_space = self._fitted_cells(group_data, null.tested)
        statistics = test.by_permutation(null, search_space, name)
        if not self._flips_too(group_data, search_space):
            return statistics
        flipped = test.by_permutation(
            flipped_null(model, group_data.scores, self.permutations, rng), search_space, name
        )
        return replace(statistics, p=np.maximum(statistics.p, flipped.p))

    def _flips_too(self, group_data: GroupData, search_space: SearchSpace) -> bool:
        """Whether a finding must also stand out among sign flips of the residuals.

        Permutations spread a small, noisy group's variance over all subjects. That thins the far tail of the null,
        where the corrections of a map look.
        """
        sizes = self._model(group_data).members.sum(axis=0)
        by_model = self.p_values == "permutation" and (bool(self.partial) or self._is_omnibus)
        return bool(by_model and search_space.tested.sum() > 1 and sizes.max() > MOST_IMBALANCE * sizes.min())

    def _fitted_cells(self, group_data: GroupData, tested: Booleans) -> SearchSpace:
        if not tested.any():
            raise CingulumError("no node has enough subjects of every group for the model. Name nodes that they share.")
        if (np.isfinite(group_data.scores).any(axis=0) & ~tested).any():
            warn("nodes that too few subjects have for the model were not tested.")
        return self.search_space_of(group_data, tested)

    def t_of(self, values: Floats, finding: Floats, group_data: GroupData) -> float:
        """Of three or more groups, it compares that with the highest ``finding`` to that with the lowest."""
        model = self._model(group_data)
        first, second = 0, 1
        if self._is_omnibus:
            means = by_cell(model, finding, len(self.groups), GroupModel.means)
            if np.isnan(means).any():
                return np.nan
            second, *_, first = np.argsort(means).tolist()

        def t(own_model: GroupModel, own: Floats) -> Floats:
            return np.divide(*own_model.difference(own_model.residuals_without_groups(own), first, second))

        return by_cell(model, values, 1, t).item()

    def _means(self, model: GroupModel, values: Floats) -> tuple[Floats, Floats]:
        """Each group's mean and its standard error, adjusted for any covariates."""
        if self.partial:
            count = len(self.groups)
            return by_cell(model, values, count, GroupModel.means), by_cell(
                model, values, count, GroupModel.mean_errors
            )
        means, errors = zip(*(mean_and_error(values[members == 1]) for members in model.members.T), strict=True)
        return np.array(means), np.array(errors)

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        grid = group_data.grid
        units = group_data.attrs["units"]
        model = self._model(group_data)
        effect, low, high = by_cell(model, group_data.scores, 3, GroupModel.effect)
        means, errors = self._means(model, group_data.scores)
        variables = {
            "effect": grid.variable(effect, units=units),
            "effect_low": grid.variable(low, units=units),
            "effect_high": grid.variable(high, units=units),
            "group_mean": grid.variable(means, "group", units=units),
            "group_sem": grid.variable(errors, "group", units=units),
            "subject_value": self.value_variable(group_data),
            "subject_group": ("subject", np.array(self.groups)[model.members.argmax(axis=1)]),
        }
        if self.partial:
            adjusted = adjusted_values(model, group_data.scores)
            variables["subject_adjusted"] = grid.variable(adjusted, "subject", units=units)
        texts = self._texts(group_data, statistics.search_space, subject_files)
        return xr.Dataset(variables, {"group": list(self.groups)}, texts)

    def _method(self) -> str:
        """The test, in words."""
        draws = f"with up to {self.permutations} permutations"
        if not self.partial:
            if self.p_values == "permutation":
                statistic = "Wald's F from each group's own variance" if self._is_omnibus else "Welch's t"
                return f"{statistic}, {draws} of the subjects"
            if self._is_omnibus:
                return "Welch's ANOVA" if self.p_values == "welch" else "a one-way ANOVA"
            return f"{self.p_values.capitalize()}'s t-test"
        if self.p_values == "student":
            return "an analysis of covariance"
        statistic = f"a linear model's {'F' if self._is_omnibus else 't'} with HC3 errors (MacKinnon and White 1985)"
        if self.p_values == "welch":
            return f"{statistic} and Welch's degrees of freedom"
        return f"{statistic}, {draws} (Freedman and Lane 1983) of the residuals"

    def _texts(self, group_data: GroupData, search_space: SearchSpace, subject_files: SubjectFiles) -> dict[str, str]:
        *sizes, last_size = (f"{size:.0f}" for size in self._model(group_data).members.sum(axis=0))
        groups = f"{len(self.groups)} groups" if self._is_omnibus else "two groups"
        adjusted = f", adjusted for {self.partial_in_words(group_data, subject_files)}," if self.partial else ""
        tail = "" if self._is_omnibus else f" ({self.tail})"
        intervals = "95% intervals used HC3 errors" if self.partial else "95% intervals were Welch's"
        if self._is_omnibus:
            intervals += ", for all pairs of groups at once (Bonferroni)"
        flips = _FLIPS if self._flips_too(group_data, search_space) else ""
        sentence = (
            f"{self.counts_sentence(group_data, subject_files)}"
            f"The {', '.join(sizes)} and {last_size} subjects of the {groups} were compared{adjusted} "
            f"by {self._method()}{tail}. {self.correction_sentence()} {flips}{intervals}."
        )
        measure = f"{group_data.attrs['long_name']} ({self.in_words()})"
        describe = of_groups if self._is_omnibus else of_contrast
        texts = describe(measure, self.groups, sentence, self.count_cautions(group_data))
        if self.partial:
            texts["question"] += f", adjusted for {listing(map(title_of, self.partial))}"
            texts["effect"] += ", adjusted"
        return texts
