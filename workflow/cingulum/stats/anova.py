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
