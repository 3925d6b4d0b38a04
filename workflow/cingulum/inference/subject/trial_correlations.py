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
        like = self.values(estimation, estimation.trials.true_weights()[:1])[0]
        total, sizes = np.zeros(like.shape), []
        for name in self.conditions:
            rows = rows_of(estimation, name)
            other = varying(self.value, estimation.layout.info.table.take(rows), name)
            total += len(rows) * spearman(other, np.concatenate(list(self.single_trials(estimation, rows))))
            sizes.append(len(rows))
        rho = like.copy(data=total / sum(sizes)).assign_attrs(units="1")
        return rho.to_dataset(name="rho").assign_coords(
            condition=list(self.conditions), n_trials=("condition", sizes)
        ), None
