import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from numpy.testing import assert_allclose
from scipy import signal

from cingulum.analyses.result import analyse
from cingulum.spectral import analytic_bands, hann_taper, windowed_fourier
from systems import DING_DIRECT, draw
from trials import analysis_of, epochs_of


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 30, 400, rng)


def synchrony(data, **settings):
    analysis = analysis_of("synchrony", measures=["coherence", "plv"], **settings)
    return analyse(analysis, epochs_of(data, 20)).sel(condition="x")


def test_wavelet_synchrony_agrees_with_mne_connectivity(data):
    freqs = np.array([6.0, 15.0, 30.0])
    ours = synchrony(data, morlet={"freqs": freqs.tolist(), "cycles": 7})
    theirs = spectral_connectivity_epochs(
        data[:20], method=["coh", "plv"], sfreq=100, mode="cwt_morlet", cwt_freqs=freqs, cwt_n_cycles=7, verbose="error"
    )
    lower = np.tril_indices(3, -1)
    for name, expected in zip(("coherence", "plv"), theirs, strict=True):
        assert_allclose(ours[name].to_numpy()[lower], expected.get_data("dense")[lower], atol=1e-7)
        assert_allclose(ours[name].to_numpy().swapaxes(0, 1)[lower], ours[name].to_numpy()[lower])


def test_fourier_coherence_agrees_with_scipy(data):
    ours = synchrony(data, fourier={"freqs": [2, 10, 30], "window": {"length": 1, "step": 1}})
    joined = np.hstack(data[:20, :, 100:200])
    expected = signal.coherence(joined[0], joined[2], 100, nperseg=100, noverlap=0)[1]
    assert_allclose(ours.coherence.sel(source="a", target="c", time=1.5) ** 2, expected[[2, 10, 30]])


def test_fourier_power_is_a_density(data):
    ours = windowed_fourier(data, 100, np.array([2.0, 30.0]), [slice(50, 100)], hann_taper(50))
    assert_allclose(
        np.abs(ours[..., 0, :, 0]) ** 2, signal.periodogram(data[..., 50:100], 100, "hann")[1][..., [1, 15]]
    )


def test_the_analytic_signal_agrees_with_scipys_filter_and_transform(rng):
    data = rng.standard_normal((2, 3001))
    filtered = signal.sosfiltfilt(signal.butter(4, [8, 14], "bandpass", fs=100, output="sos"), data)
    assert_allclose(
        next(analytic_bands(data, 100, [(8, 14)]))[:, 500:-500], signal.hilbert(filtered)[:, 500:-500], atol=1e-3
    )


def test_hilbert_coherence_and_phase_clustering_have_their_closed_forms(rng):
    # A shared source plus equal noise has coherence ½, and Gaussian signals then a phase clustering of 0.4063.
    data = rng.standard_normal((400, 1, 1000)) + rng.standard_normal((400, 2, 1000))
    data[:, 1, 500:] = rng.standard_normal((400, 500))
    analysis = analysis_of(
        "synchrony", measures=["coherence", "plv"], hilbert={"band": [2, 20], "window": {"length": 4, "step": 6}}
    )
    result = analyse(analysis, epochs_of(data, 200)).sel(source="a", target="b").mean("condition").squeeze()
    assert list(result.time) == [2, 8]
    assert_allclose(result.coherence, [0.5, 0], atol=0.02)
    assert_allclose(result.plv, [0.4063, 0], atol=0.02)
