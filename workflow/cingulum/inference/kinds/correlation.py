"""The correlation of a measure with a score, over subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Discriminator, Tag

from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.settings import Label, Several
from cingulum.core.table import to_number
from cingulum.inference.base import SubjectFiles
from cingulum.inference.descriptions import of_correlation
from cingulum.inference.group.between_subjects import BetweenSubjects, SubjectValue
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import GroupData
from cingulum.inference.selection import SelectedMeasure
from cingulum.stats.between import bootstrap_interval, correlation_null, partial_spearman

Score = Annotated[
    Annotated[SubjectValue, Tag("<result>")] | Annotated[Label, Tag("<column>")],
    Discriminator(lambda value: "<result>" if isinstance(value, dict | SubjectValue) else "<column>"),
]
RESAMPLES = 2000
MOST_INTERVALS = 200


def _title(score: SubjectValue | str) -> str:
    return score if isinstance(score, str) else f"{score.measure.replace('_', ' ')} ({score.in_words()})"


class Correlation(BetweenSubjects):
    """Spearman's correlation over subjects, with a bootstrap interval for up to 200 cells. Give ``conditions`` or
    ``contrast``."""

    score: Score
    """A column of participants.tsv, or one number from another analysis, such as a ``behaviour`` one."""
    partial: Several[Score] = ()
    """More scores, whose ranks are regressed out of both. ``trial_count`` of a ``behaviour`` analysis is one."""

    @property
    def scores(self) -> tuple[SubjectValue | str, ...]:
        """The score of interest, followed by those to partial out."""
        return (self.score, *self.partial)

    def least_subjects(self) -> int:
        return 4 + len(self.partial)

    def columns(self) -> tuple[str, ...]:
        return tuple(score for score in self.scores if isinstance(score, str))

    def other_results(self) -> Sequence[SelectedMeasure]:
        return [score for score in self.scores if isinstance(score, SubjectValue)]

    def check_participants(self, cells: Mapping[str, Mapping[str, str]]) -> None:
        for subject, own in cells.items():
            for column, cell in own.items():
                if np.isnan(to_number(cell)):
                    raise CingulumError(
                        f"in participants.tsv, sub-{subject} has '{cell}' as its {column}, and a number is needed."
                    )

    def _score(self, score: SubjectValue | str, subject: str, subject_files: SubjectFiles) -> float:
        """The subject's number. If its result has none, this is NaN and the subject is left out."""
        if isinstance(score, str):
            return to_number(subject_files.participants[subject][score])
        result = subject_files.other_of(score, subject)
        if result.attrs["excluded"]:
            subject_files.left_out[subject] = f"for its score {result.attrs['excluded']}"
            return np.nan
        values = score.reduce(result[score.measure].sel(condition=list(score.compared())), result.attrs["rate"])
        number = score.combined(values.to_numpy()[None]).item()
        if np.isnan(number):
            subject_files.left_out[subject] = "none of the nodes of its score"
        return number

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        scores = {}
        for subject in subject_files.subjects:
            scores[subject] = [self._score(score, subject, subject_files) for score in self.scores]
        group_data = self.subject_values(subject_files)
        covariates = np.array([scores[subject] for subject in group_data.subjects.tolist()])
        if not np.ptp(covariates[:, 0]):
            raise CingulumError(f"every subject has the same {_title(self.score)}.")
        some_have = np.isfinite(group_data.scores).any(axis=0)
        some_lack = np.isnan(group_data.scores).any(axis=0)
        if (some_have & some_lack).any():
            warn("nodes that some subjects lack were not tested.")
        return replace(group_data, covariates=covariates)

    def statistical_map(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        assert group_data.covariates is not None
        null = correlation_null(group_data.scores, group_data.covariates, self.permutations, rng)
        return self.by_permutation(null, self.search_space_of(group_data, null.tested), "t")

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        assert group_data.covariates is not None
        grid = group_data.grid
        values = np.nan_to_num(group_data.scores).reshape(len(group_data.scores), -1)  # (subject, cell)
        variables = {
            "effect": grid.variable(partial_spearman(values, group_data.covariates), units="1"),
            "subject_value": self.value_variable(group_data),
            "subject_score": ("subject", group_data.covariates[:, 0], {"long_name": _title(self.score)}),
        }
        has_intervals = values.shape[1] <= MOST_INTERVALS
        if has_intervals:
            low, high = bootstrap_interval(values, group_data.covariates, RESAMPLES, subject_files.stream("bootstrap"))
            tested = statistics.search_space.tested.ravel()
            variables["effect_low"] = grid.variable(np.where(tested, low, np.nan), units="1")
            variables["effect_high"] = grid.variable(np.where(tested, high, np.nan), units="1")
        return xr.Dataset(variables, attrs=self._texts(group_data, subject_files, has_intervals))

    def _texts(self, group_data: GroupData, subject_files: SubjectFiles, has_intervals: bool) -> dict[str, str]:
        partialled = f", with {listing(map(_title, self.partial))} partialled out," if self.partial else ""
        sentence = (
            f"{self.counts_sentence(group_data, subject_files)}"
            f"Spearman's correlation over subjects{partialled} was tested with up "
            f"to {self.permutations} permutations ({self.tail}). {self.correction_sentence()}"
        )
        if has_intervals:
            sentence += f" Intervals hold 95% of {RESAMPLES} bootstrap samples."
        allows_for_counts = any(getattr(score, "measure", "") == "trial_count" for score in self.partial)
        cautions = [] if allows_for_counts else self.count_cautions(group_data)
        measure = f"{group_data.attrs['long_name']} ({self.in_words()})"
        return of_correlation(measure, _title(self.score), sentence, cautions)
