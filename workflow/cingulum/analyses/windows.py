"""Sliding windows."""

from cingulum.errors import concerning
from cingulum.settings import Positive, Settings
from cingulum.timing import TimeAxis


class Window(Settings):
    length: Positive
    """In seconds."""
    step: Positive
    """In seconds."""

    def over(self, axis: TimeAxis) -> list[slice]:
        with concerning("window"):
            return axis.sliding(self.length, self.step)

    def describe(self) -> str:
        return f"windows of {self.length:g} s every {self.step:g} s"
