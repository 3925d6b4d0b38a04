"""Values relative to a baseline period, for any measure with a time axis."""

from typing import Literal

import numpy as np

from cingulum.arrays import Floats
from cingulum.settings import Settings, Span

RATIOS = ("ratio", "percent", "db")


class Baseline(Settings):
    shorthand = "window"

    window: Span
    """In seconds. For sliding windows, those whose centres lie inside."""
    mode: Literal["subtract", "ratio", "percent", "db", "zscore"] = "subtract"
    """Applied to the trial average. ``zscore`` divides by the standard deviation over the baseline's times."""
    trials: Literal["own", "all"] = "own"
    """Take the baseline from each condition's own trials, or one from the trials of all conditions."""

    def apply(self, values: Floats, reference: Floats) -> Floats:
        """Time is the last axis of both. ``reference`` holds only the baseline's times."""
        mean = reference.mean(axis=-1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):  # the caller refuses what is not finite
            match self.mode:
                case "subtract":
                    return values - mean
                case "ratio":
                    return values / mean
                case "percent":
                    return 100 * (values / mean - 1)
                case "db":
                    return 10 * np.log10(values / mean)
                case "zscore":
                    return (values - mean) / reference.std(axis=-1, keepdims=True)

    def units(self, own: str) -> str:
        return {"subtract": own, "ratio": "1", "percent": "%", "db": "dB", "zscore": "z"}[self.mode]

    def describe(self) -> str:
        source = "each condition's own trials" if self.trials == "own" else "all trials"
        return f"The baseline ({self.mode}) was {self.window[0]:g} to {self.window[1]:g} s of {source}."
