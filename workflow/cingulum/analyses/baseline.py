"""Values relative to a baseline period, for any measure with a time axis."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from cingulum.core.arrays import Floats
from cingulum.core.settings import Name, Settings, Span

RATIOS = ("ratio", "percent", "db")


class Baseline(Settings):
    shorthand = "window"

    window: Span
    """In seconds. For sliding windows, those whose centres lie inside."""
    mode: Literal["subtract", "ratio", "percent", "db", "zscore"] = "subtract"
    """Applied to the trial average. ``zscore`` divides by the standard deviation over the baseline's times,
    scaled to a mean of as many trials as the value has."""
    trials: Literal["own", "all", "matched"] = "own"
    """Take it from each condition's own trials; one from all trials; or one from a random draw of all trials, as
    many as the smallest condition has, so that it shares the bias of a connectivity estimate."""
    epochs: Name | None = None
    """Take it from other epochs of the same signal, such as those before the stimulus. Needs ``trials: all``."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.epochs and self.trials != "all":
            raise ValueError("a baseline from other epochs needs trials: all.")
        return self

    @property
    def is_linear(self) -> bool:
        """Whether a mean of trials that were each made relative is the same as their mean made relative."""
        return self.mode == "subtract" or (self.trials != "own" and self.mode not in ("db", "zscore"))

    def apply(self, values: Floats, reference: Floats, share: Floats | float = 1.0) -> Floats:
        """Time is the last axis of both. ``reference`` holds only the baseline's times.

        ``share`` is the number of trials behind the values over that behind the reference.
        """
        mean = reference.mean(axis=-1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):  # the caller refuses what is not finite
            match self.mode:
                case "subtract":
                    return values - mean
                case "ratio":
                    return values / mean
                case "percent":
                    return values * (100 / mean) - 100
                case "db":
                    ratios = values / mean
                    return 10 * np.log10(ratios, out=ratios)
                case "zscore":
                    return (values - mean) * np.sqrt(share) / reference.std(axis=-1, keepdims=True)

    def units(self, own: str) -> str:
        """Those of a measure in the units ``own``, after the baseline."""
        return {"subtract": own, "ratio": "1", "percent": "%", "db": "dB", "zscore": "z"}[self.mode]

    def describe(self) -> str:
        """A sentence for the report."""
        sources = {
            "own": "each condition's own trials",
            "all": "all trials",
            "matched": "a size-matched draw of all trials",
        }
        source = sources[self.trials]
        modes = {
            "subtract": "the difference from",
            "ratio": "a ratio to",
            "percent": "the percent change from",
            "db": "decibels relative to",
            "zscore": "z-scores against",
        }
        start, stop = self.window
        return f"Values were expressed as {modes[self.mode]} a baseline from {start:g} to {stop:g} s, in {source}."
