"""Permutations of subjects, and partial correlations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from cingulum.stats import correct, correlation_null, group_null
from cingulum.stats.between import partial_spearman

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
def test_permutations_of_subjects_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    values, first, score = rng.standard_normal((7, 1, 1, 1)), rng.permutation(7) < 3, rng.standard_normal((7, 1))
    theirs = stats.ttest_ind(
        values[first].ravel(),
        values[~first].ravel(),
        equal_var=False,
        alternative="greater",
        method=stats.PermutationMethod(),
    )
    null = group_null(values, first, 1000, rng)
    assert_allclose([null.observed.item(), correct(null, "max", tail="greater").p.item()], theirs[:2])
    null, theirs = correlation_null(values[:6], score[:6], 1000, rng), stats.spearmanr(values[:6].ravel(), score[:6, 0])
    assert null.observed.item() == pytest.approx(theirs.statistic * np.sqrt(4 / max(1 - theirs.statistic**2, 1e-4)))


@given(seeds)
def test_partial_correlation_follows_its_closed_form(seed):
    values = np.random.default_rng(seed).standard_normal((12, 3)).cumsum(axis=1)
    (_, xy, xz), (_, _, yz), _ = stats.spearmanr(values).statistic
    assert_allclose(
        partial_spearman(values[:, :1], values[:, 1:]), (xy - xz * yz) / np.sqrt((1 - xz**2) * (1 - yz**2)), atol=1e-12
    )
