"""Which trials or subjects swap sides in each draw."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from cingulum.core.arrays import Booleans, Floats, blocks


def sign_flips(subjects: int, permutations: int, rng: np.random.Generator) -> Floats:
    """(draw, subject) signs, led by the observed ones. All patterns, if no more than ``permutations``."""
    if 2**subjects <= permutations:
        flipped = (np.arange(2**subjects)[:, None] >> np.arange(subjects)) & 1
    else:
        flipped = np.vstack([np.zeros(subjects, int), rng.integers(2, size=(permutations, subjects))])
    return 1.0 - 2.0 * flipped


def relabelling_count(first: int, second: int, shuffles: int) -> tuple[int, bool]:
    """How many draws `relabellings` gives beside the true one, and whether they are all there are."""
    possible = math.comb(first + second, first)
    return (possible - 1, True) if possible <= shuffles else (shuffles, False)


def relabellings(first: int, second: int, shuffles: int, rng: np.random.Generator) -> Iterator[Booleans]:
    """Other ways to call ``first`` of the trials the first condition. In truth, the leading ones are."""
    trials = np.arange(first + second)
    if relabelling_count(first, second, shuffles)[1]:
        for chosen in itertools.islice(itertools.combinations(trials, first), 1, None):
            yield np.isin(trials, chosen)
    else:
        for block in blocks(shuffles, trials.nbytes):
            yield from rng.permuted(np.tile(trials, (block.stop - block.start, 1)), axis=1) < first
