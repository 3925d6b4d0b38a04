"""What tests between subjects share: one value for each subject, from equally many trials."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import xarray as xr
from pydantic import Discriminator, Tag, model_validator

from cingulum.analyses.base import Analysis
from cingulum.bids.participants import is_categorical, regressors_of
from cingulum.core.arrays import Floats, Integers
from cingulum.core.errors import CingulumError, listing
from cingulum.core.settings import Flag, Label, Name, Several, Some, TwoConditions
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.selection import SelectedMeasure
from cingulum.inference.subject.first_level import FirstLevel
from cingulum.inference.subject.subsets import Subsets
from cingulum.stats.between import rank_association_p
from cingulum.stats.linear_model import NEGLIGIBLE, leverages, rank

SUBSETS = 30
RELATED_P = 0.2
"""Trial counts follow the design below this p. At 0.05, counts that follow it loosely gave clusters 8%."""
_OF_SUBSETS = {
    "all": "",
    "averaged": f"Where a subject had more, the measure was averaged over {SUBSETS} such subsets. ",
    "single": f"Each gave one such subset, as the trial counts may follow the design (p < {RELATED_P} on ranks). ",
}
Cells = Mapping[str, Mapping[str, str]]
"""Of participants.tsv: by subject, then by column."""
Regressors = list[tuple[str, Floats]]
"""Each covariate's title, and its (subject, column) values."""


class SubjectValue(SelectedMeasure):
    """Give ``conditions`` or ``contrast``."""

    conditions: Some[Name] | None = None
    """A subject's value is their mean."""
    contrast: TwoConditions | None = None
    """A subject's value is the first minus the second."""

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if (self.conditions is None) == (self.contrast is None):
            raise ValueError("give either `conditions` or `contrast`.")
        return self

    def compared(self) -> tuple[str, ...]:
        return self.contrast or self.conditions or ()

    def combined(self, values: np.ndarray) -> np.ndarray:
        """Each subject's value as (subject, ...), from (subject, condition, ...)."""
        return values[:, 0] - values[:, 1] if self.contrast else values.mean(axis=1)

    def in_words(self) -> str:
        """Such as "go − stop" or "go and stop"."""
        joint = " − " if self.contrast else " and "
        return joint.join(self.compared())


Score = Annotated[
    Annotated[SubjectValue, Tag("<result>")] | Annotated[Label, Tag("<column>")],
    Discriminator(lambda value: "<result>" if isinstance(value, dict | SubjectValue) else "<column>"),
]


def title_of(score: SubjectValue | str) -> str:
    """A column's name, or a result in words."""
    return score if isinstance(score, str) else f"{score.measure.replace('_', ' ')} ({score.in_words()})"


def result_key(score: SubjectValue) -> str:
    """Unlike its title, this differs between any two selections."""
    return repr(score)


def column_of(cells: Cells, column: str) -> dict[str, str]:
    """Each subject's cell."""
    return {subject: own[column] for subject, own in cells.items()}


def _number_of(score: SubjectValue, subject: str, subject_files: SubjectFiles) -> float:
    """The subject's number. If its result has none, this is NaN and the subject is left out."""
    result = subject_files.other_of(score, subject)
    if result.attrs["excluded"]:
        subject_files.left_out[subject] = f"for its score {result.attrs['excluded']}"
        return np.nan
    values = score.reduce(result[score.measure].sel(condition=list(score.compared())), result.attrs["rate"])
    number = score.combined(values.to_numpy()[None]).item()
    if np.isnan(number):
        subject_files.left_out[subject] = "none of the nodes of its score"
    return number


def require_independent(asked: Floats, asked_title: str, covariates: Regressors) -> None:
    """Refuse covariates that add nothing, or that leave nothing of the (subject, column) that is ``asked`` about."""
    for title, columns in covariates:
        if not rank(columns):
            raise CingulumError(f"every subject has the same {title}. Remove it from `partial`.")
    titles: list[str] = []
    earlier = asked[:, :0]
    for title, columns in covariates:
        if rank(asked, columns) < rank(asked) + rank(columns):
            raise CingulumError(
                f"{title} says the same as {asked_title}, so their effects cannot be told apart. "
                "Remove it from `partial`."
            )
        if rank(earlier, columns) < rank(earlier) + rank(columns):
            raise CingulumError(f"{title} follows from {listing(titles)}. Remove one of them from `partial`.")
        titles.append(title)
        earlier = np.hstack([earlier, columns])
        if rank(asked, earlier) < rank(asked) + rank(earlier):
            raise CingulumError(f"together, {listing(titles)} give {asked_title} away. Remove one from `partial`.")


