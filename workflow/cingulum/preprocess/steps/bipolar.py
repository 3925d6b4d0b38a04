"""Differences between pairs of channels."""

from dataclasses import replace

import numpy as np

from cingulum.channels import Channel, find, index_by_key
from cingulum.errors import CingulumError, listing
from cingulum.preprocess.chain import Step
from cingulum.settings import Label, Some
from cingulum.signals import Signal


class Bipolar(Step):
    shorthand = "pairs"

    pairs: Some[tuple[Label, Label]]
    """``[FCz, Cz]`` gives the channel ``FCz-Cz``, the first minus the second, at their midpoint. It is bad if
    either is. Channels in a pair are removed, and the others stay."""

    def apply(self, signal: Signal) -> Signal:
        found = {f"{first}-{second}": find(signal.channels, (first, second)) for first, second in self.pairs}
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
        return f"Bipolar channels were formed: {listing(f'{first}-{second}' for first, second in self.pairs)}."


def _difference(name: str, first: Channel, second: Channel) -> Channel:
    if first.unit != second.unit:
        raise CingulumError(f"{first.name} is in {first.unit} and {second.name} in {second.unit}.")
    middle = None
    if first.position and second.position:
        middle = tuple(((np.array(first.position) + second.position) / 2).tolist())
    shared = tuple(cell for cell in first.columns if cell in second.columns)
    return Channel(name, first.type, first.bad or second.bad, middle, first.space, shared)
