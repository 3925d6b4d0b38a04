"""The correlation of a measure with behaviour, over trials."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.epochs import Outline
from cingulum.expressions import Quantity
from cingulum.inference.base import Evidence
from cingulum.inference.group import AgainstZero, Judgement, Sample
from cingulum.inference.part import Part, require_single_trials
from cingulum.inference.ranks import TrialRanks, varying
from cingulum.inference.wording import of_correlation
from cingulum.settings import Name, Some


class TrialCorrelation(AgainstZero):
    """Spearman's correlation over each subject's trials. Its Fisher z is tested against zero."""

    conditions: Some[Name]
    """It is computed within each and averaged, by trial count, so that their difference cannot pass for one."""
    value: Quantity
    """What the measure is correlated with, such as ``stimulus.delay``."""

    def compared(self) -> tuple[str, ...]:
        return self.conditions

    def check(self, analysis: Analysis, outline: Outline) -> None:
        super().check(analysis, outline)
        require_single_trials(analysis, self.measure, "")
        for name in self.conditions:
            varying(self.value, outline.table.take(np.flatnonzero(outline.conditions[name])), name)

    def part(self, analyses: Mapping[str, Analysis], equalized: bool) -> Part:
        return TrialRanks(**self.model_dump(include=set(TrialRanks.model_fields)))

    def sample(self, evidence: Evidence) -> Sample:
        files = evidence.included(evidence.part_of)
        sample = self.gathered(evidence, {s: (stored, stored["rho"].expand_dims("mean")) for s, stored in files})
        return replace(sample, scores=np.arctanh(sample.effects.clip(-0.999999, 0.999999)))

    def summary(self, sample: Sample, judgement: Judgement, evidence: Evidence) -> xr.Dataset:
        variables = {name: each for name, each in self.effects(sample, "1").items() if "condition" not in each.dims}
        texts = of_correlation(
            sample.attrs["long_name"],
            f"{self.value} over trials",
            f"Spearman's ρ over each subject's trials was Fisher-transformed and {self.against_zero_sentence()}",
            self.cautions_about(variables),
        )
        return xr.Dataset(variables, attrs=texts)