def require_residuals(subjects: Sequence[str], design: Floats, covariates: Regressors) -> None:
    """Refuse a (subject, column) design that fits some subject exactly, whatever its value."""
    if alone := [f"sub-{subjects[row]}" for row in np.flatnonzero(leverages(design) > 1 - NEGLIGIBLE).tolist()]:
        raise CingulumError(
            f"no other subject is like {listing(alone)} in {listing(title for title, _ in covariates)}, so the model "
            "would fit them exactly (leverage 1). Merge rare categories, or exclude these subjects."
        )


def require_subjects(count: int, least: int, covariates: Regressors) -> None:
    """``least`` subjects are needed without covariates, and one more for each of their columns."""
    needed = least + sum(columns.shape[1] for _, columns in covariates)
    if covariates and count < needed:
        titles = [f"{title} ({c.shape[1] + 1} categories)" if c.shape[1] > 1 else title for title, c in covariates]
        raise CingulumError(
            f"with {listing(titles)} partialled out, the test needs {needed} subjects, and it has {count}. "
            "Use fewer covariates."
        )


def _offered_counts(stored: xr.Dataset, condition: str) -> Integers:
    """The sizes of the condition's subsets in a first-level file. The largest holds all its trials."""
    return stored["count"].to_numpy()[stored["of"].to_numpy() == condition]


def _largest_common_count(offered: Sequence[Integers], condition: str) -> int:
    common = set.intersection(*(set(counts.tolist()) for counts in offered))
    if not common:
        raise CingulumError(f"some subject has too few '{condition}' trials for a common count. Raise min_trials.")
    return max(common)


