"""What tests between subjects share: one value for each subject, from equally many trials."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.analyses.base import Analysis
from cingulum.epochs import Outline
from cingulum.errors import CingulumError, listing
from cingulum.inference.base import Evidence
from cingulum.inference.group import GroupTest, Sample
from cingulum.inference.part import Part
from cingulum.inference.selection import Reading
from cingulum.inference.shuffles import TwoConditions
from cingulum.inference.subsets import Subsets
from cingulum.settings import Flag, Name, Some


class Summary(Reading):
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
        """From (subject, condition, ...)."""
        return values[:, 0] - values[:, 1] if self.contrast else values.mean(axis=1)

    def in_words(self) -> str:
        return (" − " if self.contrast else " and ").join(self.compared())


class BetweenSubjects(Summary, GroupTest):
    equal_trials: Flag = True
    """Use as many trials from every subject, since the count biases most measures, and sets the noise of all. A
    ``behaviour`` value always uses all. ``min_trials`` keeps one subject with very few from setting the count."""

    def least_subjects(self) -> int:
        return 4

    def check(self, analysis: Analysis, outline: Outline) -> None:
        super().check(analysis, outline)
        if self.equal_trials and (cause := analysis.tuned_to_counts(self.measure)):
            raise CingulumError(
                f"{cause} depends on each subject's trial counts, which could pass for a difference between subjects. "
                "Do without it, or give every subject the same counts with max_trials, and set equal_trials: false."
            )

    def part(self, analyses: Mapping[str, Analysis], equalized: bool) -> Part | None:
        if not self.equal_trials or not analyses[self.analysis].offered()[self.measure].dims:
            return None
        return Subsets(**self.model_dump(include=set(Part.model_fields)), conditions=self.compared())

    def _at_equal_counts(self, evidence: Evidence) -> Sample:
        files = dict(evidence.included(evidence.part_of))
        evidence.require(self.least_subjects())
        chosen = {}
        for name in self.compared():
            offered = [set(stored["count"][stored["of"] == name].to_numpy().tolist()) for stored in files.values()]
            if not (common := set.intersection(*offered)):
                raise CingulumError(f"some subject has too few '{name}' trials for a common count. Raise min_trials.")
            chosen[name] = max(common)
        found = {}
        for subject, stored in files.items():
            rows = [int(((stored["of"] == n) & (stored["count"] == c)).argmax("draw")) for n, c in chosen.items()]
            found[subject] = (
                stored.drop_dims("draw").assign(n_trials=("condition", list(chosen.values()))),
                stored["values"][rows],
            )
        return self.gathered(evidence, found)

    def subject_values(self, evidence: Evidence) -> Sample:
        sample = self._at_equal_counts(evidence) if evidence.part_of else self.of_results(evidence)
        return replace(sample, effects=self.combined(sample.conditions), scores=self.combined(sample.conditions))

    def counts_sentence(self, sample: Sample, evidence: Evidence) -> str:
        counts = listing(f"{count} {name}" for name, count in zip(self.compared(), sample.trials[0], strict=True))
        return f"Every subject gave {counts} trials, spread over the recording. " * bool(evidence.part_of)

    def count_cautions(self, sample: Sample) -> list[str]:
        doubt = "The subjects differ in trial count, which can pass for an effect. Consider equal_trials: true."
        return [doubt] * bool(
            np.ptp(sample.trials, axis=0).any() and (sample.scores[0].size > 1 or not sample.attrs["plain_mean"])
        )

    def value_variable(self, sample: Sample) -> xr.DataArray:
        return sample.grid.variable(sample.scores, "subject", units=sample.attrs["units"])
