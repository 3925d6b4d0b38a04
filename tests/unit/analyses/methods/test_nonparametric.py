import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumWarning, mvar
from cingulum.analyses.result import analyse
from systems import DING_1, draw
from trials import analysis_of, epochs_of


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


@pytest.mark.filterwarnings("ignore::UserWarning:spectral_connectivity")
def test_nonparametric_granger_causality_agrees_with_the_truth_and_with_spectral_connectivity(rng):
    from spectral_connectivity import Connectivity, Multitaper

    data, freqs = draw(DING_1, 600, 100, rng), np.arange(5.0, 50, 5)
    result = run("nonparametric", epochs_of(data, 590), freqs=freqs.tolist(), normalize=[]).sel(condition="x").squeeze()
    assert result.converged == 1
    assert_allclose(result.gc_spectral.fillna(0), mvar.gc_spectral(mvar.Spectrum(DING_1, freqs, 100)), atol=0.03)
    tapers = Multitaper(
        data[:590].transpose(2, 0, 1), 100, time_halfbandwidth_product=2, n_fft_samples=200, detrend_type=None
    )
    theirs = Connectivity.from_multitaper(tapers).pairwise_spectral_granger_prediction()[0, 10:100:10]
    assert_allclose(result.gc_spectral.sel(source="a", target="b"), theirs[:, 1, 0], atol=2e-3)


def test_a_factorisation_that_does_not_converge_is_reported(rng):
    with pytest.warns(CingulumWarning, match="did not converge"):
        assert not run(
            "nonparametric", epochs_of(draw(DING_1, 20, 100, rng), 10), freqs=[10], iterations=2
        ).converged.any()
