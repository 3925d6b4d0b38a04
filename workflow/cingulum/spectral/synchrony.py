"""Measures of synchrony, from means over trials of x y*, where x and y are two nodes' complex coefficients."""

import numpy as np

from cingulum.core.arrays import Complexes, Floats


def phases(z: Complexes) -> Complexes:
    """z / |z|. A coefficient of exactly zero has no phase, and counts as zero."""
    return z * (1 / np.maximum(np.sqrt(z.real**2 + z.imag**2), 1e-150))


def lagged_coherence(coherency: Complexes) -> Floats:
    """Im(C)² / (1 − Re(C)²) (Pascual-Marqui 2007b). From 0 to 1, and unchanged by mixing the two without delay."""
    return coherency.imag**2 / np.maximum(1 - coherency.real**2, 1e-12)


def pairwise_phase_consistency(mean_phase: Complexes, trials: Floats) -> Floats:
    """The mean cosine between the phase differences of two different trials (Vinck et al. 2010).

    It estimates the square of the phase-locking value, with no bias from the number of trials.
    """
    return (trials * (mean_phase.real**2 + mean_phase.imag**2) - 1) / (trials - 1)


def phase_slope(coherency: Complexes) -> Floats:
    """Im Σ C*(f) C(f + δf) over the last axis (Nolte et al. 2008). Positive where x leads y."""
    return (coherency[..., :-1].conj() * coherency[..., 1:]).imag.sum(axis=-1)
