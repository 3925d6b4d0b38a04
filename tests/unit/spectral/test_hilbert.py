from numpy.testing import assert_allclose
from scipy import signal

from cingulum.spectral import analytic_bands


def test_the_analytic_signal_agrees_with_scipys_filter_and_transform(rng):
    data = rng.standard_normal((2, 3001))
    filtered = signal.sosfiltfilt(signal.butter(4, [8, 14], "bandpass", fs=100, output="sos"), data)
    assert_allclose(
        next(analytic_bands(data, 100, [(8, 14)]))[:, 500:-500], signal.hilbert(filtered)[:, 500:-500], atol=1e-3
    )
