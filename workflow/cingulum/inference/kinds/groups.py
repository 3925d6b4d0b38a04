"""The difference between two groups of subjects."""

import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.core.arrays import Booleans
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.settings import Label
from cingulum.inference.base import SubjectFiles, mean_and_error
from cingulum.inference.descriptions import of_contrast
from cingulum.inference.group.between_subjects import BetweenSubjects
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import GroupData
from cingulum.stats.between import group_null, group_t
from cingulum.stats.corrections import PER_CELL
from cingulum.stats.parametric import student_p


def _letters_and_digits(label: str) -> str:
    return "".join(filter(str.isalnum, label.casefold()))


def _is_misspelt(label: str, group: str) -> bool:
    """Labels that differ in a number, as dose1 and dose2 do, are groups of their own."""
    first = _letters_and_digits(label)
    second = _letters_and_digits(group)
    same_numbers = re.findall(r"\d+", first) == re.findall(r"\d+", second)
    return same_numbers and SequenceMatcher(None, first, second).ratio() >= 0.85


def _in_first_group(group_data: GroupData) -> Booleans:
    assert group_data.covariates is not None
    return group_data.covariates[:, 0] == 1


class Groups(BetweenSubjects):
    """Welch's t between two groups. ``permutations`` deal the subjects to the groups anew. Give ``conditions`` or
    ``contrast``. A subject of a third group is left out."""

    column: Label = "group"
    """Of participants.tsv."""
    groups: tuple[Label, Label]
    """The first minus the second."""
    p_values: Literal["permutation", "welch", "student"] = "permutation"
    """For ``fdr``, ``bonferroni`` and ``none``."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.groups[0] == self.groups[1]:
            raise ValueError("give two different groups.")
        if self.p_values != "permutation" and self.correction not in PER_CELL:
            raise ValueError(f"p_values: {self.p_values} needs the correction fdr, bonferroni or none.")
        return self

    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    def check_participants(self, cells: Mapping[str, Mapping[str, str]]) -> None:
        labels = [own[self.column] for own in cells.values()]
        for name in self.groups:
            if labels.count(name) < 2:
                raise CingulumError(
                    f"{labels.count(name)} subjects have '{name}' as their {self.column}, and a group needs two. "
                    f"participants.tsv has: {listing(sorted(set(labels)))}."
                )
        for label in sorted(set(labels) - set(self.groups)):
            for group in self.groups:
                if not _is_misspelt(label, group):
                    continue
                subjects = listing(f"sub-{subject}" for subject, own in cells.items() if own[self.column] == label)
                warn(
                    f"the {self.column} of {subjects} is '{label}', and not '{group}', so the test leaves them out. "
                    "If that is a slip, correct participants.tsv."
                )

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        for subject, cells in subject_files.participants.items():
            if cells[self.column] not in self.groups:
                subject_files.left_out[subject] = f"'{cells[self.column]}' as its {self.column}"
        group_data = self.subject_values(subject_files)
        remaining = {subject: subject_files.participants[subject] for subject in group_data.subjects.tolist()}
        self.check_participants(remaining)
        in_first = [cells[self.column] == self.groups[0] for cells in remaining.values()]
        return replace(group_data, covariates=np.array(in_first, dtype=float)[:, None])

    def statistical_map(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        in_first = _in_first_group(group_data)
        null = group_null(group_data.scores, in_first, self.permutations, rng)
        search_space = self.search_space_of(group_data, null.tested)
        if self.p_values == "permutation":
            return self.by_permutation(null, search_space, "t")
        (t,), (freedom,) = group_t(group_data.scores, in_first[None], pooled=self.p_values == "student")
        return self.by_formula(t, student_p(t, freedom, self.tail), search_space, "t")

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        grid = group_data.grid
        units = group_data.attrs["units"]
        in_first = _in_first_group(group_data)
        first_mean, first_error = mean_and_error(group_data.scores[in_first])
        second_mean, second_error = mean_and_error(group_data.scores[~in_first])
        variables = {
            "effect": grid.variable(first_mean - second_mean, units=units),
            "group_mean": grid.variable(np.array([first_mean, second_mean]), "group", units=units),
            "group_sem": grid.variable(np.array([first_error, second_error]), "group", units=units),
            "subject_value": self.value_variable(group_data),
            "subject_group": ("subject", np.where(in_first, *self.groups)),
        }

        if self.p_values == "permutation":
            method = f"Welch's t, with up to {self.permutations} permutations of the subjects"
        else:
            method = f"{self.p_values.capitalize()}'s t-test"
        sentence = (
            f"{self.counts_sentence(group_data, subject_files)}"
            f"The {in_first.sum()} and {(~in_first).sum()} subjects of the two "
            f"groups were compared by {method} ({self.tail}). {self.correction_sentence()}"
        )
        measure = f"{group_data.attrs['long_name']} ({self.in_words()})"
        texts = of_contrast(measure, self.groups, sentence, self.count_cautions(group_data))
        return xr.Dataset(variables, {"group": list(self.groups)}, texts)
