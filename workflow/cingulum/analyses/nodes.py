"""Which channels make up each node."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from cingulum.core.arrays import Floats
from cingulum.core.errors import AbsenceWarning, CingulumError, concerning, listing, warn
from cingulum.core.settings import Count, Label, Name, Named, Settings, Several, Some, Span
from cingulum.core.table import column_key
from cingulum.core.timing import require_below_nyquist
from cingulum.data.channel_rules import ChannelRule
from cingulum.data.channels import DATA_TYPES, find, index_by_key, name_key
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
        """Before any sample is read, the first channel stands in for the strongest."""
        require_below_nyquist(self.band[1], info.axis.rate)
        freqs = np.fft.rfftfreq(info.axis.count, 1 / info.axis.rate)
        inside = (freqs >= self.band[0]) & (freqs <= self.band[1])
        if not inside.any():
            raise CingulumError("the epochs are too short to resolve this band.")
        groups = defaultdict(list)
        for row in rows:
            cells = dict(info.channels[row].columns)
            if self.per and column_key(self.per) not in cells:
                raise CingulumError(f"the channel {info.channels[row].name} has no '{self.per}'.")
            groups[cells[column_key(self.per)] if self.per else ""].append(row)

        def power(row: int) -> float:
            if data is None:
                return 0.0
            trials = (data[:, row] - data[:, row].mean(axis=-1, keepdims=True)) * np.hanning(info.axis.count)
            return float(np.sum(np.abs(np.fft.rfft(trials)[:, inside]) ** 2))

        strongest = {max(group, key=power) for group in groups.values()}
        return [row for row in rows if (row in strongest) == (self.keep == "strongest")]


class NodeRule(ChannelRule):
    """The good channels that meet all the given criteria. Without ``channels``, only data channels are tried."""

    significant_in: Several[Name] = ()
    """Tests of the kind ``within``. A channel must be significant in every one, in the same direction."""
    power: ByPower | None = None
    beneath: Some[Label] | None = None
    """For sources: 10-05 electrodes. Each gives a node of its name, from the grid points nearest to it."""
    points: Count = 10
    """For each electrode in ``beneath``."""
    combine: Literal["signals", "results", "none"] = "signals"
    """Analyse the mean of the channels; analyse each and average the results; or make each a node of its own."""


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

    @property
    def series(self) -> list[tuple[int, ...]]:
        """The channels behind each time series that a method gets."""
        return [(row,) for row in self.rows] if self.apart or not self.rows else [self.rows]


def resolve_nodes(
    nodes: Nodes | None, info: EpochsInfo, significant: Significant | None = None, data: Floats | None = None
) -> list[Node]:
    """Without ``significant`` and ``data``, it gives the nodes that the subject may turn out to have."""
    channels = info.channels
    data_rows = [row for row, channel in enumerate(channels) if channel.type in DATA_TYPES[info.datatype]]
    if not isinstance(nodes, dict):
        sites = defaultdict(list)
        for row, channel in enumerate(channels):
            sites[channel.site].append(row)
        wholes = [replace(channels[rows[0]], name=site) for site, rows in sites.items()]
        every = [index for index, whole in enumerate(wholes) if whole.type in DATA_TYPES[info.datatype]]
        rows = every if nodes is None else find(wholes, nodes)
        if nodes is None and not rows:
            kinds = listing(sorted({channel.type for channel in channels}))
            raise CingulumError(
                f"no channel has a type of {info.datatype} data. The types are: {kinds}. Name channels in `nodes`."
            )
        keys = {whole.key for whole in wholes}
        absent = [Node(name, ()) for name in nodes or () if name_key(name) not in keys]
        members = {wholes[row].name: () if wholes[row].bad else tuple(sites[wholes[row].name]) for row in rows}
        return [Node(name, own, len(own) > 1) for name, own in members.items()] + absent
    found = []
    for name, rule in nodes.items():
        with concerning(f"nodes.{name}"):
            rows = _members(name, rule, info, data_rows, significant, data)
            if rule.beneath:
                patches = points_beneath(rule.beneath, rule.points, channels, rows)
                found += [Node(electrode, own, rule.combine == "results") for electrode, own in patches.items()]
                continue
        if rule.combine == "none":
            found += [Node(channels[row].name, (row,)) for row in rows]
        else:
            found.append(Node(name, tuple(rows), rule.combine == "results"))
    found = list(dict.fromkeys(found))
    index_by_key(node.name for node in found)
    return found


def _members(
    name: str,
    rule: NodeRule,
    info: EpochsInfo,
    data_rows: list[int],
    significant: Significant | None,
    data: Floats | None,
) -> list[int]:
    channels = info.channels
    rows = rule.rows(channels, data_rows)
    if bad := [channels[row].name for row in rows if channels[row].bad]:
        warn(f"{listing(bad)}: bad, and so not part of the node '{name}'.")
    rows = [row for row in rows if not channels[row].bad]
    if significant is not None and rule.significant_in:
        tests = [significant[test] for test in rule.significant_in]
        rows = [row for row in rows if set.intersection(*(each.get(channels[row].key, set()) for each in tests))]
    on_grid = any(channel.type == "source" for channel in channels[:1])
    if on_grid and (rule.power or rule.significant_in):
        raise CingulumError("`power` and `significant_in` choose among channels, not grid points.")
    if on_grid and not rows:
        raise CingulumError(
            "no grid point lies in this region. The grid covers the cortex, in MNI millimetres: "
            "check the coordinates, enlarge the region, or use more points."
        )
    if rule.power:
        rows = rule.power.rows(rows, info, data)
    if rule.combine != "none" and len(units := sorted({channels[row].unit for row in rows})) > 1:
        raise CingulumError(f"channels in {' and '.join(units)} cannot be averaged.")
    cells = [dict(channels[row].columns) for row in rows if channels[row].unit != "%"]
    if rule.combine == "signals" and {each.get("anode", 0) for each in cells} & {each.get("cathode") for each in cells}:
        warn(
            f"the node '{name}' averages bipolar channels that share a contact, whose signal then cancels. "
            "Consider combine: results."
        )
    if not rows:
        warn(AbsenceWarning(f"good channel for the node '{name}'", ""))
    return rows
