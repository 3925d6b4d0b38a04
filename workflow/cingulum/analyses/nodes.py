"""Which channels make up each node."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from cingulum.core.arrays import Floats
from cingulum.core.errors import AbsenceWarning, CingulumError, concerning, listing, suggestion, warn
from cingulum.core.settings import Count, Label, Name, Named, Settings, Several, Some, Span
from cingulum.core.table import column_key
from cingulum.core.timing import require_below_nyquist
from cingulum.data.channel_rules import ChannelRule
from cingulum.data.channels import DATA_TYPES, Channel, find, index_by_key, name_key
from cingulum.data.epochs import EpochsInfo
from cingulum.data.scalp import points_beneath

Significant = Mapping[str, Mapping[str, set[int]]]
"""For each test that chooses channels, a subject's significant ones by name key, with their directions."""


class ByPower(Settings):
    """Ranks the channels that meet the other criteria by their mean power, over the trials of all conditions."""

    band: Span
    """In Hz."""
    keep: Literal["strongest", "others"] = "strongest"
    """The strongest channel, or all but that one."""
    per: Label | None = None
    """A column, such as ``hemisphere``, within each of whose values the channels are ranked."""

    def rows(self, rows: list[int], info: EpochsInfo, data: Floats | None) -> list[int]:
        """Those of ``rows`` to keep. ``data`` are (trial, channel, sample).

        Before any sample is read, the first channel stands in for the strongest.
        """
        require_below_nyquist(self.band[1], info.axis.rate)
        freqs = np.fft.rfftfreq(info.axis.count, 1 / info.axis.rate)
        inside = (freqs >= self.band[0]) & (freqs <= self.band[1])
        if not inside.any():
            raise CingulumError("the epochs are too short to resolve this band.")
        groups = self._groups(rows, info)

        def power(row: int) -> float:
            if data is None:
                return 0.0
            trials = data[:, row].astype(float)
            trials = (trials - trials.mean(axis=-1, keepdims=True)) * np.hanning(info.axis.count)
            return float(np.sum(np.abs(np.fft.rfft(trials)[:, inside]) ** 2))

        strongest = {max(group, key=power) for group in groups}
        if self.keep == "strongest":
            return [row for row in rows if row in strongest]
        return [row for row in rows if row not in strongest]

    def _groups(self, rows: list[int], info: EpochsInfo) -> list[list[int]]:
        """The channels that are ranked against each other."""
        groups = defaultdict(list)
        for row in rows:
            cells = dict(info.channels[row].columns)
            if self.per and column_key(self.per) not in cells:
                raise CingulumError(f"the channel {info.channels[row].name} has no '{self.per}'.")
            value = cells[column_key(self.per)] if self.per else ""
            groups[value].append(row)
        return list(groups.values())


class NodeRule(ChannelRule):
    """The good channels that meet all the given criteria. Without ``channels``, only data channels are tried."""

    significant_in: Several[Name] = ()
    """Tests of the kind ``within``. A channel must be significant in every one, in the same direction."""
    power: ByPower | None = None
    beneath: Some[Label] | None = None
    """For sources: 10-05 electrodes. Each gives a node of its name, from the grid points nearest to it."""
    points: Count = 10
    """For each electrode in ``beneath``."""
    each: Several[Label] = ()
    """Columns, such as an atlas's ``region``. Each of their values gives a node, which is named by it."""
    combine: Literal["signals", "results", "none"] = "signals"
    """Analyse the mean of the channels; analyse each and average the results; or make each a node of its own."""
    components: Count | None = None
    """For connectivity: take so many principal components in place of the mean. Several make the node a block."""

    @model_validator(mode="after")
    def _divides_in_one_way(self) -> Self:
        if self.each and (self.beneath or self.combine == "none"):
            raise ValueError("`each` makes nodes of its own, so it goes with neither `beneath` nor combine: none.")
        if self.components and self.combine != "signals":
            raise ValueError(
                f"`components` combines the channels' signals, so it cannot go with combine: {self.combine}."
            )
        return self


def _form(value: Any) -> str:
    return "<named>" if isinstance(value, dict) else "<listed>"


Nodes = Annotated[
    Annotated[Named[NodeRule], Field(min_length=1), Tag("<named>")] | Annotated[Some[Label], Tag("<listed>")],
    Discriminator(_form),
]


def are_channels(nodes: Nodes | None) -> bool:
    """Whether each node is one channel, under its own name."""
    return not isinstance(nodes, dict) or all(rule.combine == "none" and not rule.beneath for rule in nodes.values())


@dataclass(frozen=True)
class Node:
    name: str
    rows: tuple[int, ...]
    """Its channels. None, if this subject lacks the node."""
    apart: bool = False
    """Whether each channel is analysed on its own, and the results are averaged."""
    components: int = 0
    """How many principal components take the place of the mean, if any do."""

    @property
    def series(self) -> list[tuple[int, ...]]:
        """The channels behind each time series that a method gets."""
        if not self.rows:
            return []
        return [(row,) for row in self.rows] if self.apart else [self.rows]


