"""Classical p-values per cell, which no number of draws limits."""

from collections.abc import Sequence

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.stats.corrections import SIGNS, Tail


def student_p(t: Floats, freedom: Floats, tail: Tail) -> Floats:
    from scipy.special import stdtr

    tails = [stdtr(freedom, -sign * t) for sign in SIGNS[tail]]
    return len(tails) * np.min(tails, axis=0)


def student_interval(mean: Floats, error: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """The ends of the 95% confidence interval. They are NaN without a degree of freedom."""
    from scipy.special import stdtrit

    margin = error * stdtrit(np.where(freedom > 0, freedom, np.nan), 0.975)
    return mean - margin, mean + margin


def _ranks(values: Floats) -> Floats:
    """Of the magnitudes along axis 0. Zeros and NaN get 0."""
    from scipy.stats import rankdata

    return np.nan_to_num(rankdata(np.where(values == 0, np.nan, np.abs(values)), axis=0, nan_policy="omit"))


def signed_ranks(values: Floats) -> Floats:
    return _ranks(values) * np.sign(values)


def rank_scores(values: Floats) -> Floats:
    """Φ⁻¹((rank − ½) / n) along the last axis."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    return ndtri((rankdata(values, axis=-1) - 0.5) / values.shape[-1])


def normality_p(values: Floats) -> Floats:
    """Shapiro and Wilk's test of each cell of (subject, ...). NaN for one with under three different values."""
    from scipy.stats import shapiro

    cells = (cell[np.isfinite(cell)] for cell in values.reshape(len(values), -1).T)
    p = [shapiro(cell / np.ptp(cell)).pvalue if len(np.unique(cell)) > 2 else np.nan for cell in cells]
    return np.reshape(p, values.shape[1:])


def signed_rank_z(values: Floats) -> Floats:
    """Wilcoxon's statistic in standard deviations of its null. With an outlier, its sign can differ from t's."""
    ranks = _ranks(values)
    return (ranks * np.sign(np.nan_to_num(values))).sum(axis=0) / np.sqrt(np.maximum((ranks**2).sum(axis=0), 1))


def wilcoxon_p(values: Floats, tail: Tail) -> Floats:
    """Exact signed-rank test of (subject, ...) against zero, given its ties. Zeros and NaN are left out."""
    flat = values.reshape(len(values), -1)
    # Doubled, the mid-ranks of ties are whole numbers. Normal scores tie often.
    doubled = (2 * _ranks(flat)).astype(int)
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


def two_sample_t(means: Floats, variances: Floats, counts: Floats, *, pooled: bool) -> tuple[Floats, Floats]:
    """Student's t if ``pooled``, else Welch's, and its degrees of freedom. The two samples lie along axis 0."""
    if pooled:
        freedom = counts.sum(axis=0) - 2
        error = ((counts - 1) * variances).sum(axis=0) / freedom * (1 / counts).sum(axis=0)
    else:
        parts = np.maximum(variances / counts, np.finfo(float).tiny)
        error = parts.sum(axis=0)
        freedom = 1 / ((parts / error) ** 2 / (counts - 1)).sum(axis=0)
    # Constant samples would give an infinite or an undefined t.
    least = np.maximum(1e-24 * (means**2).sum(axis=0), np.finfo(float).tiny)
    return (means[0] - means[1]) / np.sqrt(np.maximum(error, least)), freedom


def spearman(first: Floats, second: Floats, covariates: Sequence[Floats] = ()) -> Floats:
    """The rank correlation of (observation,) with each cell of (observation, ...). 0 where either is constant.

    Each of the ``covariates`` is shaped like one of the two. Its ranks are partialled out of both, cell by cell.
    """
    from scipy.stats import rankdata

    def centred_ranks(values: Floats) -> Floats:
        """With the observations last."""
        return np.moveaxis(rankdata(values, axis=0), 0, -1) - (len(values) + 1) / 2

    def unit(values: Floats) -> Floats:
        length = np.linalg.norm(values, axis=-1, keepdims=True)
        return values / np.where(length < 1e-9, np.inf, length)

    x, y, *others = map(centred_ranks, (first, second, *covariates))
    while others:
        direction = unit(others.pop())
        x, y, *others = (each - direction * np.vecdot(each, direction)[..., None] for each in (x, y, *others))
    return np.vecdot(unit(x), unit(y))
