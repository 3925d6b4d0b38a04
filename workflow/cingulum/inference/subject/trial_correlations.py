"""One subject's correlation of single trials with a column of the trial table."""

import numpy as np

from cingulum.analyses.estimation import Estimation
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError
from cingulum.core.expressions import Quantity, quantities
from cingulum.core.settings import Name, Some
from cingulum.core.table import Table
from cingulum.inference.subject.first_level import FirstLevel, FirstLevelResult, rows_of
from cingulum.stats.parametric import spearman

LEAST_TRIALS = 5


def varying(expression: str, table: Table, condition: str) -> Floats:
    """The expression's value in each trial of one condition's table. Too few or constant values are refused."""
    values = quantities(expression, table)
    if len(values) < LEAST_TRIALS:
        raise CingulumError(f"'{condition}' has {len(values)} trials, and needs {LEAST_TRIALS}. Set min_trials.")
    if not np.ptp(values):
        raise CingulumError(f"`{expression}` is the same in all '{condition}' trials.")
    return values


class TrialRanks(FirstLevel):
    conditions: Some[Name]
    value: Quantity

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """``rho``: Spearman's correlation within each condition, averaged by trial count."""
        template = self.values(estimation, estimation.trials.true_weights()[:1])[0]
        total = np.zeros(template.shape)
        counts = []
        for name in self.conditions:
            rows = rows_of(estimation, name)
            behaviour = varying(self.value, estimation.layout.info.table.take(rows), name)
            measure = np.concatenate(list(self.single_trials(estimation, rows)))
            total += len(rows) * spearman(behaviour, measure)
            counts.append(len(rows))
        rho = template.copy(data=total / sum(counts)).assign_attrs(units="1")
        result = rho.to_dataset(name="rho")
        return result.assign_coords(condition=list(self.conditions), n_trials=("condition", counts)), None