def resolve_nodes(
    nodes: Nodes | None, info: EpochsInfo, significant: Significant | None = None, data: Floats | None = None
) -> list[Node]:
    """One subject's nodes, absent ones too. ``data`` are its (trial, channel, sample).

    Without ``significant`` and ``data``, it gives the nodes that the subject may turn out to have.
    """
    if not isinstance(nodes, dict):
        return _listed_nodes(nodes, info)
    channels = info.channels
    found = []
    for name, rule in nodes.items():
        node = partial(Node, apart=rule.combine == "results", components=rule.components or 0)
        with concerning(f"nodes.{name}"):
            rows = _members(name, rule, info, significant, data)
            if rule.beneath:
                patches = points_beneath(rule.beneath, rule.points, channels, rows)
                found += [node(electrode, points) for electrode, points in patches.items()]
            elif rule.each:
                found += [node(value, own) for value, own in _by_value(rule, channels, rows).items()]
            elif rule.combine == "none":
                found += [Node(channels[row].name, (row,)) for row in rows]
            else:
                found.append(node(name, tuple(rows)))
    found = list(dict.fromkeys(found))
    index_by_key(node.name for node in found)  # refuses two nodes of one name
    return found


def _by_value(rule: NodeRule, channels: Sequence[Channel], rows: list[int]) -> dict[str, tuple[int, ...]]:
    """These rows, by their cells in the rule's ``each``, which are joined as in ``frontal_L``."""
    columns = [column_key(name) for name in rule.each]
    known = {name for channel in channels for name, _ in channel.columns}
    if unknown := [name for name in columns if name not in known]:
        warn(AbsenceWarning(f"column '{unknown[0]}' to make nodes of", suggestion(unknown[0], sorted(known))))
        return {}
    groups = defaultdict(list)
    lacking = []
    for row in rows:
        cells = dict(channels[row].columns)
        if all(name in cells for name in columns):
            groups["_".join(cells[name] for name in columns)].append(row)
        elif channels[row].type != "source":  # those are the medial wall
            lacking.append(channels[row].name)
    if lacking:
        warn(f"{listing(lacking)}: no {' or no '.join(columns)}, and so in no node.")
    for value, own in groups.items():
        _check_averaging(value, rule, [channels[row] for row in own])
    return {value: tuple(own) for value, own in sorted(groups.items())}


def _data_rows(channels: Sequence[Channel], datatype: str) -> list[int]:
    return [row for row, channel in enumerate(channels) if channel.type in DATA_TYPES[datatype]]


def _listed_nodes(names: Sequence[str] | None, info: EpochsInfo) -> list[Node]:
    """One node for each named sensor, or for every data sensor. A sensor's two planar gradients make one node."""
    rows_at_site = defaultdict(list)
    for row, channel in enumerate(info.channels):
        rows_at_site[channel.site].append(row)
    sensors = [replace(info.channels[rows[0]], name=site) for site, rows in rows_at_site.items()]

    chosen = _data_rows(sensors, info.datatype) if names is None else find(sensors, names)
    if names is None and not chosen:
        kinds = listing(sorted({channel.type for channel in info.channels}))
        raise CingulumError(
            f"no channel has a type of {info.datatype} data. The types are: {kinds}. Name channels in `nodes`."
        )
    present = {}
    for index in chosen:
        sensor = sensors[index]
        rows = () if sensor.bad else tuple(rows_at_site[sensor.name])
        present[sensor.name] = Node(sensor.name, rows, apart=len(rows) > 1)
    keys = {sensor.key for sensor in sensors}
    absent = [Node(name, ()) for name in names or () if name_key(name) not in keys]
    return [*present.values(), *absent]


def _members(
    name: str, rule: NodeRule, info: EpochsInfo, significant: Significant | None, data: Floats | None
) -> list[int]:
    """The rows of the good channels that meet a node's rule."""
    channels = info.channels
    rows = rule.rows(channels, _data_rows(channels, info.datatype))
    if bad := [channels[row].name for row in rows if channels[row].bad]:
        warn(f"{listing(bad)}: bad, and so not part of the node '{name}'.")
    rows = [row for row in rows if not channels[row].bad]
    if significant is not None and rule.significant_in:
        tests = [significant[test] for test in rule.significant_in]
        rows = [row for row in rows if _common_signs(channels[row], tests)]
    if channels and channels[0].type == "source":
        _check_grid_region(rule, rows)
    if rule.power:
        rows = rule.power.rows(rows, info, data)
    if not rule.each:
        _check_averaging(name, rule, [channels[row] for row in rows])
    if not rows:
        warn(AbsenceWarning(f"good channel for the node '{name}'", ""))
    return rows


def _common_signs(channel: Channel, tests: Sequence[Mapping[str, set[int]]]) -> set[int]:
    """The directions in which the channel is significant in every test."""
    signs = [test.get(channel.key, set()) for test in tests]
    return set.intersection(*signs)


def _check_grid_region(rule: NodeRule, rows: list[int]) -> None:
    if rule.power or rule.significant_in:
        raise CingulumError("`power` and `significant_in` choose among channels, not grid points.")
    if not rows:
        raise CingulumError(
            "no grid point lies in this region. The grid covers the cortex, in MNI millimetres: "
            "check the coordinates or the name, enlarge the region, or use more points."
        )


def _check_averaging(name: str, rule: NodeRule, members: list[Channel]) -> None:
    units = sorted({channel.unit for channel in members})
    if rule.combine != "none" and len(units) > 1:
        raise CingulumError(
            f"channels in {' and '.join(units)} cannot be {'combined' if rule.components else 'averaged'}."
        )
    columns = [dict(channel.columns) for channel in members if channel.unit != "%"]
    anodes = {cells["anode"] for cells in columns if "anode" in cells}
    cathodes = {cells["cathode"] for cells in columns if "cathode" in cells}
    if rule.combine == "signals" and not rule.components and anodes & cathodes:
        warn(
            f"the node '{name}' averages bipolar channels that share a contact, whose signal then cancels. "
            "Consider combine: results."
        )