class BetweenSubjects(SubjectValue, GroupTest):
    COMPARES = True

    partial: Several[Score] = ()
    """Covariates: columns of participants.tsv, with numbers or categories, or single numbers from other analyses."""
    equal_trials: Flag = True
    """Use as many trials from every subject, since the count biases most measures, and sets the noise of all. A
    ``behaviour`` value always uses all. A subject with more gives the mean over 30 subsets or, where the
    counts follow the groups or the score, one subset."""

    @abstractmethod
    def design(self, cells: Cells, results: Mapping[str, Floats]) -> Floats:
        """(subject, column): what is asked about, and then the covariates. It refuses a design that cannot be tested.

        ``results`` holds the (subject,) numbers from other analyses, by `result_key`. Before the run it is empty.
        """

    @abstractmethod
    def asked(self, design: Floats) -> Floats:
        """The design's columns that hold the groups, or the score."""

    @abstractmethod
    def t_of(self, values: Floats, finding: Floats, group_data: GroupData) -> float:
        """The t of the test's own question, with its covariates, for other (subject,) ``values``.

        ``finding`` holds each subject's value in a finding. The result is NaN if too few subjects have values.
        """

    def columns(self) -> tuple[str, ...]:
        return tuple(score for score in self.partial if isinstance(score, str))

    def other_results(self) -> Sequence[SubjectValue]:
        return [score for score in self.partial if isinstance(score, SubjectValue)]

    def covariates(self, cells: Cells, results: Mapping[str, Floats]) -> Regressors:
        """Those of ``partial`` that are known. See `design`."""
        found = []
        for score in self.partial:
            if isinstance(score, str):
                found.append((score, regressors_of(score, column_of(cells, score))))
            elif results:
                found.append((title_of(score), results[result_key(score)][:, None]))
        return found

    def partial_in_words(self, group_data: GroupData, subject_files: SubjectFiles) -> str:
        """Such as "age, sex (as categories)"."""
        cells = [subject_files.participants.get(subject, {}) for subject in group_data.subjects.tolist()]
        titles = []
        for score in self.partial:
            categorical = isinstance(score, str) and is_categorical(own[score] for own in cells)
            titles.append(f"{score} (as categories)" if categorical else title_of(score))
        return listing(titles, len(titles))

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        if self.equal_trials and (cause := analysis.tuned_to_counts(self.measure)):
            raise CingulumError(
                f"{cause} depends on each subject's trial counts, which could pass for a difference between subjects. "
                "Do without it, or give every subject the same counts with max_trials, and set equal_trials: false."
            )

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel | None:
        if not self.equal_trials or not analyses[self.analysis].offered()[self.measure].dims:
            return None
        shared = self.model_dump(include=set(FirstLevel.model_fields))
        return Subsets(**shared, conditions=self.compared(), repeats=SUBSETS)

    def counts_follow(self, trials: Integers, design: Floats) -> bool:
        """Whether the subjects' own (subject, condition) trial counts follow the groups, or the score.

        A mean over subsets is less noisy and less skewed the more trials there are. Such subjects are then not
        exchangeable, and only single subsets keep a test of a whole map valid.
        """
        return any(rank_association_p(1.0 * counts, self.asked(design)) < RELATED_P for counts in trials.T)

    def _design_of(self, subject_files: SubjectFiles, numbers: Mapping[str, Mapping[str, float]]) -> Floats:
        """Of the subjects that remain. ``numbers`` are those of other analyses, by `result_key` and subject."""
        subjects = subject_files.require(self.least_subjects())
        cells = {subject: subject_files.participants.get(subject, {}) for subject in subjects}
        results = {key: np.array([own[subject] for subject in subjects]) for key, own in numbers.items()}
        return self.design(cells, results)

    def _at_equal_counts(self, subject_files: SubjectFiles, numbers: Mapping[str, Mapping[str, float]]) -> GroupData:
        """From each condition's largest subsets of trials that all subjects offer.

        The files are read twice, so that only one subject's subsets of other sizes are held at a time.
        """
        names = self.compared()
        offered = []  # by subject, then by condition
        for _, stored in subject_files.included(subject_files.first_level_of):
            offered.append([_offered_counts(stored, name) for name in names])
        design = self._design_of(subject_files, numbers)
        common = [_largest_common_count([own[index] for own in offered], name) for index, name in enumerate(names)]
        own_counts = np.array([[counts.max() for counts in own] for own in offered])
        single = self.counts_follow(own_counts, design)

        found = {}
        for subject, stored in subject_files.included(subject_files.first_level_of):
            draws = []
            for name, count in zip(names, common, strict=True):
                matches = (stored["of"].to_numpy() == name) & (stored["count"].to_numpy() == count)
                draws.append(int(matches.argmax()))
            file = stored.drop_dims("draw").assign(n_trials=("condition", common))
            found[subject] = (file, stored["values" if single else "mean_values"][draws])
        group_data = self.gathered(subject_files, found)
        subsets = "all" if (own_counts == common).all() else "single" if single else "averaged"
        return replace(group_data, covariates=design, attrs={**group_data.attrs, "subsets": subsets})

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        """Each subject's value is both its effect and its score, and ``covariates`` holds the `design`."""
        numbers = {}
        for score in self.other_results():
            subjects = subject_files.remaining()
            numbers[result_key(score)] = {subject: _number_of(score, subject, subject_files) for subject in subjects}
        if subject_files.first_level_of:
            group_data = self._at_equal_counts(subject_files, numbers)
        else:
            group_data = self.of_results(subject_files)
            group_data = replace(group_data, covariates=self._design_of(subject_files, numbers))
        values = self.combined(group_data.conditions)
        return replace(group_data, effects=values, scores=values)

    def counts_sentence(self, group_data: GroupData, subject_files: SubjectFiles) -> str:
        """For the methods text, with a space after it. It is empty unless the trial counts were made equal."""
        if not subject_files.first_level_of:
            return ""
        counts = listing(f"{count} {name}" for name, count in zip(self.compared(), group_data.trials[0], strict=True))
        subsets = _OF_SUBSETS[group_data.attrs["subsets"]]
        return f"Every subject gave {counts} trials, spread over the recording. {subsets}"

    def count_cautions(self, group_data: GroupData) -> list[str]:
        """A caution if the subjects' trial counts differ, unless a single plain mean is tested."""
        counts_differ = np.ptp(group_data.trials, axis=0).any()
        is_map = group_data.scores[0].size > 1
        if counts_differ and (is_map or not group_data.attrs["plain_mean"]):
            return ["The subjects differ in trial count, which can pass for an effect. Consider equal_trials: true."]
        return []

    def value_variable(self, group_data: GroupData) -> xr.DataArray:
        """The stats file's ``subject_value``."""
        return group_data.grid.variable(group_data.scores, "subject", units=group_data.attrs["units"])
