"""The correlation of a measure with behaviour, over trials."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.core.expressions import Quantity
from cingulum.core.settings import Name, Some
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.descriptions import of_correlation
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import AgainstZero, GroupData
from cingulum.inference.subject.first_level import FirstLevel, require_single_trials
from cingulum.inference.subject.trial_correlations import TrialRanks, varying


class TrialCorrelation(AgainstZero):
    """Spearman's correlation over each subject's trials. Its Fisher z is tested against zero."""

    conditions: Some[Name]
    """It is computed within each and averaged, by trial count, so that their difference cannot pass for one."""
    value: Quantity
    """What the measure is correlated with, such as ``stimulus.delay``."""

    def compared(self) -> tuple[str, ...]:
        return self.conditions

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        require_single_trials(analysis, self.measure, "")
        for name in self.conditions:
            varying(self.value, info.table.take(np.flatnonzero(info.conditions[name])), name)

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel:
        return TrialRanks(**self.model_dump(include=set(TrialRanks.model_fields)))

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        found = {}
        for subject, stored in subject_files.included(subject_files.first_level_of):
            found[subject] = (stored, stored["rho"].expand_dims("mean"))  # in the place of the conditions
        group_data = self.gathered(subject_files, found)
        fisher_z = np.arctanh(group_data.effects.clip(-0.999999, 0.999999))
        return replace(group_data, scores=fisher_z)

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        effects = self.effects(group_data, units="1")
        variables = {name: values for name, values in effects.items() if "condition" not in values.dims}
        texts = of_correlation(
            group_data.attrs["long_name"],
            f"{self.value} over trials",
            f"Spearman's ρ over each subject's trials was Fisher-transformed and {self.against_zero_sentence()}",
            self.cautions_about(variables),
        )
        return xr.Dataset(variables, attrs=texts)
