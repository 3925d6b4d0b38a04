"""Sudden steps in a sensor's level."""

import numpy as np

from cingulum.preprocess.chain import Step
from cingulum.preprocess.marking import brain_rows, marked, robust_z
from cingulum.settings import Positive
from cingulum.signals import Signal


class Jumps(Step):
    """Marks bad spans, whose trials are dropped. Put it before filters, which would smear a jump."""

    MIXES = False
    shorthand = "z"

    z: Positive = 30.0
    """The limit for a change from one sample to the next, in robust standard deviations of its channel."""
    margin: Positive = 0.5
    """In seconds, on either side, for the ringing of later filters."""

    def apply(self, signal: Signal) -> Signal:
        rows, bad = brain_rows(signal), np.zeros(signal.data.shape[1], dtype=bool)
        for segment in (each for each in signal.segments() if each.stop - each.start > 1):
            for row in rows:
                bad[segment][1:] |= np.abs(robust_z(np.diff(signal.data[row, segment]))) > self.z
        return marked(signal, bad, self.margin, "BAD_jump")

    def describe(self) -> str:
        return f"Jumps of over {self.z:g} robust standard deviations were rejected."
