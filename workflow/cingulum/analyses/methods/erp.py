"""Event-related potentials and fields: the mean over trials."""

import numpy as np

from cingulum.analyses.base import Analysis, Estimator, Measure, Trials
from cingulum.arrays import Floats
from cingulum.settings import Some
from cingulum.timing import TimeAxis


class Erp(Analysis):
    MEASURES = {"erp": Measure(("node", "time"), "{}", "evoked response", signed=True, plain_mean=True)}

    measures: Some[str] = ("erp",)

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        return {"time": axis.times}

    def estimator(self, trials: Trials) -> Estimator:
        return _Mean(trials)

    def describe(self) -> str:
        return "Trials were averaged within each condition."


class _Mean(Estimator):
    def __init__(self, trials: Trials) -> None:
        self.data = trials.data

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        return {"erp": np.tensordot(weights, self.data, axes=1)}
