"""Applying an analysis's baseline to one subject's estimates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cingulum.analyses.baseline import Baseline
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import concerning
from cingulum.core.seeds import stream

Estimates = dict[str, Floats]
"""Each measure, as (draw, *dims)."""


class BaselineCorrection:
    """Makes estimates relative to their own baseline, or to one that all conditions and draws share.

    Parameters
    ----------
    times
        Which of the estimated times are the baseline.
    estimate_baseline
        Gives the measures at those times, for (1, trial) weights on the epochs that supply the baseline.
    """

    def __init__(
        self,
        baseline: Baseline,
        subject_data: SubjectData,
        times: Booleans,
        estimate_baseline: Callable[[Floats], Estimates],
    ) -> None:
        self._baseline = baseline
        self._epochs_info = (subject_data.baseline or subject_data.epochs).info
        self._stream = subject_data.stream
        self._times = times
        self._estimate_baseline = estimate_baseline

    def apply(self, measure: str, values: Floats, weights: Floats) -> Floats:
        """``values`` are (draw, ..., time), and were estimated with these (draw, trial) weights."""
        if self._baseline.trials == "own":
            return self._baseline.apply(values, values[..., self._times])
        counts = np.count_nonzero(weights, axis=1)
        shares = np.expand_dims(counts / len(self._shared_trials), tuple(range(1, values.ndim)))
        return self._baseline.apply(values, self._shared[measure], shares)

    @cached_property
    def _shared_trials(self) -> np.ndarray:
        """Those behind a baseline that all conditions and draws share."""
        trials = np.unique(self._epochs_info.stacked())
        if self._baseline.trials == "all":
            return trials
        smallest = min(self._epochs_info.counts.values())
        return stream(*self._stream).choice(trials, smallest, replace=False)

    @cached_property
    def _shared(self) -> Estimates:
        rows = self._epochs_info.stacked()
        weights = np.isin(rows, self._shared_trials) / np.bincount(rows)[rows]  # a trial in two conditions counts once
        with concerning("baseline"):
            return self._estimate_baseline(weights[None] / weights.sum())
