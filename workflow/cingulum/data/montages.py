"""Which way the axes of measured electrodes point, judged by where their names lie on standard caps."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Position, name_key

_CAPS = (
    "colin27_1005",
    *("biosemi128", "biosemi160", "biosemi256"),
    *("GSN-HydroCel-32", "GSN-HydroCel-64_1.0", "GSN-HydroCel-128", "GSN-HydroCel-256"),
)
_DIRECTIONS = {"R": (1, 0, 0), "L": (-1, 0, 0), "A": (0, 1, 0), "P": (0, -1, 0), "S": (0, 0, 1), "I": (0, 0, -1)}
LEAST_ELECTRODES = 4
LARGEST_MISFIT = 0.5
"""Relative to the spread of the electrodes. A tilt of 20° gives about 0.3, and any swap of axes over 1."""


@dataclass(frozen=True)
class Match:
    """How measured electrodes compare with a standard cap."""

    turn: Floats
    """(3, 3): swaps and flips the axes to right, anterior and superior."""
    fits: bool
    """Whether, once turned, they lie where their names say."""


def axes_matrix(code: str) -> Floats:
    """From axes such as ``ALS``, which point anterior, left and superior, to RAS."""
    return np.array([_DIRECTIONS[letter] for letter in code], dtype=float).T


def axes_name(turn: Floats) -> str:
    """The inverse of `axes_matrix`."""
    letters = {direction: letter for letter, direction in _DIRECTIONS.items()}
    return "".join(letters[tuple(column)] for column in turn.T.astype(int).tolist())


@cache
def _cap(name: str) -> dict[str, Floats]:
    import mne

    positions = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    return {name_key(electrode): position for electrode, position in positions.items()}


@cache
def _turns() -> Floats:
    """All 48. No turn comes first, and a mirror image last, so that these win and lose ties."""
    turns = []
    for order in permutations(range(3)):
        for signs in product((1, -1), repeat=3):
            turns.append(np.eye(3)[list(order)] * signs)
    return np.array(sorted(turns, key=lambda turn: np.linalg.det(turn) < 0))


def _shape(points: Floats) -> Floats:
    """Centred, and of unit size."""
    centred = points - points.mean(axis=0)
    return centred / (np.linalg.norm(centred) or 1)


def compare_with_standard(positions: Mapping[str, Position]) -> Match | None:
    """``positions`` are by name key. None where their names are those of no standard cap."""
    if len(positions) < LEAST_ELECTRODES:
        return None
    for cap in _CAPS:
        names = [name for name in positions if name in _cap(cap)]
        if len(names) < max(LEAST_ELECTRODES, 0.6 * len(positions)):
            continue
        measured = _shape(np.array([positions[name] for name in names]))
        standard = _shape(np.array([_cap(cap)[name] for name in names]))
        misfits = np.linalg.norm(measured @ _turns().mT - standard, axis=(1, 2))
        if misfits.min() <= LARGEST_MISFIT:
            near_best = misfits <= misfits.min() + 0.1
            return Match(_turns()[near_best.argmax()], fits=True)
        # Numbered names, such as E1 or A1, lie elsewhere on each maker's cap.
        if cap == _CAPS[0]:
            return Match(np.eye(3), fits=False)
    return None
