"""The correlation of a measure with behaviour, over trials."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.core.errors import CingulumError
from cingulum.core.expressions import Quantity
from cingulum.core.settings import Name, Some
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.descriptions import of_correlation
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import AgainstZero, GroupData
from cingulum.inference.subject.first_level import FirstLevel, require_single_trials
from cingulum.inference.subject.trial_correlations import LEAST_FOR_JACKKNIFE, LEAST_TRIALS, TrialRanks, varying

_RIVALS = ("source power", "target power", "source broadband", "target broadband", "steady")


class TrialCorrelation(AgainstZero):
    """Spearman's correlation over each subject's trials. Its Fisher z is tested against zero. For a measure that only
    pooled trials have, a trial's value is minus the measure without it, and the nodes' power is partialled out."""

    conditions: Some[Name]
    """It is computed within each and averaged, by trial count, so that their difference cannot pass for one."""
    value: Quantity
    """What the measure is correlated with, such as ``stimulus.delay``."""

    def compared(self) -> tuple[str, ...]:
        return self.conditions

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        per_trial = analysis.offered()[self.measure].per_trial
        if per_trial:
            require_single_trials(analysis, self.measure, "")
        elif (
            analysis.baseline and analysis.baseline.trials == "own" and analysis.offered()[self.measure].takes_baseline
        ):
            raise CingulumError(
                "leaving out a trial would change the baseline too, whose power is not partialled out. "
                "Use an analysis without a baseline, or set baseline.trials: matched."
            )
        for name in self.conditions:
            table = info.table.take(np.flatnonzero(info.conditions[name]))
            varying(self.value, table, name, LEAST_TRIALS if per_trial else LEAST_FOR_JACKKNIFE)

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel:
        return TrialRanks(**self.model_dump(include=set(TrialRanks.model_fields)))

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        found = {}
        for subject, stored in subject_files.included(subject_files.first_level_of):
            found[subject] = (stored, stored["rho"].expand_dims("mean"))  # in the place of the conditions
        group_data = self.gathered(subject_files, found)
        fisher_z = np.arctanh(group_data.effects.clip(-0.999999, 0.999999))
        files = [stored for stored, _ in found.values()]
        rivals = {}
        for name in _RIVALS:
            variable = f"{name.replace(' ', '_')}_rho"
            if all(variable in stored for stored in files):
                rivals[name] = np.array([group_data.grid.maps(stored[variable]) for stored in files])
        attrs = {**group_data.attrs, "trial_values": files[0].attrs["trial_values"]}
        return replace(group_data, scores=fisher_z, rivals=rivals, attrs=attrs)

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        effects = self.effects(group_data, units="1")
        variables = {name: values for name, values in effects.items() if "condition" not in values.dims}
        texts = of_correlation(
            group_data.attrs["long_name"],
            f"{self.value} over trials",
            f"{group_data.attrs['trial_values']}"
            f"Spearman's ρ over each subject's trials was Fisher-transformed and {self.against_zero_sentence()}",
            self.cautions_about(variables),
        )
        return xr.Dataset(variables, attrs=texts)
