"""The difference between two groups of subjects."""

import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.errors import CingulumError, listing, warn
from cingulum.inference.base import Evidence, mean_and_error
from cingulum.inference.between import BetweenSubjects
from cingulum.inference.group import Judgement, Sample
from cingulum.inference.wording import of_contrast
from cingulum.settings import Label
from cingulum.stats.between import group_null, group_t
from cingulum.stats.corrections import PER_CELL
from cingulum.stats.parametric import student_p


def _is_misspelt(label: str, group: str) -> bool:
    """Labels that differ in a number, as dose1 and dose2 do, are groups of their own."""
    first, second = ("".join(filter(str.isalnum, each.casefold())) for each in (label, group))
    same_numbers = re.findall(r"\d+", first) == re.findall(r"\d+", second)
    return same_numbers and SequenceMatcher(None, first, second).ratio() >= 0.85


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
            for group in (name for name in self.groups if _is_misspelt(label, name)):
                subjects = listing(f"sub-{subject}" for subject, own in cells.items() if own[self.column] == label)
                warn(
                    f"the {self.column} of {subjects} is '{label}', and not '{group}', so the test leaves them out. "
                    "If that is a slip, correct participants.tsv."
                )

    def sample(self, evidence: Evidence) -> Sample:
        for subject, cells in evidence.participants.items():
            if cells[self.column] not in self.groups:
                evidence.left_out[subject] = f"'{cells[self.column]}' as its {self.column}"
        sample = self.subject_values(evidence)
        first = [evidence.participants[subject][self.column] == self.groups[0] for subject in sample.subjects.tolist()]
        self.check_participants({subject: evidence.participants[subject] for subject in sample.subjects.tolist()})
        return replace(sample, covariates=1.0 * np.array(first)[:, None])

    def judge(self, sample: Sample, rng: np.random.Generator) -> Judgement:
        assert sample.covariates is not None
        first = sample.covariates[:, 0] == 1
        null = group_null(sample.scores, first, self.permutations, rng)
        field = self.field(sample.grid, null.tested, sample.attrs["mirror"], sample.neighbourhood)
        if self.p_values == "permutation":
            return Judgement(field, self.by_permutation(null, field), "t")
        t, freedom = (each[0] for each in group_t(sample.scores, first[None], pooled=self.p_values == "student"))
        return Judgement(field, self.by_formula(t, student_p(t, freedom, self.tail), field), "t")

    def summary(self, sample: Sample, judgement: Judgement, evidence: Evidence) -> xr.Dataset:
        assert sample.covariates is not None
        first, grid, units = sample.covariates[:, 0] == 1, sample.grid, sample.attrs["units"]
        means, errors = np.array([mean_and_error(sample.scores[side]) for side in (first, ~first)]).swapaxes(0, 1)
        source = f"Welch's t, with up to {self.permutations} permutations of the subjects"
        source = source if self.p_values == "permutation" else f"{self.p_values.capitalize()}'s t-test"
        sentence = (
            f"{self.counts_sentence(sample, evidence)}The {first.sum()} and {(~first).sum()} subjects of the two "
            f"groups were compared by {source} ({self.tail}). {self.correction_sentence()}"
        )
        cautions = self.count_cautions(sample)
        variables = {
            "effect": grid.variable(means[0] - means[1], units=units),
            "group_mean": grid.variable(means, "group", units=units),
            "group_sem": grid.variable(errors, "group", units=units),
            "subject_value": self.value_variable(sample),
            "subject_group": ("subject", np.where(first, *self.groups)),
        }
        texts = of_contrast(f"{sample.attrs['long_name']} ({self.in_words()})", self.groups, sentence, cautions)
        return xr.Dataset(variables, {"group": list(self.groups)}, texts)
