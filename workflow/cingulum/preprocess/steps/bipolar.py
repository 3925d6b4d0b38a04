"""Differences between pairs of channels."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.settings import Flag, Label, Several
from cingulum.data.channels import DATA_TYPES, Channel, find, index_by_key, name_key
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SpatialStep

_TYPE_PREFIX = re.compile(r"^(pol|eeg|seeg|ecog)[ _](?=\D)", re.IGNORECASE)
_REFERENCE_SUFFIX = re.compile(r"(?<=\d)(\s*[-_:]?\s*(ref\d*|org|avg?|le|gnd))\W*$", re.IGNORECASE)


class Bipolar(SpatialStep):
    """A pair gives the channel ``FCz-Cz``: the first minus the second, at their midpoint, with the columns in which
    they agree, and ``anode`` and ``cathode``. It is bad if either is. Channels in a pair are removed, and
    the others stay."""

    shorthand = "pairs"

    pairs: Several[tuple[Label, Label]] = ()
    """Each is ``[first, second]``."""
    neighbours: Flag = False
    """Also pair each intracranial contact with the next on its shaft: ``A1`` with ``A2``, by the numbers that end
    their names. Clinical additions, as in ``POL LA1-Ref``, are passed over. A dead or missing contact leaves a gap.
    On a grid, positions are needed to tell where rows end."""

    @model_validator(mode="after")
    def _has_pairs(self) -> Self:
        if not self.pairs and not self.neighbours:
            raise ValueError("give pairs, or neighbours: true.")
        return self

    def mix(self, signal: Signal) -> Signal:
        found = {f"{first}-{second}": find(signal.channels, (first, second)) for first, second in self.pairs}
        found |= _along_shafts(signal) if self.neighbours else {}
        pairs = {name: rows for name, rows in found.items() if len(rows) == 2}
        used = {row for rows in found.values() for row in rows}
        rest = signal.picked([row for row in range(len(signal.channels)) if row not in used])
        channels = (
            *(_difference(name, *(signal.channels[r] for r in rows)) for name, rows in pairs.items()),
            *rest.channels,
        )
        index_by_key(channel.name for channel in channels)
        differences = [signal.data[first] - signal.data[second] for first, second in pairs.values()]
        return replace(signal, data=np.vstack([*differences, rest.data]), channels=channels)

    def describe(self) -> str:
        kinds = [*(["neighbouring contacts"] if self.neighbours else []), *map("-".join, self.pairs)]
        return f"Bipolar channels were formed: {listing(kinds)}."


def _along_shafts(signal: Signal) -> dict[str, list[int]]:
    """A contact without a neighbour comes alone, so that it is removed and cannot pass for a bipolar channel."""
    contacts, found = {}, {}
    for row in signal.of_type(*DATA_TYPES["ieeg"], bad=True):
        bare = _REFERENCE_SUFFIX.sub("", _TYPE_PREFIX.sub("", signal.channels[row].name))
        match = re.fullmatch(r"(.*?)(\d+)", name_key(bare))
        if not match or (match[1], int(match[2])) in contacts:
            raise CingulumError(
                f"'{signal.channels[row].name}' does not end in a contact number of its own. "
                "Give it another type in channels.tsv, leave it out with `pick`, or list the pairs."
            )
        contacts[match[1], int(match[2])] = row
    if not contacts:
        raise CingulumError("there are no SEEG, DBS or ECOG channels to pair.")
    for (shaft, number), row in sorted(contacts.items()):
        rows = [row, *([contacts[shaft, number + 1]] if (shaft, number + 1) in contacts else [])]
        found["-".join(signal.channels[each].name for each in rows)] = rows
    return _without_jumps(found, signal.channels)


def _without_jumps(found: dict[str, list[int]], channels: Sequence[Channel]) -> dict[str, list[int]]:
    """On a grid, the next number after the end of a row lies at the other side."""
    places = {name: [at for row in rows if (at := channels[row].position)] for name, rows in found.items()}
    gaps = {name: math.dist(*ends) for name, ends in places.items() if len(ends) == 2}
    by_type = {channels[found[name][0]].type: list[float]() for name in gaps}
    for name, gap in gaps.items():
        by_type[channels[found[name][0]].type].append(gap)
    if far := [name for name, gap in gaps.items() if gap > 2.5 * np.median(by_type[channels[found[name][0]].type])]:
        warn(f"{listing(far)}: the contacts are too far apart to be neighbours, and were not paired.")
    return {name: rows[:1] if name in far else rows for name, rows in found.items()}


def _difference(name: str, first: Channel, second: Channel) -> Channel:
    if first.unit != second.unit:
        raise CingulumError(f"{first.name} is in {first.unit} and {second.name} in {second.unit}.")
    middle = None
    if first.position and second.position:
        middle = tuple(((np.array(first.position) + second.position) / 2).tolist())
    shared = (
        *(cell for cell in first.columns if cell in second.columns),
        ("anode", first.name),
        ("cathode", second.name),
    )
    return Channel(name, first.type, first.bad or second.bad, middle, first.space, shared, first.own_unit)
