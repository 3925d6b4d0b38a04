"""What tests between subjects share: one value for each subject, from equally many trials."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.analyses.base import Analysis
from cingulum.core.errors import CingulumError, listing
from cingulum.core.settings import Flag, Name, Some, TwoConditions
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.selection import SelectedMeasure
from cingulum.inference.subject.first_level import FirstLevel
from cingulum.inference.subject.subsets import Subsets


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


def _largest_common_count(files: Iterable[xr.Dataset], condition: str) -> int:
    """Among the subsets of trials in the subjects' first-level files."""
    offered = [set(stored["count"][stored["of"] == condition].to_numpy().tolist()) for stored in files]
    common = set.intersection(*offered)
    if not common:
        raise CingulumError(f"some subject has too few '{condition}' trials for a common count. Raise min_trials.")
    return max(common)


class BetweenSubjects(SubjectValue, GroupTest):
    equal_trials: Flag = True
    """Use as many trials from every subject, since the count biases most measures, and sets the noise of all. A
    ``behaviour`` value always uses all. ``min_trials`` keeps one subject with very few from setting the count."""

    def least_subjects(self) -> int:
        return 4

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
        return Subsets(**self.model_dump(include=set(FirstLevel.model_fields)), conditions=self.compared())

    def _at_equal_counts(self, subject_files: SubjectFiles) -> GroupData:
        """From each condition's largest subset of trials that all subjects offer."""
        files = dict(subject_files.included(subject_files.first_level_of))
        subject_files.require(self.least_subjects())
        counts = {name: _largest_common_count(files.values(), name) for name in self.compared()}
        found = {}
        for subject, stored in files.items():
            draws = []
            for name, count in counts.items():
                matches = (stored["of"] == name) & (stored["count"] == count)
                draws.append(int(matches.argmax("draw")))
            file = stored.drop_dims("draw").assign(n_trials=("condition", list(counts.values())))
            found[subject] = (file, stored["values"][draws])
        return self.gathered(subject_files, found)

    def subject_values(self, subject_files: SubjectFiles) -> GroupData:
        """The group's data, with each subject's value as both its effect and its score."""
        if subject_files.first_level_of:
            group_data = self._at_equal_counts(subject_files)
        else:
            group_data = self.of_results(subject_files)
        conditions = group_data.conditions
        return replace(group_data, effects=self.combined(conditions), scores=self.combined(conditions))

    def counts_sentence(self, group_data: GroupData, subject_files: SubjectFiles) -> str:
        """For the methods text, with a space after it. It is empty unless the trial counts were made equal."""
        if not subject_files.first_level_of:
            return ""
        counts = listing(f"{count} {name}" for name, count in zip(self.compared(), group_data.trials[0], strict=True))
        return f"Every subject gave {counts} trials, spread over the recording. "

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
