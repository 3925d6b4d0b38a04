"""Random streams that depend on the seed and on names alone, never on job order or other subjects."""

import hashlib
import json

import numpy as np


def stream(seed: int, *names: str) -> np.random.Generator:
    """The same seed and names always give the same random numbers. Other names give independent ones."""
    digest = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
