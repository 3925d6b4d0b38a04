import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from cingulum.spectral import hann_taper, windowed_fourier
from systems import DING_DIRECT, draw


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 30, 400, rng)


def test_fourier_power_is_a_density(data):
    ours = windowed_fourier(data, 100, np.array([2.0, 30.0]), [slice(50, 100)], hann_taper(50))
    assert_allclose(
        np.abs(ours[..., 0, :, 0]) ** 2, signal.periodogram(data[..., 50:100], 100, "hann")[1][..., [1, 15]]
    )
