"""Analyses and signals that the tests of inference share."""

import numpy as np

from systems import system
from trials import analysis_of

ERP = analysis_of("erp")
SPECTRAL = {"order": 3, "freqs": [5, 10, 20], "measures": ["gc_spectral", "coherence"]}

OWN = [(1, 1, 1, 1.2), (1, 1, 2, -0.7), (2, 2, 1, 0.5)]
APART = system(OWN, np.eye(2))
COUPLED = system([*OWN, (2, 1, 1, 0.3)], np.eye(2))


def noise(rng, subjects, trials=20, nodes=2, samples=20):
    return rng.standard_normal((subjects, trials, nodes, samples))
