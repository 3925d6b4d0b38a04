"""Which of a subject's trials may swap their conditions. It follows from their times and labels, never from samples."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cingulum.core.arrays import Booleans, Integers
from cingulum.data.timeline import Timeline
from cingulum.stats.strata import Strata

STRETCHES = 5
"""A subject's trials are cut into about so many, as far as `STRETCH_LENGTHS` allows."""
STRETCH_LENGTHS = (8, 20)
"""In trials or blocks. A stretch costs about one trial's worth of power, and a long one leaves drift inside it."""
BLOCK_WINDOWS = 6
"""A block of overlapping trials lasts as long as so many trials."""
LEAST_MOBILITY = 0.2
"""With less, the conditions hardly share the strata, and a shuffle within them would change almost nothing."""

Scope = Literal["stretches", "runs", "all"]
_SCOPES: dict[Scope, str] = {
    "stretches": "within stretches of each run",
    "runs": "within runs",
    "all": "among all trials",
}


@dataclass(frozen=True)
class Exchange:
    strata: Strata
    scope: Scope

    def in_words(self) -> str:
        moved = "in blocks of overlapping trials, " if self.strata.has_blocks else ""
        return moved + _SCOPES[self.scope]


def free_exchange(first: int, second: int) -> Exchange:
    """Any trial with any other."""
    trials = np.arange(first + second)
    return Exchange(Strata(trials < first, np.zeros_like(trials), trials), "all")


def exchange_of(first: int, second: int, timeline: Timeline | None) -> Exchange:
    """For ``first`` trials of one condition, followed by ``second`` of the other. ``timeline`` is that of these."""
    free = free_exchange(first, second)
    if timeline is None:
        return free
    order = timeline.order()
    back = np.argsort(order)
    in_time = timeline.take(order)
    labels = free.strata.labels
    block = _blocks(labels[order], in_time)
    stretch = _stretches(labels[order], in_time.run, block)
    run = np.unique(in_time.run, return_inverse=True)[1]

    scopes: list[tuple[Scope, Integers]] = [("stretches", stretch)] if stretch.max() > run.max() else []
    if run.max():
        scopes.append(("runs", run))
    for scope, stratum in scopes:
        strata = Strata(labels, stratum[back], block[back])
        if strata.mobility >= LEAST_MOBILITY:
            return Exchange(strata, scope)
    return Exchange(Strata(labels, free.strata.stratum, block[back]), "all")


def _even_parts(count: int, parts: float) -> Integers:
    """The number of each item's part, from 0, when so many items in a row are cut into about so many parts."""
    return np.arange(count) * min(max(round(parts), 1), count) // count


def _numbered_through(pieces: Sequence[Integers]) -> Integers:
    """Joins pieces that each count from 0."""
    offsets = np.cumsum([0, *(piece[-1] + 1 for piece in pieces[:-1])])
    return np.concatenate([piece + offset for piece, offset in zip(pieces, offsets, strict=True)])


def _blocks(labels: Booleans, timeline: Timeline) -> Integers:
    """Each trial's block, for trials in the order of time.

    Trials that overlap are alike. If neighbours also share their condition, as pieces of rest do, then shuffled
    conditions must keep neighbours together too. Conditions that come in a random order need no blocks. Nor do trials
    that come at irregular times: they are locked to events, and overlap only in their margins.
    """
    same_run = np.diff(timeline.run) == 0
    steps = np.diff(timeline.onset)
    overlap = same_run & (steps > 0) & (steps < 0.95 * timeline.length)
    switch = labels[1:] != labels[:-1]
    switches_by_chance = 2 * np.var(labels)
    if 2 * overlap.sum() <= len(steps) or switch[overlap].mean() > switches_by_chance / 2:
        return np.arange(len(labels))
    multiples = steps[overlap] / steps[overlap].min()
    if np.mean(np.abs(multiples - np.round(multiples)) < 0.05) < 0.9:
        return np.arange(len(labels))

    per_window = timeline.length / np.median(steps[overlap])
    smaller = min(labels.sum(), (~labels).sum())
    size = np.clip(smaller / 2, 2 * per_window, BLOCK_WINDOWS * per_window)  # a short condition still gets two
    spans = np.split(labels, np.flatnonzero(switch | ~same_run) + 1)
    return _numbered_through([_even_parts(len(span), len(span) / size) for span in spans])


def _stretches(labels: Booleans, run: Integers, block: Integers) -> Integers:
    """Each trial's stretch, for trials in the order of time. There is one at most for two changes of condition."""
    length = np.clip((block[-1] + 1) / STRETCHES, *STRETCH_LENGTHS)
    pieces = []
    for number in np.unique(run):
        own = run == number
        own_block = block[own] - block[own][0]
        block_count = int(own_block[-1]) + 1
        switches = int(np.diff(labels[own]).sum())
        pieces.append(_even_parts(block_count, min(block_count / length, switches // 2))[own_block])
    return _numbered_through(pieces)


def shuffles_sentence(descriptions: Sequence[str]) -> str:
    """What was shuffled within what, from each subject's `Exchange.in_words`."""
    counts = Counter(descriptions)
    if len(counts) == 1:
        return f"Labels were shuffled {descriptions[0]}."
    parts = [f"{words} ({count} of {len(descriptions)} subjects)" for words, count in counts.most_common()]
    return f"Labels were shuffled {', or '.join(parts)}."
