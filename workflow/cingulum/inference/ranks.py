"""One subject's correlation of single trials with a column of the trial table."""

import numpy as np

from cingulum.analyses.running import Computation
from cingulum.arrays import Floats
from cingulum.errors import CingulumError
from cingulum.expressions import Quantity, quantities
from cingulum.inference.part import Contribution, Part, rows_of
from cingulum.settings import Name, Some
from cingulum.stats.parametric import spearman
from cingulum.table import Table

LEAST_TRIALS = 5


def varying(expression: str, table: Table, condition: str) -> Floats:
    values = quantities(expression, table)
    if len(values) < LEAST_TRIALS:
        raise CingulumError(f"'{condition}' has {len(values)} trials, and needs {LEAST_TRIALS}. Set min_trials.")
    if not np.ptp(values):
        raise CingulumError(f"`{expression}` is the same in all '{condition}' trials.")
    return values


class TrialRanks(Part):
    conditions: Some[Name]
    value: Quantity

    def compute(self, computation: Computation, rng: np.random.Generator, threads: int) -> Contribution:
        like = self.values(computation, computation.trials.true_weights()[:1])[0]
        total, sizes = np.zeros(like.shape), []
        for name in self.conditions:
            rows = rows_of(computation, name)
            other = varying(self.value, computation.shape.design.table.take(rows), name)
            total += len(rows) * spearman(other, np.concatenate(list(self.single_trials(computation, rows))))
            sizes.append(len(rows))
        rho = like.copy(data=total / sum(sizes)).assign_attrs(units="1")
        return rho.to_dataset(name="rho").assign_coords(
            condition=list(self.conditions), n_trials=("condition", sizes)
        ), None
