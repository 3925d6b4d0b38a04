"""When a subject's trials took place."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cingulum.core.arrays import Floats, Integers

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Timeline:
    VARIABLES: ClassVar = ("trial_run_order", "trial_onset")

    run: Integers
    """Each trial's run, numbered in the order of recording."""
    onset: Floats
    """In seconds from the start of its run."""
    length: float
    """Of a trial, in seconds."""

    def take(self, rows: Integers) -> "Timeline":
        """Only these trials, in this order."""
        return Timeline(self.run[rows], self.onset[rows], self.length)

    def order(self) -> Integers:
        """The trials' indices, from the first to the last."""
        return np.lexsort((self.onset, self.run))

    def positions(self) -> Floats:
        """Each trial's place among these trials, between 0 and 1."""
        return (np.argsort(self.order()) + 0.5) / len(self.run)

    def variables(self) -> dict[str, Any]:
        """As xarray takes them."""
        return {
            "trial_run_order": ("trial", self.run),
            "trial_onset": ("trial", self.onset, {"units": "s", "trial_length": self.length}),
        }

    @classmethod
    def stored_in(cls, stored: "xr.Dataset") -> "Timeline | None":
        """The inverse of `variables`. None if the trials' order means nothing."""
        if "trial_onset" not in stored:
            return None
        onset = stored["trial_onset"]
        return cls(stored["trial_run_order"].to_numpy(), onset.to_numpy(), float(onset.attrs["trial_length"]))
