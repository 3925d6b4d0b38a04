import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cingulum import mvar, spectral
from systems import DING_1, random_system

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
def test_factorising_a_known_spectrum_gives_the_models_granger_causality(seed):
    model, freqs = (
        DING_1 if seed % 5 == 0 else random_system(2, 3, np.random.default_rng(seed)),
        np.array([3.3, 17, 41]),
    )
    h = np.moveaxis(mvar.Spectrum(model, np.linspace(0, 50, 257), 100).transfer, -1, 0)
    factor = spectral.factorise(np.moveaxis(h @ model.covariance @ h.conj().mT, 0, -1))
    assert factor.converged
    assert_allclose(
        spectral.nonparametric_gc(factor, freqs, 100), mvar.gc_spectral(mvar.Spectrum(model, freqs, 100)), atol=1e-8
    )
