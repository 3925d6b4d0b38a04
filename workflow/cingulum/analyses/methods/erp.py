"""The mean over trials: event-related potentials and fields, or the time course of an envelope."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cingulum.analyses.base import Analysis, Estimator, Measure, Trials, TrialsInfo
from cingulum.core.arrays import Floats
from cingulum.core.errors import concerning
from cingulum.core.expressions import Quantity, quantities
from cingulum.core.settings import Some
from cingulum.core.timing import TimeAxis


class Erp(Analysis):
    MEASURES = {
        "erp": Measure(
            ("node", "time"), "{}", "mean response", signed=True, plain_mean=True, biased=False, per_trial=True
        )
    }

    measures: Some[str] = ("erp",)
    sort_by: Quantity | None = None
    """Also store every trial, without a baseline, in the order of this value. The report draws them."""

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        return {"time": axis.times}

    def check(self, info: TrialsInfo) -> None:
        with concerning("sort_by"):
            quantities(self.sort_by or "0", info.table)

    def estimator(self, trials: Trials) -> Estimator:
        return _Mean(trials, self.sort_by)

    def describe(self) -> str:
        return "Trials were averaged within each condition."


class _Mean(Estimator):
    def __init__(self, trials: Trials, sort_by: str | None) -> None:
        self.trials = trials
        self.sort_by = sort_by

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        return {"erp": np.tensordot(weights, self.trials.data, axes=1)[..., self.trials.times]}

    def checks(self) -> Mapping[str, Any]:
        if self.sort_by is None:
            return {}
        info = self.trials.info
        values = quantities(self.sort_by, info.table)
        order = np.lexsort((values, self.trials.condition))
        attrs = {"units": " or ".join(sorted(set(info.units))), "long_name": self.sort_by, "role": "trials"}
        return {
            "series": np.array(info.nodes, dtype=str),
            "sorted_trials": (("trial", "series", "time"), self.trials.data[order], attrs),
            "sort_value": ("trial", values[order]),
        }
