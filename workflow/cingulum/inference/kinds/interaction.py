"""The difference between two differences of conditions, in a group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.analyses.base import Analysis
from cingulum.core.settings import TwoConditions
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.descriptions import of_interaction
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import AgainstZero, GroupData
from cingulum.inference.subject.first_level import FirstLevel
from cingulum.inference.subject.shuffles import require_separate
from cingulum.inference.subject.subsets import Subsets


class Interaction(AgainstZero):
    """A 2 × 2 interaction within subjects. Unless the measure is a plain mean, each of a subject's four conditions
    gives as many trials as its smallest has. ``permutations`` are sign flips."""

    COMPARES = True

    contrasts: tuple[TwoConditions, TwoConditions]
    """``[[a, b], [c, d]]`` is (a − b) − (c − d)."""

    @model_validator(mode="after")
    def _four_conditions(self) -> Self:
        if len(set(self.compared())) < 4:
            raise ValueError("an interaction needs four different conditions.")
        return self

    def compared(self) -> tuple[str, ...]:
        return (*self.contrasts[0], *self.contrasts[1])

    def combined(self, values: np.ndarray) -> np.ndarray:
        """Each subject's value as (subject, ...), from (subject, condition, ...)."""
        return (values[:, 0] - values[:, 1]) - (values[:, 2] - values[:, 3])

    def contrasts_in_time(self) -> Sequence[Mapping[str, int]]:
        return [dict(zip(self.compared(), (1, -1, -1, 1), strict=True))]

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        require_separate(self.compared(), info)

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel | None:
        """One subset of each condition, all of one size.

        Under a main effect of either factor, the conditions then pair up with equal distributions, so a subject's value
        is symmetric about zero. A mean over many subsets would leave the rare conditions' skew.
        """
        if equalized or analyses[self.analysis].is_plain_mean(self.measure):
            return None
        shared = self.model_dump(include=set(FirstLevel.model_fields))
        return Subsets(**shared, conditions=self.compared(), smallest=True)

    def _at_equal_counts(self, subject_files: SubjectFiles) -> GroupData:
        found = {}
        for subject, stored in subject_files.included(subject_files.first_level_of):
            file = stored.drop_dims("draw").assign(n_trials=("condition", stored["count"].data))
            found[subject] = (file, stored["values"])
        return self.gathered(subject_files, found)

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        read = self._at_equal_counts if subject_files.first_level_of else self.of_results
        group_data = read(subject_files)
        values = self.combined(group_data.conditions)
        return replace(group_data, effects=values, scores=values)

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        variables = self.effects(group_data, group_data.attrs["units"])
        sentence = f"The subjects' differences of differences were {self.against_zero_sentence()}"
        if subject_files.first_level_of:
            sentence = f"A subject's four conditions gave equally many trials, spread over the recording. {sentence}"
        texts = of_interaction(group_data.attrs["long_name"], self.contrasts, sentence, self.cautions_about(variables))
        return xr.Dataset(variables, attrs=texts)
