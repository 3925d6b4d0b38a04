"""Repeated-measures analysis of variance."""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from cingulum.core.arrays import Floats


@dataclass(frozen=True)
class Term:
    factors: tuple[int, ...]
    f: float
    freedom: tuple[float, float]
    """After the Greenhouse–Geisser correction, which leaves a term with one degree of freedom as it is."""
    p: float
    partial_eta_squared: float


def repeated_measures(values: Floats) -> list[Term]:
    """Every main effect and interaction of (subject, factor 0's levels, factor 1's levels, ...)."""
    from scipy.linalg import helmert
    from scipy.special import fdtrc

    subjects, *levels = values.shape
    flat = values.reshape(subjects, -1) / (np.abs(values).max() or 1)
    terms = []
    for factors in (each for size in range(len(levels)) for each in combinations(range(len(levels)), size + 1)):
        parts = [helmert(n) if axis in factors else np.full((1, n), n**-0.5) for axis, n in enumerate(levels)]
        scores = flat @ reduce(np.kron, parts).T
        mean, rank = scores.mean(axis=0), scores.shape[1]
        scatter = (scores - mean).T @ (scores - mean) + 1e-24 * np.eye(rank)
        effect, error = subjects * mean @ mean, np.trace(scatter)
        sphericity = error**2 / (rank * (scatter**2).sum())
        f, freedom = (subjects - 1) * effect / error, (sphericity * rank, sphericity * rank * (subjects - 1))
        terms.append(Term(factors, f, freedom, float(fdtrc(*freedom, f)), effect / (effect + error)))
    return terms


def eta_squared_interval(term: Term) -> tuple[float, float]:
    """The 95% interval of the partial η², from the noncentral F distributions that could give this F (Steiger 2004)."""
    from scipy.optimize import brentq
    from scipy.stats import ncf

    def excess(eta_squared: float, share: float) -> float:
        noncentrality = sum(term.freedom) * eta_squared / (1 - eta_squared)
        return float(ncf.cdf(term.f, *term.freedom, noncentrality)) - share

    def end(share: float) -> float:
        least, most = 1e-12, 1 - 1e-5
        if excess(least, share) <= 0:
            return 0.0
        if excess(most, share) >= 0:
            return most if share > 0.5 else 1.0
        return brentq(excess, least, most, args=(share,))

    return end(0.975), end(0.025)
