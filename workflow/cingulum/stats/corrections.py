"""From a null distribution to corrected p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.stats.clusters import Neighbourhood, tfce
from cingulum.stats.nulls import TIE, Null

Correction = Literal["cluster", "tfce", "max", "fdr", "bonferroni", "none"]
Tail = Literal["two-sided", "greater", "less"]
PER_CELL: tuple[Correction, ...] = ("fdr", "bonferroni", "none")
SIGNS: dict[Tail, tuple[int, ...]] = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}


@dataclass(frozen=True)
class Outcome:
    """Maps of (site, freq, time). ``p`` is corrected, and NaN where nothing was tested."""

    p: Floats
    clusters: Integers
    """For the cluster correction, numbered from 1 whether significant or not. Otherwise all 0."""


def correct(
    null: Null,
    correction: Correction = "cluster",
    neighbourhood: Neighbourhood | None = None,
    *,
    tail: Tail = "two-sided",
    cluster_alpha: float = 0.05,
    repeats: Booleans | None = None,
) -> Outcome:
    """Compare the observed map with its null: p = (b + 1) / (m + 1), ties counted, or exact if enumerated.

    Parameters
    ----------
    cluster_alpha
        Cells join a cluster where their own p, for this tail, is below it.
    repeats
        Cells that only mirror another one, and so add no comparison for ``bonferroni``.
    """
    neighbours, signs = neighbourhood or Neighbourhood(), SIGNS[tail]
    clusters = np.zeros(null.observed.shape, dtype=np.int64)
    if correction in PER_CELL:
        p = adjust(np.where(null.tested, _cell_p(null, signs), np.nan), correction, repeats)
    elif correction == "max":
        p = _against_largest(null, lambda maps: np.max([sign * maps for sign in signs], axis=0))
    elif correction == "tfce":
        p = _against_largest(null, lambda maps: np.sum([tfce(s * maps, neighbours) for s in signs], axis=0))
    else:
        share = cluster_alpha / len(signs)
        edges = {sign: sign * null.quantile(1 - share if sign > 0 else share) for sign in signs}

        def beyond(maps: Floats, sign: int) -> Booleans:
            return sign * maps > np.maximum(edges[sign], 0) * (1 + TIE)

        p = _against_largest(
            null, lambda maps: np.sum([neighbours.totals(beyond(maps, s), s * maps) for s in signs], axis=0)
        )
        for sign in signs:
            labels = neighbours.label(beyond(null.observed[None], sign))[0]
            clusters += np.where(labels > 0, labels + clusters.max(), 0)
    return Outcome(np.where(null.tested, p, np.nan), clusters)


def _against_largest(null: Null, score: Callable[[Floats], Floats]) -> Floats:
    """The share of draws whose largest score, anywhere in the map, reaches each observed score."""
    largest = np.sort(np.concatenate([score(maps)[:, null.tested].max(axis=1) for maps in null.draws()]))
    observed = score(null.observed[None])[0]
    return (len(largest) - np.searchsorted(largest, observed - TIE * np.abs(observed))) / len(largest)


def _cell_p(null: Null, signs: tuple[int, ...]) -> Floats:
    """Two-sided, a symmetric null compares magnitudes. A skewed one doubles the nearer tail."""
    views: list[Callable[[Floats], Floats]] = [np.positive if sign > 0 else np.negative for sign in signs]
    if null.symmetric and len(signs) == 2:
        views = [np.abs]
    margin = TIE * np.maximum(np.abs(null.observed), 1)
    reached, total = np.zeros((len(views), *null.observed.shape)), 0
    for maps in null.draws():
        reached += [(view(maps) >= view(null.observed) - margin).sum(axis=0) for view in views]
        total += len(maps)
    return np.minimum(len(views) * reached.min(axis=0) / total, 1)


def adjust(p: Floats, correction: Correction, repeats: Booleans | None = None) -> Floats:
    """Bonferroni, Benjamini–Hochberg (``fdr``) or no adjustment, over all cells that are not NaN."""
    from scipy.stats import false_discovery_control

    tested = np.isfinite(p)
    if correction == "bonferroni":
        return np.minimum(p * (tested if repeats is None else tested & ~repeats).sum(), 1)
    result = p.copy()
    if correction == "fdr":
        result[tested] = false_discovery_control(p[tested])
    return result


def smallest_p(null: Null, correction: Correction, tail: Tail, comparisons: int) -> float:
    """The best corrected p that a lone effect could reach with these draws."""
    doubled = null.mirrored or (correction in PER_CELL and not null.symmetric)
    least = null.smallest_p * (2 if doubled and tail == "two-sided" else 1)
    return min(least * (comparisons if correction in ("fdr", "bonferroni") else 1), 1.0)
