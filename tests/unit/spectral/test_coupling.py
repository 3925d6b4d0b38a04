import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cingulum import spectral

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.sampled_from([37, 64, 101]))
def test_coupling_scores_agree_with_a_plain_cut_and_swap_loop(seed, samples):
    rng = np.random.default_rng(seed)
    phase, power = np.exp(2j * np.pi * rng.random(samples)), rng.random((2, samples))
    lengths = np.array(
        [abs((np.hstack([power[:, cut:], power[:, :cut]]) * phase).mean(axis=1)) for cut in range(samples)]
    )
    assert_allclose(
        spectral.coupling_z(phase, power), (lengths[0] - lengths[1:].mean(axis=0)) / lengths[1:].std(axis=0)
    )
