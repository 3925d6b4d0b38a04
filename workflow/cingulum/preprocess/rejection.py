"""Trials that are too large or too flat."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, warn
from cingulum.core.settings import Label, Positive, Settings, Some, Span
from cingulum.core.timing import within
from cingulum.data.channels import DATA_TYPES, find, name_key
from cingulum.data.epochs import EpochsInfo
from cingulum.data.signals import LabelledSpan

OUTLIER = 5
"""A channel is pointed out where its range is this many times its median over trials."""

_Kind = Literal["data", "eeg", "csd", "seeg", "ecog", "dbs", "mag", "grad", "eog", "emg", "ecg"]


def _by_type(value: Any) -> Any:
    return dict(sorted(value.items())) if isinstance(value, dict) else {"data": value}


Limits = Annotated[dict[_Kind, Positive], BeforeValidator(_by_type)]


class Rejection(Settings):
    """Limits are peak to peak, in SI units: one number for all data channels, or one for each channel type."""

    amplitude: Limits | None = None
    """Drop a trial in which a channel spans more."""
    flat: Limits | None = None
    """Drop a trial in which a channel spans less, or was constant as recorded."""
    channels: Some[Label] | None = None
    """Look at these channels only."""
    window: Span | None = None
    """Look at this part of the epoch only."""


class Inspector:
    """Applies a study's limits to one subject's trials."""

    def __init__(self, settings: Rejection, info: EpochsInfo) -> None:
        self.channels = info.channels
        axis = info.axis
        self.samples = within(axis.times, settings.window, axis.rate) if settings.window else slice(None)
        self.watched = np.array([not channel.bad for channel in self.channels])
        if settings.channels:
            self.watched &= np.isin(np.arange(len(self.channels)), find(self.channels, settings.channels))
        self.is_data = np.array([channel.type in DATA_TYPES[info.datatype] for channel in self.channels])
        self.upper = self._limits(settings.amplitude or {}, np.inf)
        self.lower = self._limits(settings.flat or {}, 0)
        self.names_channels = settings.channels is not None

    def _limits(self, limits: dict[_Kind, float], default: float) -> Floats:
        """One limit for each channel. That of its own type overrules that for all data channels."""
        result = np.full(len(self.channels), float(default))
        for kind, limit in sorted(limits.items(), key=lambda item: item[0] != "data"):
            of_kind = self.is_data if kind == "data" else [channel.type == kind for channel in self.channels]
            rows = self.watched & of_kind
            units = sorted({self.channels[row].unit for row in np.flatnonzero(rows)})
            if not units:
                raise CingulumError(f"there is a limit for {kind} channels, and no good one to look at.")
            if len(units) > 1:
                raise CingulumError(f"the channels are in {' and '.join(units)}. Give a limit for each type.")
            if units == ["V"] and limit > 0.05:
                warn(f"a rejection limit of {limit:g} V is implausible. For {limit:g} µV, write {limit:g}e-6.")
            result[rows] = limit
        return result

    def ranges(self, trial: Floats) -> Floats:
        """Each channel's peak-to-peak amplitude within the window, from one trial (channel, sample)."""
        return np.ptp(trial[:, self.samples], axis=1)

    def drop_reason(self, ranges: Floats, constant: Sequence[str]) -> str:
        """Why the trial is rejected, or nothing. ``constant`` names the channels that were constant as recorded."""
        if (ranges > self.upper).any():
            worst = int((ranges / self.upper).argmax())
            return f"amplitude: {self.channels[worst].name}"
        if (ranges < self.lower).any():
            first = int((ranges < self.lower).argmax())
            return f"flat: {self.channels[first].name}"
        limits = {channel.key: limit for channel, limit in zip(self.channels, self.lower, strict=True)}
        # A contact that a montage has replaced still feeds the channels made from it.
        replaced_count_too = self.lower.any() and not self.names_channels
        for name in constant:
            if limits.get(name_key(name), replaced_count_too):
                return f"flat: {name}"
        return ""

    def doubts(self, ranges: Floats, constant: Sequence[Sequence[str]]) -> list[str]:
        """What looks wrong in each trial that was kept, from (trial, channel) ranges."""
        rows = np.flatnonzero(self.is_data & [not channel.bad for channel in self.channels])
        if not len(ranges) or not len(rows):
            return [""] * len(ranges)
        usual = np.maximum(np.median(ranges[:, rows], axis=0), np.finfo(float).tiny * 1e100)
        doubts = []
        for ratios, names in zip(ranges[:, rows] / usual, constant, strict=True):
            if names:
                doubts.append(f"flat: {names[0]}")
            elif ratios.max() > OUTLIER:
                doubts.append(f"amplitude: {self.channels[rows[ratios.argmax()]].name}")
            else:
                doubts.append("")
        return doubts


def constant_channels(spans: Sequence[LabelledSpan], start: float, stop: float, rate: float) -> list[str]:
    """The channels that were constant from ``start`` to ``stop`` seconds, give or take a sample."""
    return [name for first, last, name in spans if first <= start + 1 / rate and last >= stop - 1 / rate]
