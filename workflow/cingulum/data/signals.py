"""Continuous data, and how they are stored."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.timing import to_sample
from cingulum.data.channels import Channel

if TYPE_CHECKING:
    import xarray as xr

LabelledSpan = tuple[float, float, str]
"""Start and stop in seconds, and a label."""
SECONDS = {"units": "s"}
"""The attributes of a stored time coordinate."""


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
    label: str = ""
    """ICLabel's likeliest class, where it was asked."""
    probability: float | None = None
    """Of that class."""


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
    """Where the recording is not continuous."""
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
    bad_reasons: Mapping[str, str] = field(default_factory=dict)
    """By name, why a step marked a channel as bad, or interpolated it."""
    blinks: tuple[int, int] | None = None
    """How many the forehead showed before and after the last ICA that removed eyes. None if they were not counted."""

    def segments(self) -> list[slice]:
        """The continuous stretches. No step reaches from one into the next."""
        count = self.data.shape[1]
        edges = {min(max(to_sample(join, self.rate), 0), count) for join in self.joins}
        return [slice(start, stop) for start, stop in pairwise(sorted({0, count, *edges}))]

    def in_bad_span(self) -> Booleans:
        """(sample,): whether it lies in any bad span."""
        marked = np.zeros(self.data.shape[1], dtype=bool)
        for start, stop, _ in self.bad_spans:
            first = max(to_sample(start, self.rate), 0)
            end = max(to_sample(stop, self.rate), 0)
            marked[first:end] = True
        return marked

    def of_type(self, *types: str, bad: bool = False) -> list[int]:
        """The rows of the good channels of these types, and of the bad ones too if asked."""
        return [row for row, channel in enumerate(self.channels) if channel.type in types and (bad or not channel.bad)]

    def picked(self, rows: Sequence[int]) -> "Signal":
        """With only these channels, in this order."""
        return replace(self, data=self.data[list(rows)], channels=tuple(self.channels[row] for row in rows))

    def without_samples(self) -> "Signal":
        return replace(self, data=np.empty((len(self.channels), 0)))

    def to_dataset(self) -> "xr.Dataset":
        """As it is stored, which is without its ``header``."""
        import xarray as xr

        variables: dict[str, Any] = {
            "data": (("channel", "time"), self.data, {"units": common_unit(self.channels)}),
            "components": ((), json.dumps([asdict(component) for component in self.components])),
        }
        if self.resolved_covariance is not None:
            variables["resolved_covariance"] = (("channel", "other_channel"), self.resolved_covariance)
        times = np.arange(self.data.shape[1]) / self.rate
        coords = channel_coords(self.channels) | {"time": ("time", times, SECONDS)}
        attrs = {
            "rate": self.rate,
            "duration": self.data.shape[1] / self.rate,
            "passband": list(self.passband),
            "run": self.name,
            "grade": json.dumps(self.grade),
            "joins": json.dumps(self.joins),
            "bad_spans": json.dumps(self.bad_spans),
            "flat_spans": json.dumps(self.flat_spans),
            "bad_reasons": json.dumps(dict(self.bad_reasons)),
            "blinks": json.dumps(self.blinks),
        }
        return xr.Dataset(variables, coords, attrs)

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset") -> "Signal":
        """The inverse of `to_dataset`. Without the variable ``data``, the signal has no samples."""
        attrs = stored.attrs
        blinks = json.loads(attrs.get("blinks", "null"))
        return cls(
            data=stored["data"].to_numpy() if "data" in stored else np.empty((stored.sizes["channel"], 0)),
            rate=float(attrs["rate"]),
            channels=stored_channels(stored),
            joins=tuple(json.loads(attrs["joins"])),
            bad_spans=tuple(tuple(span) for span in json.loads(attrs["bad_spans"])),
            flat_spans=tuple(tuple(span) for span in json.loads(attrs["flat_spans"])),
            passband=(float(attrs["passband"][0]), float(attrs["passband"][1])),
            name=attrs["run"],
            components=tuple(Component(**each) for each in json.loads(stored["components"].item())),
            grade=json.loads(attrs["grade"]),
            bad_reasons=json.loads(attrs.get("bad_reasons", "{}")),
            blinks=blinks and tuple(blinks),
            resolved_covariance=stored["resolved_covariance"].to_numpy() if "resolved_covariance" in stored else None,
        )


def common_unit(channels: Sequence[Channel]) -> str:
    """Their unit or, where they differ, one such as ``T or V``."""
    return " or ".join(sorted({channel.unit for channel in channels}))


def channel_coords(channels: Sequence[Channel], dim: str = "channel") -> dict[str, Any]:
    """The xarray coordinates that store channels along ``dim``."""
    texts = {
        dim: [channel.name for channel in channels],
        f"{dim}_type": [channel.type for channel in channels],
        f"{dim}_unit": [channel.unit for channel in channels],
        f"{dim}_details": [_details(channel) for channel in channels],
    }
    return {name: (dim, np.array(values, dtype=str)) for name, values in texts.items()}


def _details(channel: Channel) -> str:
    return json.dumps(
        {"bad": channel.bad, "position": channel.position, "space": channel.space, "columns": dict(channel.columns)}
    )


def stored_channels(stored: "xr.Dataset", dim: str = "channel") -> tuple[Channel, ...]:
    """The inverse of `channel_coords`."""
    coords = [stored[name].to_numpy().tolist() for name in (dim, f"{dim}_type", f"{dim}_unit", f"{dim}_details")]
    channels = []
    for name, kind, unit, text in zip(*coords, strict=True):
        details = json.loads(text)
        channels.append(
            Channel(
                name=name,
                type=kind,
                bad=details["bad"],
                position=details["position"] and tuple(details["position"]),
                space=details["space"],
                columns=tuple(details["columns"].items()),
                own_unit=unit,
            )
        )
    return tuple(channels)
