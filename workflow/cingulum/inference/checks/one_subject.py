"""Whether a finding is still there without each subject in turn."""

from collections.abc import Callable

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.inference.checks.signal_to_noise import subject_means
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.verdicts import Verdict, not_taken

LENIENCE = 2
"""Times alpha. Any subject's absence costs some power, which alone should cast no doubt."""
_TOO_FEW = "too few subjects would remain"


class LeaveOneOut:
    """The test is run again in full only without the subject that a finding would miss most."""

    def __init__(self, test: GroupTest, group_data: GroupData, stream: Callable[[], np.random.Generator]) -> None:
        self._test = test.model_copy(update={"alpha": min(LENIENCE * test.alpha, 0.5)})
        self._group_data = group_data
        self._stream = stream
        self._reruns: dict[int, StatisticalMap | None] = {}

    def _without(self, index: int) -> StatisticalMap | None:
        """None if the other subjects could not give a finding with any data."""
        if index not in self._reruns:
            others = self._group_data.take(np.delete(np.arange(len(self._group_data.subjects)), index))
            with collected_warnings() as warnings:
                try:
                    rerun = self._test.statistical_map(others, self._stream())
                except CingulumError:
                    rerun = None
            out_of_reach = any("smallest corrected p" in str(warning) for warning in warnings)
            self._reruns[index] = None if out_of_reach else rerun
        return self._reruns[index]

    def _most_missed(self, finding: Floats, sign: float) -> int:
        """``finding`` has each subject's value, or NaN."""
        if self._group_data.shuffles:  # then the subjects' mean is tested, and their spread plays no part
            return int(np.nanargmax(sign * finding))
        direction = np.sign(self._test.t_of(finding, finding, self._group_data))
        remaining = np.full(len(finding), np.inf)
        for index in np.flatnonzero(np.isfinite(finding)):
            without = np.where(np.arange(len(finding)) == index, np.nan, finding)
            remaining[index] = direction * self._test.t_of(without, finding, self._group_data)
        return int(np.argmin(remaining))

    def verdict(self, cells: Booleans, sign: float) -> Verdict:
        """For the finding in these cells, whose statistic has this sign."""
        if len(self._group_data.subjects) <= self._test.least_subjects():
            return not_taken(_TOO_FEW)
        finding = subject_means(self._group_data.scores, cells)
        if self._group_data.weights is not None:
            finding = subject_means(self._group_data.scores * self._group_data.weights, cells)
        index = self._most_missed(finding, sign)
        rerun = self._without(index)
        if rerun is None:
            return not_taken(_TOO_FEW)
        p = np.where(sign * rerun.statistic > 0, np.nan_to_num(rerun.p, nan=1), 1)[cells].min()
        note = f"p = {p:.2g} without sub-{self._group_data.subjects[index]}"
        return Verdict.of(failed=p > self._test.alpha, note=note)
