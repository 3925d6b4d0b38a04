"""Sudden steps in a sensor's level."""

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.settings import Positive
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step
from cingulum.preprocess.marking import brain_rows, marked, robust_z

LASTING = 0.1


class Jumps(Step):
    """Marks bad spans, whose trials are dropped, where a channel's level changes at once and stays for 0.1 s. A spike,
    a heartbeat or a burst is no jump. Put it before filters, which would smear one."""

    MIXES = False
    shorthand = "z"

    z: Positive = 30.0
    """The limit for a change from one sample to the next, in robust standard deviations of its channel."""
    margin: Positive = 0.5
    """In seconds, on either side, for the ringing of later filters."""

    def _is_jump(self, values: Floats, reach: int) -> Booleans:
        """For each change from one sample to the next: whether it is sudden, and lasts for ``reach`` samples."""
        changes = np.diff(values)
        sudden = np.abs(robust_z(changes)) > self.z
        for at in np.flatnonzero(sudden).tolist():
            start = max(at + 1 - reach, 0)
            shift = np.median(values[at + 1 : at + 1 + reach]) - np.median(values[start : at + 1])
            sudden[at] = abs(shift) > np.abs(changes[start : at + reach]).max() / 2
        return sudden

    def apply(self, signal: Signal) -> Signal:
        rows = brain_rows(signal)
        reach = max(round(LASTING * signal.rate), 3)
        bad = np.zeros(signal.data.shape[1], dtype=bool)
        for segment in signal.segments():
            if segment.stop - segment.start < 2:
                continue
            for row in rows:
                bad[segment][1:] |= self._is_jump(signal.data[row, segment], reach)
        return marked(signal, bad, self.margin, "BAD_jump")

    def describe(self) -> str:
        return f"Lasting jumps of over {self.z:g} robust standard deviations were rejected."
