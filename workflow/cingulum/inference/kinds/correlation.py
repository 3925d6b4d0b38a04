"""The correlation of a measure with a score, over subjects."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from cingulum.bids.participants import numbers_of
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, warn
from cingulum.core.settings import Several
from cingulum.inference.base import SubjectFiles
from cingulum.inference.descriptions import of_correlation
from cingulum.inference.group.between_subjects import (
    BetweenSubjects,
    Cells,
    Score,
    SubjectValue,
    column_of,
    require_independent,
    require_residuals,
    require_subjects,
    result_key,
    title_of,
)
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import GroupData
from cingulum.stats.between import bootstrap_interval, correlation_null, fisher_interval, partial_spearman
from cingulum.stats.linear_model import rank

RESAMPLES = 2000
MOST_BOOTSTRAPPED = 200


def _ranks(columns: Floats) -> Floats:
    from scipy.stats import rankdata

    return rankdata(columns, axis=0)


class Correlation(BetweenSubjects):
    """Spearman's correlation over subjects. Its interval comes from a bootstrap for up to 200 cells, and otherwise
    from Fisher's z. Give ``conditions`` or ``contrast``."""

    score: Score
    """A column of participants.tsv, or one number from another analysis, such as a ``behaviour`` one."""
    partial: Several[Score] = ()
    """More scores, whose ranks are regressed out of both, or columns of categories. ``trial_count`` of a
    ``behaviour`` analysis is one."""

    def least_subjects(self) -> int:
        return 4 + len(self.partial)

    def columns(self) -> tuple[str, ...]:
        own = [self.score] if isinstance(self.score, str) else []
        return (*own, *super().columns())

    def other_results(self) -> Sequence[SubjectValue]:
        own = [self.score] if isinstance(self.score, SubjectValue) else []
        return [*own, *super().other_results()]

    def check_participants(self, cells: Cells) -> None:
        if len(cells) >= self.least_subjects():  # too few have a refusal of their own
            self.design(cells, {})

    def _score_column(self, cells: Cells, results: Mapping[str, Floats]) -> Floats:
        """(subject, 1), or no column while a score from another analysis is not yet known."""
        if isinstance(self.score, str):
            return numbers_of(self.score, column_of(cells, self.score))[:, None]
        return results[result_key(self.score)][:, None] if results else np.empty((len(cells), 0))

    def design(self, cells: Cells, results: Mapping[str, Floats]) -> Floats:
        score = self._score_column(cells, results)
        if score.size and not np.ptp(score):
            raise CingulumError(f"every subject has the same {title_of(self.score)}.")
        covariates = self.covariates(cells, results)
        if covariates:
            ranked = [(title, _ranks(columns)) for title, columns in covariates]
            require_subjects(len(cells), 4, ranked)
            require_independent(_ranks(score), title_of(self.score), ranked)
            require_residuals(list(cells), np.hstack([columns for _, columns in ranked]), ranked)
        return np.hstack([score, *(columns for _, columns in covariates)])

    def asked(self, design: Floats) -> Floats:
        return design[:, :1]

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        group_data = super().group_data(subject_files)
        some_have = np.isfinite(group_data.scores).any(axis=0)
        some_lack = np.isnan(group_data.scores).any(axis=0)
        if (some_have & some_lack).any():
            warn("nodes that some subjects lack were not tested.")
        return group_data

    def t_of(self, values: Floats, finding: Floats, group_data: GroupData) -> float:
        assert group_data.covariates is not None
        present = np.isfinite(values)
        design = group_data.covariates[present]
        freedom = len(design) - 1 - design.shape[1]
        if freedom < 2 or rank(_ranks(design)) == rank(_ranks(design[:, 1:])):
            return np.nan
        rho = partial_spearman(values[present, None], design).item()
        return float(rho * np.sqrt(freedom / max(1 - rho**2, 1e-4)))

    def statistical_map(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        assert group_data.covariates is not None
        null = correlation_null(group_data.scores, group_data.covariates, self.permutations, rng)
        return self.by_permutation(null, self.search_space_of(group_data, null.tested), "t")

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        assert group_data.covariates is not None
        grid = group_data.grid
        values = np.nan_to_num(group_data.scores).reshape(len(group_data.scores), -1)  # (subject, cell)
        count, columns = group_data.covariates.shape
        rho = partial_spearman(values, group_data.covariates)
        if values.shape[1] <= MOST_BOOTSTRAPPED:
            interval = bootstrap_interval(values, group_data.covariates, RESAMPLES, subject_files.stream("bootstrap"))
            of_intervals = f"Intervals hold 95% of {RESAMPLES} bootstrap samples."
        else:
            interval = fisher_interval(rho, count, columns - 1)
            of_intervals = "95% intervals came from Fisher's z (Bonett and Wright 2000)."
        low, high = np.where(statistics.search_space.tested.ravel(), interval, np.nan)
        variables = {
            "effect": grid.variable(rho, units="1"),
            "effect_low": grid.variable(low, units="1"),
            "effect_high": grid.variable(high, units="1"),
            "subject_value": self.value_variable(group_data),
            "subject_score": ("subject", group_data.covariates[:, 0], self._of_score(group_data, subject_files)),
        }
        return xr.Dataset(variables, attrs=self._texts(group_data, subject_files, of_intervals))

    def _of_score(self, group_data: GroupData, subject_files: SubjectFiles) -> dict[str, str]:
        """Its title and, if it is a result, its units."""
        attributes = {"long_name": title_of(self.score)}
        if not isinstance(self.score, str):
            result = subject_files.other_of(self.score, str(group_data.subjects[0]))
            attributes["units"] = result[self.score.measure].attrs["units"]
        return attributes

    def _texts(self, group_data: GroupData, subject_files: SubjectFiles, of_intervals: str) -> dict[str, str]:
        partialled = (
            f", with {self.partial_in_words(group_data, subject_files)} partialled out," if self.partial else ""
        )
        sentence = (
            f"{self.counts_sentence(group_data, subject_files)}"
            f"Spearman's correlation over subjects{partialled} was tested with up "
            f"to {self.permutations} permutations ({self.tail}). {self.correction_sentence()} {of_intervals}"
        )
        allows_for_counts = any(getattr(score, "measure", "") == "trial_count" for score in self.partial)
        cautions = [] if allows_for_counts else self.count_cautions(group_data)
        measure = f"{group_data.attrs['long_name']} ({self.in_words()})"
        return of_correlation(measure, title_of(self.score), sentence, cautions)
