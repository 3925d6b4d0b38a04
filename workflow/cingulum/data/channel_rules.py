"""Choosing channels by name, pattern, column or place."""

import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Self

from pydantic import model_validator

from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.expressions import Expression, matches
from cingulum.core.settings import Label, Number, Positive, Settings, Several, Some, Span
from cingulum.core.table import Table
from cingulum.data.channels import Channel, find, is_mni, name_key


class Sphere(Settings):
    centre: tuple[Number, Number, Number]
    """``[x, y, z]``, in MNI millimetres."""
    radius: Positive
    """In millimetres."""


class Box(Settings):
    x: Span
    """From left to right, in MNI millimetres."""
    y: Span
    """From back to front."""
    z: Span
    """From below to above."""


class ChannelRule(Settings):
    """The channels that meet all the given criteria."""

    shorthand = "channels"

    channels: Some[Label] | None = None
    """By name."""
    pattern: Some[Label] | None = None
    """Names with the wildcards ``*``, ``?`` and ``[0-3]``."""
    where: Expression | None = None
    """A condition on the columns of channels.tsv and electrodes.tsv."""
    sphere: Several[Sphere] = ()
    """In MNI millimetres. Of several, any will do."""
    box: Several[Box] = ()
    """Likewise."""

    @model_validator(mode="after")
    def _has_a_criterion(self) -> Self:
        if not any(getattr(self, name) for name in type(self).model_fields if name not in ("combine", "points")):
            raise ValueError("give channels, pattern, where, sphere or box.")
        return self

    def rows(self, channels: Sequence[Channel], candidates: Sequence[int]) -> list[int]:
        """``candidates`` are tried unless the rule names its channels."""
        rows = find(channels, self.channels) if self.channels else list(candidates)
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
        spheres = [math.dist(point, each.centre) <= each.radius + 1e-9 for each in self.sphere]
        boxes = [all(a <= at <= b for at, (a, b) in zip(point, (e.x, e.y, e.z), strict=True)) for e in self.box]
        return any(spheres or [True]) and any(boxes or [True])


def _mni_millimetres(channels: Sequence[Channel], rows: list[int]) -> dict[int, list[float]]:
    placed = {row: at for row in rows if (at := channels[row].position) and is_mni(channels[row].space)}
    if not placed:
        found = listing({channels[row].space for row in rows if channels[row].position})
        raise CingulumError(f"a sphere or box needs electrodes.tsv in an MNI space. Spaces found: {found}.")
    if unplaced := [channels[row].name for row in rows if row not in placed and not channels[row].bad]:
        warn(f"{listing(unplaced)}: no MNI position, and so in no sphere or box.")
    return {row: [round(1000 * value, 9) for value in at] for row, at in placed.items()}
