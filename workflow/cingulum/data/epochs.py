"""A subject's trials, and how they are stored."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import concerning
from cingulum.core.table import Table
from cingulum.core.timing import TimeAxis
from cingulum.data.channels import Channel, require
from cingulum.data.projection import Projection
from cingulum.data.signals import SECONDS, channel_coords, common_unit, stored_channels
from cingulum.data.timeline import Timeline

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class EpochsInfo:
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
    """(condition, channel, channel), over the runs that hold the condition: see `cingulum.data.rank`."""
    timeline: Timeline | None = None
    """Of the kept trials. None if their order means nothing."""

    @property
    def counts(self) -> dict[str, int]:
        """The number of kept trials in each condition."""
        return {name: int(members.sum()) for name, members in self.conditions.items()}

    def stacked(self) -> Integers:
        """The trials of one condition after another. A trial in two conditions comes twice."""
        return np.concatenate([np.flatnonzero(members) for members in self.conditions.values()])


@dataclass(frozen=True)
class Epochs:
    """A subject's kept trials, with their samples."""

    VARIABLES: ClassVar = (
        "data",
        "in_condition",
        "trial_table",
        "trial_run",
        "resolved_covariance",
        *Timeline.VARIABLES,
    )
    """Those of its file that an analysis needs."""

    info: EpochsInfo
    data: Floats
    """(trial, channel, sample), in SI units. Bad channels are zero.

    An analysis holds them as they were stored, which may be in single precision. So compute with `channels`.
    """
    run: Integers
    """Each trial's index among the subject's runs."""
    projection: Projection | None = None
    """With one, ``info.channels`` are grid points, and ``data`` are the sensors that the projection takes."""

    def channels(self, rows: Sequence[int]) -> Floats:
        """These rows of ``data``, in double precision."""
        return self.data.take(rows, axis=1).astype(float, copy=False)

    def projected(self, stored: "xr.Dataset") -> "Epochs":
        """The same trials, as seen by a file of sources."""
        info = replace(self.info, channels=stored_channels(stored, "point"), resolved_covariances=None)
        if reason := self.info.excluded or stored.attrs["excluded"]:
            return replace(self, info=replace(info, excluded=reason))
        with concerning("sources"):
            rows = require(self.info.channels, stored["sensor"].to_numpy().tolist())
            projection = Projection.from_dataset(stored, self.run)
        return Epochs(info, self.channels(rows), self.run, projection)

    def to_dataset(self) -> "xr.Dataset":
        """As it is stored. A projection is not: it has a file of its own."""
        import xarray as xr

        info = self.info
        variables: dict[str, Any] = {
            "data": (("trial", "channel", "time"), self.data, {"units": common_unit(info.channels)}),
            "trial_table": ((), json.dumps(asdict(info.table))),
            "trial_run": ("trial", self.run),
            "in_condition": (("condition", "trial"), np.array(list(info.conditions.values()))),
        }
        if info.timeline:
            variables |= info.timeline.variables()
        coords = {
            **channel_coords(info.channels),
            "time": ("time", info.axis.times, SECONDS),
            "condition": list(info.conditions),
            "n_trials": ("condition", list(info.counts.values())),
        }
        attrs = {
            "datatype": info.datatype,
            "rate": info.axis.rate,
            "passband": json.dumps(info.passband),
            "excluded": info.excluded,
        }
        stored = xr.Dataset(variables, coords, attrs)
        if info.resolved_covariances is not None:
            stored["resolved_covariance"] = (("condition", "channel", "other_channel"), info.resolved_covariances)
        return stored

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset") -> "Epochs":
        """The inverse of `to_dataset`."""
        rate = float(stored.attrs["rate"])
        times = stored["time"].to_numpy()
        conditions = stored["condition"].to_numpy().tolist()
        info = EpochsInfo(
            datatype=stored.attrs["datatype"],
            channels=stored_channels(stored),
            axis=TimeAxis(rate, first=round(times[0] * rate), count=len(times)),
            passband=tuple(json.loads(stored.attrs["passband"])),
            conditions=dict(zip(conditions, stored["in_condition"].to_numpy(), strict=True)),
            table=Table(**json.loads(stored["trial_table"].item())),
            excluded=stored.attrs["excluded"],
            resolved_covariances=stored["resolved_covariance"].to_numpy() if "resolved_covariance" in stored else None,
            timeline=Timeline.stored_in(stored),
        )
        return cls(info, data=stored["data"].to_numpy(), run=stored["trial_run"].to_numpy())
