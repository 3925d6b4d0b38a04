"""One subject's correlation of single trials with a column of the trial table."""

from collections import defaultdict

import numpy as np

from cingulum.analyses.estimation import Estimation
from cingulum.analyses.labelling import at_ends
from cingulum.analyses.time_frequency.node_power import broadband_power
from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.core.errors import CingulumError
from cingulum.core.expressions import Quantity, quantities
from cingulum.core.settings import Name, Some
from cingulum.core.table import Table
from cingulum.inference.subject.first_level import FirstLevel, FirstLevelResult, rows_of
from cingulum.stats.parametric import spearman

LEAST_TRIALS = 5
LEAST_FOR_JACKKNIFE = 8


def varying(expression: str, table: Table, condition: str, least: int = LEAST_TRIALS) -> Floats:
    """The expression's value in each trial of one condition's table. Too few or constant values are refused."""
    values = quantities(expression, table)
    if len(values) < least:
        raise CingulumError(f"'{condition}' has {len(values)} trials, and needs {least}. Set min_trials.")
    if not np.ptp(values):
        raise CingulumError(f"`{expression}` is the same in all '{condition}' trials.")
    return values


class TrialRanks(FirstLevel):
    conditions: Some[Name]
    value: Quantity

    def _jackknife(self, estimation: Estimation, rows: Integers) -> Floats:
        """(trial, ...): minus the measure of all these trials but one, which is high where that trial's is."""
        every_trial = np.arange(len(estimation.trials.data))
        values = []
        for block in blocks(len(rows), 1, 2 * self.block_size(estimation)):
            others = np.isin(every_trial, rows) & (rows[block, None] != every_trial)
            values.append(-self.values(estimation, others / (len(rows) - 1)).to_numpy())
        return np.concatenate(values)

    def _powers(self, estimation: Estimation, rows: Integers) -> dict[str, Floats]:
        """Each trial's log power at each cell's ends, such as ``source_power`` and ``target_broadband``, if known."""
        every_trial = np.arange(len(estimation.trials.data))
        cells = estimation(estimation.trials.true_weights()[:1])[self.measure][0]
        by_end = defaultdict(list)
        for block in blocks(len(rows), 1, 2 * self.block_size(estimation)):
            weights = (rows[block, None] == every_trial).astype(float)
            found = {"power": estimation.estimator.node_power(weights)}
            if found["power"] and "time" in estimation.layout.axes:
                found["broadband"] = broadband_power(estimation.trials, estimation.layout.axes["time"], weights)
            for name, (measure, power) in ((name, each) for name, each in found.items() if each):
                level = estimation.labeller.labelled(name, measure, np.log(np.maximum(power, np.finfo(float).tiny)))
                for end, values in at_ends(level, cells).items():
                    by_end[f"{end}_{name}"].append(self.reduce(values, estimation.layout.info.axis.rate).to_numpy())
        return {end: np.concatenate(parts) for end, parts in by_end.items()}

    def _correlations(self, estimation: Estimation, condition: str) -> dict[str, Floats]:
        """Those that `compute` stores, within one condition."""
        rows = rows_of(estimation, condition)
        behaviour = varying(self.value, estimation.layout.info.table.take(rows), condition)
        powers = self._powers(estimation, rows)
        if estimation.analysis.offered()[self.measure].per_trial:
            measure = np.concatenate(list(self.single_trials(estimation, rows)))
            covariates = []
        else:
            measure = self._jackknife(estimation, rows)
            covariates = [values for name, values in powers.items() if name.endswith("power")]

        found = {"rho": spearman(behaviour, measure, covariates)}
        found |= {f"{name}_rho": spearman(behaviour, power) for name, power in powers.items()}
        info = estimation.subject_data.epochs.info
        if info.timeline:
            positions = info.timeline.positions()[info.conditions[condition]]
            found["steady_rho"] = spearman(behaviour, measure, [*covariates, positions])
        return found

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """``rho``: Spearman's correlation within each condition, averaged by trial count.

        For the checks, ``steady_rho`` has the trials' order partialled out too, and ``source_power_rho`` and
        the like are the value's correlations with the nodes' power.
        """
        import xarray as xr

        template = self.values(estimation, estimation.trials.true_weights()[:1])[0].assign_attrs(units="1")
        counts = [len(rows_of(estimation, name)) for name in self.conditions]
        by_condition = [self._correlations(estimation, name) for name in self.conditions]
        variables = {}
        for name in by_condition[0]:
            variables[name] = template.copy(data=np.average([each[name] for each in by_condition], 0, counts))
        coords = {"condition": list(self.conditions), "n_trials": ("condition", counts)}
        text = ""
        if not estimation.analysis.offered()[self.measure].per_trial:
            partialled = (
                ", and the nodes' power in that trial was partialled out" if "source_power_rho" in variables else ""
            )
            text = (
                f"A trial's value was minus the measure of its condition without it (Richter et al. 2015){partialled}. "
            )
        return xr.Dataset(variables, coords, {"trial_values": text}), None
