"""Continuous data, and how they are stored."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.timing import to_sample
from cingulum.data.channels import Channel

if TYPE_CHECKING:
    import xarray as xr

LabelledSpan = tuple[float, float, str]


@dataclass(frozen=True)
class Component:
    """An independent component."""

    reason: str
    """Why it was removed. Empty if it was kept."""
    share: float
    """Of the variance."""
    pattern: dict[str, float]
    """By channel."""
    id: str = ""
    """It finds the component again in another decomposition of the run."""
    numbered_in: str = ""
    """``remove`` or ``keep``, where the study chose it by its number."""


@dataclass(frozen=True)
class Signal:
    """One run. Times are in seconds from its first sample.

    A signal without samples stands for a run before it is read. Steps take it like any other, so a study is
    checked by the very code that will run it.
    """

    data: Floats
    """(channel, sample), in SI units."""
    rate: float
    channels: tuple[Channel, ...]
    joins: tuple[float, ...] = ()
    bad_spans: tuple[LabelledSpan, ...] = ()
    flat_spans: tuple[LabelledSpan, ...] = ()
    """Where a good data channel was constant as recorded, which filters and references would hide."""
    passband: tuple[float, float] = (0.0, np.inf)
    name: str = ""
    """The run's."""
    components: tuple[Component, ...] = ()
    grade: int | None = None
    """Of gradient compensation, where a step has set it."""
    header: Any = None
    """The ``mne.Info`` of a MEG or FIF recording. It is not stored."""
    resolved_covariance: Floats | None = None
    """(channel, channel), which gives the rank: see `cingulum.data.rank`. None after a step that is not linear."""

    def segments(self) -> list[slice]:
        """The continuous stretches. No step reaches from one into the next."""
        count = self.data.shape[1]
        edges = {min(max(to_sample(join, self.rate), 0), count) for join in self.joins}
        return [slice(start, stop) for start, stop in pairwise(sorted({0, count, *edges}))]

    def in_bad_span(self) -> Booleans:
        marked = np.zeros(self.data.shape[1], dtype=bool)
        for start, stop, _ in self.bad_spans:
            marked[max(to_sample(start, self.rate), 0) : max(to_sample(stop, self.rate), 0)] = True
        return marked

    def of_type(self, *types: str, bad: bool = False) -> list[int]:
        """The good channels of these types, and the bad ones too if asked."""
        return [i for i, each in enumerate(self.channels) if each.type in types and (bad or not each.bad)]

    def picked(self, rows: Sequence[int]) -> "Signal":
        return replace(self, data=self.data[list(rows)], channels=tuple(self.channels[row] for row in rows))

    def without_samples(self) -> "Signal":
        return replace(self, data=np.empty((len(self.channels), 0)))

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        coords = channel_coords(self.channels) | {"time": ("time", np.arange(self.data.shape[1]) / self.rate, SECONDS)}
        spans = {name: json.dumps(getattr(self, name)) for name in ("joins", "bad_spans", "flat_spans")}
        variables: dict[str, Any] = {
            "data": (("channel", "time"), self.data, {"units": common_unit(self.channels)}),
            "components": ((), json.dumps(list(map(asdict, self.components)))),
        }
        if self.resolved_covariance is not None:
            variables["resolved_covariance"] = (("channel", "other_channel"), self.resolved_covariance)
        return xr.Dataset(
            variables,
            coords,
            {
                "rate": self.rate,
                "duration": self.data.shape[1] / self.rate,
                "passband": list(self.passband),
                "run": self.name,
                "grade": json.dumps(self.grade),
                **spans,
            },
        )

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset") -> "Signal":
        """Without the variable ``data``, the signal has no samples."""
        return cls(
            stored["data"].to_numpy() if "data" in stored else np.empty((stored.sizes["channel"], 0)),
            float(stored.attrs["rate"]),
            stored_channels(stored),
            tuple(json.loads(stored.attrs["joins"])),
            tuple(map(tuple, json.loads(stored.attrs["bad_spans"]))),
            tuple(map(tuple, json.loads(stored.attrs["flat_spans"]))),
            (float(stored.attrs["passband"][0]), float(stored.attrs["passband"][1])),
            stored.attrs["run"],
            tuple(Component(**each) for each in json.loads(stored["components"].item())),
            json.loads(stored.attrs["grade"]),
            resolved_covariance=stored["resolved_covariance"].to_numpy() if "resolved_covariance" in stored else None,
        )


SECONDS = {"units": "s"}


def common_unit(channels: Sequence[Channel]) -> str:
    return " or ".join(sorted({channel.unit for channel in channels}))


def channel_coords(channels: Sequence[Channel], dim: str = "channel") -> dict[str, Any]:
    def texts(values: Sequence[str]) -> tuple[str, Any]:
        return dim, np.array(values, dtype=str)

    return {
        dim: texts([channel.name for channel in channels]),
        f"{dim}_type": texts([channel.type for channel in channels]),
        f"{dim}_unit": texts([channel.unit for channel in channels]),
        f"{dim}_details": texts(
            [
                json.dumps({"bad": c.bad, "position": c.position, "space": c.space, "columns": dict(c.columns)})
                for c in channels
            ]
        ),
    }


def stored_channels(stored: "xr.Dataset", dim: str = "channel") -> tuple[Channel, ...]:
    def channel(name: str, kind: str, unit: str, text: str) -> Channel:
        details = json.loads(text)
        position = details["position"] and tuple(details["position"])
        return Channel(name, kind, details["bad"], position, details["space"], tuple(details["columns"].items()), unit)

    return tuple(map(channel, *(stored[dim + part].to_numpy().tolist() for part in ("", "_type", "_unit", "_details"))))
