"""The correlation of a measure with a score, over subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Discriminator, Tag

from cingulum.errors import CingulumError, listing, warn
from cingulum.inference.base import Evidence
from cingulum.inference.between import BetweenSubjects, Summary
from cingulum.inference.group import Judgement, Sample
from cingulum.inference.selection import Reading
from cingulum.inference.wording import of_correlation
from cingulum.settings import Label, Several
from cingulum.stats.between import bootstrap_interval, correlation_null, partial_spearman
from cingulum.table import to_number

Score = Annotated[
    Annotated[Summary, Tag("<result>")] | Annotated[Label, Tag("<column>")],
    Discriminator(lambda value: "<result>" if isinstance(value, dict | Summary) else "<column>"),
]
RESAMPLES, MOST_INTERVALS = 2000, 200


def _title(score: Summary | str) -> str:
    return score if isinstance(score, str) else f"{score.measure.replace('_', ' ')} ({score.in_words()})"


class Correlation(BetweenSubjects):
    """Spearman's correlation over subjects, with a bootstrap interval for up to 200 cells. Give ``conditions`` or
    ``contrast``."""

    score: Score
    """A column of participants.tsv, or one number from another analysis, such as a ``behaviour`` one."""
    partial: Several[Score] = ()
    """More scores, whose ranks are regressed out of both. ``trial_count`` of a ``behaviour`` analysis is one."""

    @property
    def scores(self) -> tuple[Summary | str, ...]:
        return (self.score, *self.partial)

    def least_subjects(self) -> int:
        return 4 + len(self.partial)

    def columns(self) -> tuple[str, ...]:
        return tuple(score for score in self.scores if isinstance(score, str))

    def other_results(self) -> Sequence[Reading]:
        return [score for score in self.scores if isinstance(score, Summary)]

    def check_participants(self, cells: Mapping[str, Mapping[str, str]]) -> None:
        for subject, own in cells.items():
            if texts := [f"'{cell}' as its {name}" for name, cell in own.items() if np.isnan(to_number(cell))]:
                raise CingulumError(f"in participants.tsv, sub-{subject} has {texts[0]}, and a number is needed.")

    def _score(self, score: Summary | str, subject: str, evidence: Evidence) -> float:
        if isinstance(score, str):
            return to_number(evidence.participants[subject][score])
        result = evidence.other_of(score, subject)
        if result.attrs["excluded"]:
            evidence.left_out[subject] = f"for its score {result.attrs['excluded']}"
            return np.nan
        values = score.reduce(result[score.measure].sel(condition=list(score.compared())), result.attrs["rate"])
        if np.isnan(number := score.combined(values.to_numpy()[None]).item()):
            evidence.left_out[subject] = "none of the nodes of its score"
        return number

    def sample(self, evidence: Evidence) -> Sample:
        scores = {s: [self._score(score, s, evidence) for score in self.scores] for s in evidence.subjects}
        sample = self.subject_values(evidence)
        covariates = np.array([scores[subject] for subject in sample.subjects.tolist()])
        if not np.ptp(covariates[:, 0]):
            raise CingulumError(f"every subject has the same {_title(self.score)}.")
        if (np.isfinite(sample.scores).any(axis=0) & np.isnan(sample.scores).any(axis=0)).any():
            warn("nodes that some subjects lack were not tested.")
        return replace(sample, covariates=covariates)

    def judge(self, sample: Sample, rng: np.random.Generator) -> Judgement:
        assert sample.covariates is not None
        null = correlation_null(sample.scores, sample.covariates, self.permutations, rng)
        field = self.field(sample.grid, null.tested, sample.attrs["mirror"], sample.neighbourhood)
        return Judgement(field, self.by_permutation(null, field), "t")

    def summary(self, sample: Sample, judgement: Judgement, evidence: Evidence) -> xr.Dataset:
        assert sample.covariates is not None
        grid, flat = sample.grid, np.nan_to_num(sample.scores).reshape(len(sample.scores), -1)
        variables = {
            "effect": grid.variable(partial_spearman(flat, sample.covariates), units="1"),
            "subject_value": self.value_variable(sample),
            "subject_score": ("subject", sample.covariates[:, 0], {"long_name": _title(self.score)}),
        }
        if flat.shape[1] <= MOST_INTERVALS:
            ends = bootstrap_interval(flat, sample.covariates, RESAMPLES, evidence.stream("bootstrap"))
            for name, end in zip(("effect_low", "effect_high"), ends, strict=True):
                variables[name] = grid.variable(np.where(judgement.field.tested.ravel(), end, np.nan), units="1")
        given = f", with {listing(map(_title, self.partial))} partialled out," * bool(self.partial)
        sentence = (
            f"{self.counts_sentence(sample, evidence)}Spearman's correlation over subjects{given} was tested with up "
            f"to {self.permutations} permutations ({self.tail}). {self.correction_sentence()}"
        ) + f" Intervals hold 95% of {RESAMPLES} bootstrap samples." * ("effect_low" in variables)
        texts = of_correlation(
            f"{sample.attrs['long_name']} ({self.in_words()})",
            _title(self.score),
            sentence,
            []
            if any(getattr(each, "measure", "") == "trial_count" for each in self.partial)
            else self.count_cautions(sample),
        )
        return xr.Dataset(variables, attrs=texts)
