import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cingulum import mvar
from systems import random_system

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(2, 5))
def test_sddtf_follows_its_definition(seed, nodes):
    spectrum = mvar.Spectrum(random_system(nodes, 3, np.random.default_rng(seed)), np.array([5.0, 20, 40]), 100)
    expected = np.zeros((nodes, nodes, 3))
    for freq in range(3):
        h = spectrum.transfer[..., freq]
        precision = np.linalg.inv(h @ spectrum.model.covariance @ h.conj().T)
        own = np.sqrt(np.diag(precision).real)
        expected[..., freq] = (abs(h) * abs(precision) / np.outer(own, own) * (1 - np.eye(nodes))).T
    assert_allclose(mvar.sddtf(spectrum), expected / np.linalg.norm(expected), atol=1e-12)
