import numpy as np
import pytest

from systems import draw
from trials import epochs_of
from unit.inference.examples import APART, COUPLED


@pytest.fixture(scope="module")
def group():
    """Nine subjects in whom a drives b in the 12 trials of x, and not in the 30 of y."""
    rng = np.random.default_rng(1)
    return [epochs_of(np.vstack([draw(COUPLED, 12, 60, rng), draw(APART, 30, 60, rng)]), 12) for _ in range(9)]
