"""Classical p-values per cell, which no number of draws limits."""

import numpy as np

from cingulum.arrays import Floats
from cingulum.stats.corrections import SIGNS, Tail


def student_p(t: Floats, freedom: Floats, tail: Tail) -> Floats:
    from scipy.special import stdtr

    tails = [stdtr(freedom, -sign * t) for sign in SIGNS[tail]]
    return len(tails) * np.min(tails, axis=0)


def wilcoxon_p(values: Floats, tail: Tail) -> Floats:
    """Exact signed-rank test of (subject, ...) against zero, given its ties. Zeros and NaN are left out."""
    from scipy.stats import rankdata

    flat = values.reshape(len(values), -1)
    ranks = rankdata(np.where(flat == 0, np.nan, np.abs(flat)), axis=0, nan_policy="omit")
    # Doubled, the mid-ranks of ties are whole numbers. Normal scores tie often.
    doubled = np.nan_to_num(2 * ranks).astype(int)
    positive = (doubled * (flat > 0)).sum(axis=0)
    patterns, which = np.unique(np.sort(doubled, axis=0), axis=1, return_inverse=True)
    order = np.argsort(which, kind="stable")
    p = np.empty(flat.shape[1])
    for pattern, cells in zip(patterns.T, np.split(order, np.cumsum(np.bincount(which))[:-1]), strict=True):
        chance = np.zeros(pattern.sum() + 1)
        chance[0] = 1
        for rank in pattern[pattern > 0]:
            chance[rank:] += chance[:-rank].copy()
            chance /= 2
        at_most = np.cumsum(chance)
        tails = [at_most[pattern.sum() - positive[cells] if s > 0 else positive[cells]] for s in SIGNS[tail]]
        p[cells] = np.minimum(len(tails) * np.min(tails, axis=0), 1)
    return p.reshape(values.shape[1:])
