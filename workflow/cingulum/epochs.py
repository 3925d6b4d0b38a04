"""A subject's trials, and how they are stored."""

import json
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cingulum.arrays import Booleans, Floats, Integers
from cingulum.channels import Channel, require
from cingulum.errors import concerning
from cingulum.projection import Projection
from cingulum.signals import SECONDS, channel_coords, common_unit, stored_channels
from cingulum.table import Table
from cingulum.timing import TimeAxis

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Outline:
    """All that is known of a subject's epochs before any sample is read."""

    datatype: str
    channels: tuple[Channel, ...]
    """Those of any run. One that is bad or missing in some run is marked as bad."""
    axis: TimeAxis
    passband: tuple[float, float]
    conditions: dict[str, Booleans]
    """Which of the kept trials belong to each."""
    table: Table
    """The kept trials' columns."""
    excluded: str = ""
    """Why a rule of the study leaves this subject out, if one does."""
    resolved_covariances: Floats | None = None
    """(condition, channel, channel), over the runs that hold the condition: see `cingulum.rank`."""

    @property
    def counts(self) -> dict[str, int]:
        return {name: int(members.sum()) for name, members in self.conditions.items()}

    def stacked(self) -> Integers:
        """The trials of one condition after another. A trial in two conditions comes twice."""
        return np.concatenate([np.flatnonzero(members) for members in self.conditions.values()])


@dataclass(frozen=True)
class Epochs:
    VARIABLES: ClassVar = ("data", "in_condition", "trial_table", "trial_run", "resolved_covariance")
    """Those of its file that an analysis needs."""

    outline: Outline
    data: Floats
    """(trial, channel, sample), in SI units. Bad channels are zero."""
    run: Integers
    """Each trial's index among the subject's runs."""
    projection: Projection | None = None
    """With one, the outline's channels are grid points, and ``data`` are the sensors that it takes."""

    def projected(self, stored: "xr.Dataset") -> "Epochs":
        """The same trials, as seen by a file of sources."""
        outline = replace(self.outline, channels=stored_channels(stored, "point"), resolved_covariances=None)
        if reason := self.outline.excluded or stored.attrs["excluded"]:
            return replace(self, outline=replace(outline, excluded=reason))
        with concerning("sources"):
            rows = require(self.outline.channels, stored["sensor"].to_numpy().tolist())
            projection = Projection.from_dataset(stored, self.run)
        return Epochs(outline, self.data[:, rows], self.run, projection)

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        outline = self.outline
        stored = xr.Dataset(
            {
                "data": (("trial", "channel", "time"), self.data, {"units": common_unit(outline.channels)}),
                "trial_table": ((), json.dumps(asdict(outline.table))),
                "trial_run": ("trial", self.run),
                "in_condition": (("condition", "trial"), np.array(list(outline.conditions.values()))),
            },
            {
                **channel_coords(outline.channels),
                "time": ("time", outline.axis.times, SECONDS),
                "condition": list(outline.conditions),
                "n_trials": ("condition", list(outline.counts.values())),
            },
            {
                "datatype": outline.datatype,
                "rate": outline.axis.rate,
                "passband": json.dumps(outline.passband),
                "excluded": outline.excluded,
            },
        )
        if outline.resolved_covariances is not None:
            stored["resolved_covariance"] = (("condition", "channel", "other_channel"), outline.resolved_covariances)
        return stored

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset") -> "Epochs":
        rate, times = float(stored.attrs["rate"]), stored["time"].to_numpy()
        outline = Outline(
            stored.attrs["datatype"],
            stored_channels(stored),
            TimeAxis(rate, round(times[0] * rate), len(times)),
            tuple(json.loads(stored.attrs["passband"])),
            dict(zip(stored["condition"].to_numpy().tolist(), stored["in_condition"].to_numpy(), strict=True)),
            Table(**json.loads(stored["trial_table"].item())),
            stored.attrs["excluded"],
            stored["resolved_covariance"].to_numpy() if "resolved_covariance" in stored else None,
        )
        return cls(outline, stored["data"].to_numpy(), stored["trial_run"].to_numpy())
