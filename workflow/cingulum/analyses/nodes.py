"""Which channels make up each node."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from cingulum.channels import DATA_TYPES, Channel, find, is_mni, name_key
from cingulum.errors import AbsenceWarning, CingulumError, concerning, listing, warn
from cingulum.expressions import Expression, matches
from cingulum.settings import Label, Named, Number, Positive, Settings, Some, Span
from cingulum.table import Table


class Sphere(Settings):
    centre: tuple[Number, Number, Number]
    radius: Positive


class Box(Settings):
    x: Span
    y: Span
    z: Span


class NodeRule(Settings):
    """The good channels that meet all the given criteria. Without ``channels``, only data channels are tried."""

    shorthand = "channels"

    channels: Some[Label] | None = None
    pattern: Some[Label] | None = None
    """Names with the wildcards ``*``, ``?`` and ``[0-3]``."""
    where: Expression | None = None
    """A condition on the columns of channels.tsv and electrodes.tsv."""
    sphere: Sphere | None = None
    """In MNI millimetres."""
    box: Box | None = None
    """In MNI millimetres."""

    @model_validator(mode="after")
    def _has_a_criterion(self) -> Self:
        if not (self.channels or self.pattern or self.where or self.sphere or self.box):
            raise ValueError("give channels, pattern, where, sphere or box.")
        return self

    def rows(self, channels: Sequence[Channel], data_rows: list[int]) -> list[int]:
        rows = find(channels, self.channels) if self.channels else data_rows
        if self.channels and (bad := [channels[row].name for row in rows if channels[row].bad]):
            warn(f"{listing(bad)}: bad, and so not part of their node.")
        rows = [row for row in rows if not channels[row].bad]
        if self.pattern:
            rows = [r for r in rows if any(fnmatchcase(channels[r].key, name_key(each)) for each in self.pattern)]
        if self.where and rows:
            cells = [dict(channels[row].columns) | {"name": channels[row].name} for row in rows]
            names = dict.fromkeys(["name", *(name for channel in channels for name, _ in channel.columns)])
            table = Table({name: [each.get(name) for each in cells] for name in names}, [c["name"] for c in cells])
            rows = [row for row, hit in zip(rows, matches(self.where, table), strict=True) if hit]
        if (self.sphere or self.box) and rows:
            rows = [row for row, at in _mni_millimetres(channels, rows).items() if self._holds(at)]
        return rows

    def _holds(self, point: list[float]) -> bool:
        if self.sphere and np.linalg.norm(np.subtract(point, self.sphere.centre)) > self.sphere.radius + 1e-9:
            return False
        sides = zip(point, (self.box.x, self.box.y, self.box.z), strict=True) if self.box else ()
        return all(low <= value <= high for value, (low, high) in sides)


def _mni_millimetres(channels: Sequence[Channel], rows: list[int]) -> dict[int, list[float]]:
    placed = {row: at for row in rows if (at := channels[row].position) and is_mni(channels[row].space)}
    if not placed:
        found = listing({channels[row].space for row in rows if channels[row].position})
        raise CingulumError(f"a sphere or box needs electrodes.tsv in an MNI space. Spaces found: {found}.")
    if unplaced := [channels[row].name for row in rows if row not in placed]:
        warn(f"{listing(unplaced)}: no MNI position, and so in no sphere or box.")
    return {row: [round(1000 * value, 9) for value in at] for row, at in placed.items()}


def _form(value: Any) -> str:
    return "<named>" if isinstance(value, dict) else "<listed>"


Nodes = Annotated[
    Annotated[Named[NodeRule], Field(min_length=1), Tag("<named>")] | Annotated[Some[Label], Tag("<listed>")],
    Discriminator(_form),
]


@dataclass(frozen=True)
class Node:
    name: str
    rows: tuple[int, ...]
    """Its channels. None, if this subject lacks the node."""


def resolve_nodes(nodes: Nodes | None, channels: Sequence[Channel], datatype: str) -> list[Node]:
    data_rows = [row for row, channel in enumerate(channels) if channel.type in DATA_TYPES[datatype]]
    if not isinstance(nodes, dict):
        rows = data_rows if nodes is None else find(channels, nodes)
        if nodes is None and not rows:
            kinds = listing(sorted({channel.type for channel in channels}))
            raise CingulumError(f"no channel has a type of {datatype} data. The types in channels.tsv: {kinds}.")
        return [Node(channels[row].name, () if channels[row].bad else (row,)) for row in rows]
    found = []
    for name, rule in nodes.items():
        with concerning(f"nodes.{name}"):
            found.append(Node(name, tuple(rule.rows(channels, data_rows))))
            if len(units := sorted({channels[row].unit for row in found[-1].rows})) > 1:
                raise CingulumError(f"channels in {' and '.join(units)} cannot be averaged.")
        if not found[-1].rows:
            warn(AbsenceWarning(f"good channel for the node '{name}'", ""))
    return found
