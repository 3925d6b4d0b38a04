import numpy as np
import pytest

from cingulum.mvar.conditioning import conditioned_fit


def test_the_estimate_of_a_large_matrixs_conditioning(rng):
    axes = np.linalg.qr(rng.standard_normal((150, 150)))[0]
    assert conditioned_fit(axes * np.geomspace(1e-11, 1, 150) @ axes.T, 15).ratio == pytest.approx(1e-11, rel=0.5)
