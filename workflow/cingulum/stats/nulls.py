"""Null distributions of whole maps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import BLOCK_BYTES, Booleans, Floats, blocks
from cingulum.stats.arrangements import sign_flips

TIE = 1e-9
"""Values this close, relative to their size, are equal. The same draw may round differently in another batch."""
_LEAST_DRAWS = 8
"""In a block. Each block reads every subject's whole map, which for a single draw takes longer than the sums do."""


@dataclass(frozen=True)
class Null:
    """A statistic under every draw. The observed arrangement is one of the draws, so p is never 0.

    Attributes
    ----------
    observed : (site, freq, time)
    tested
        Where there are enough data. Elsewhere the statistic is 0 in every draw.
    draws
        Yields all draws in blocks of (draw, site, freq, time), the observed one first.
    quantile
        Gives each cell's value below which this share of its null lies.
    smallest_p
        The least one-sided p that the draws allow, and ``mirrored`` says that a two-sided p is twice that.
    """

    observed: Floats
    tested: Booleans
    draws: Callable[[], Iterator[Floats]]
    quantile: Callable[[float], Floats]
    smallest_p: float
    mirrored: bool
    symmetric: bool
    """Whether the null is symmetric about zero by construction."""


def draw_blocks(draws: int, bytes_each: int) -> Iterator[slice]:
    """`blocks`, of several draws even for a very large map."""
    return blocks(draws, bytes_each, max(BLOCK_BYTES, _LEAST_DRAWS * bytes_each))


def cell_blocks(cells: int, draws: int) -> Iterator[slice]:
    """Parts of a map that are small enough for the processor's cache, with that many draws."""
    return blocks(cells, 1, max(2**15 // draws, 256))


def normal_scores(below: Floats, shuffles: int) -> Floats:
    """z = Φ⁻¹((b + ½) / (m + 1)), where b of a subject's m shuffles lie below it, ties counting half.

    Without a true difference z is symmetric about zero, whatever the bias and skew of the measure.
    """
    from scipy.special import ndtri

    return ndtri((below + 0.5) / (shuffles + 1))


def count_below(observed: Floats, shuffled: Floats, scale: Floats) -> Floats:
    """b for `normal_scores`, from (draw, ...) shuffles. ``scale`` is the size of the values subtracted."""
    margin = TIE * scale
    halves = (shuffled < observed - margin).view(np.uint8)
    halves += (shuffled <= observed + margin).view(np.uint8)
    below = halves.sum(axis=0, dtype=np.int32)
    return np.where(np.isnan(observed), np.nan, below / 2)


def sign_flip_null(values: Floats, permutations: int, rng: np.random.Generator, floor: float = 0.0) -> Null:
    """One-sample t, with the signs of whole subjects flipped.

    Parameters
    ----------
    values : (subject, site, freq, time)
        Differences or normal scores. A cell needs two subjects.
    floor
        The least standard deviation in t. Use 1 for normal scores, which saturate under a strong effect.
    """
    from scipy.special import stdtrit

    counts = np.isfinite(values).sum(axis=0)
    tested = counts >= 2
    n = np.maximum(counts, 2).ravel()
    data = np.where(tested & ~np.isnan(values), values, 0.0).reshape(len(values), -1)
    squares = np.einsum("sc,sc->c", data, data)
    # Identical subjects would give an infinite t, and a map of zeros an undefined one.
    least = np.maximum(np.maximum(floor**2, 1e-12 * squares / n), np.finfo(float).tiny)
    signs = sign_flips(len(values), permutations, rng)
    n_squares = n * squares
    least_spread = n * (n - 1) * least
    root_freedom = np.sqrt(n - 1)

    def t(block: Floats) -> Floats:
        """Sum × √(n − 1) / √(n × squares − sum²)."""
        maps = np.empty((len(block), len(n)))
        for cells in cell_blocks(len(n), len(block)):
            sums = block @ data[:, cells]
            spread = np.maximum(n_squares[cells] - sums**2, least_spread[cells])
            np.divide(sums * root_freedom[cells], np.sqrt(spread), out=maps[:, cells])
        return maps.reshape(-1, *tested.shape)

    def draws() -> Iterator[Floats]:
        return (t(signs[block]) for block in draw_blocks(len(signs), 4 * squares.nbytes))

    patterns = 2.0 ** min(int(counts.max()), 1000)
    return Null(
        observed=t(signs[:1])[0],
        tested=tested,
        draws=draws,
        quantile=lambda share: stdtrit(np.arange(len(values) + 1), share)[n - 1].reshape(tested.shape),
        smallest_p=max(1 / len(signs), 1 / patterns),
        mirrored=patterns <= permutations,
        symmetric=True,
    )


def shuffle_null(values: Floats) -> Null:
    """The distance from the mean of all draws, in their standard deviations.

    Parameters
    ----------
    values : (draw, site, freq, time)
        The observed difference, then the shuffled ones. They need not be centred on zero. Counting the
        observed one in the mean, deviation and quantiles keeps all draws exchangeable.
    """
    tested = np.isfinite(values[0])
    scores = np.nan_to_num(values)
    size = np.abs(scores[0])
    scores -= scores.mean(axis=0)
    deviation = np.sqrt(np.einsum("d...,d...->...", scores, scores) / (len(scores) - 1))
    scores /= np.where(deviation > TIE * size, deviation, np.inf)

    def quantile(share: float) -> Floats:
        return np.stack([np.quantile(site, share, axis=0) for site in scores.swapaxes(0, 1)])

    return Null(
        observed=scores[0],
        tested=tested,
        draws=lambda: (scores[block] for block in blocks(len(scores), 4 * scores[0].nbytes)),
        quantile=quantile,
        smallest_p=1 / len(scores),
        mirrored=False,
        symmetric=False,
    )
