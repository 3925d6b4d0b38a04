"""Sliding windows."""

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.core.errors import concerning
from cingulum.core.settings import Positive, Settings, Span
from cingulum.core.timing import TimeAxis, within


class Window(Settings):
    length: Positive
    """In seconds."""
    step: Positive
    """In seconds."""

    def over(self, axis: TimeAxis) -> list[slice]:
        """The samples of each window that fits these epochs."""
        with concerning("window"):
            return axis.sliding(self.length, self.step)

    def describe(self) -> str:
        """A phrase for the report."""
        return f"windows of {self.length:g} s every {self.step:g} s"


def cropped(times: Floats, crop: Span | None, rate: float) -> Integers:
    """The indices of the times that a ``crop`` setting keeps."""
    with concerning("crop"):
        return np.flatnonzero(within(times, crop, rate)) if crop else np.arange(len(times))
