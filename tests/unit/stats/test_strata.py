"""Shuffles that keep to strata and blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cingulum.stats.arrangements import relabellings
from cingulum.stats.strata import Strata


def differences(labels, values):
    return labels @ values / labels.sum(axis=-1) - ~labels @ values / (~labels).sum(axis=-1)


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 4))
def test_every_stratum_keeps_its_counts(seed, count, block_size):
    rng = np.random.default_rng(seed)
    block = np.arange(48) // block_size
    stratum = np.unique(rng.integers(count, size=48)[block], return_inverse=True)[1]
    strata = Strata(np.arange(48) < 12, stratum, block)
    draws = np.array(list(strata.relabellings(30, rng)))
    assert len(draws) == strata.relabelling_count(30)[0]
    for labels in draws:
        assert_array_equal(np.bincount(stratum, labels), np.bincount(stratum, strata.labels))


def test_blocks_move_as_one_and_each_is_as_likely(rng):
    strata = Strata(np.arange(40) < 8, np.zeros(40, int), np.arange(40) // 4)
    draws = np.array(list(strata.relabellings(2000, rng))).reshape(-1, 10, 4)
    assert (draws.all(axis=-1) == draws.any(axis=-1)).all()
    assert_allclose(draws.mean(axis=0), 0.2, atol=0.03)


def test_one_stratum_gives_the_free_shuffles():
    strata = Strata(np.arange(20) < 6, np.zeros(20, int), np.arange(20))
    ours = list(strata.relabellings(50, np.random.default_rng(3)))
    assert_array_equal(ours, list(relabellings(6, 14, 50, np.random.default_rng(3))))


def test_the_rescaled_difference_is_the_regression_with_an_offset_for_each_stratum(rng):
    labels, stratum = np.arange(10) < 4, np.array([0, 1, 1, 1, 0, 0, 0, 0, 1, 1])
    strata = Strata(labels, stratum, np.arange(10))
    draws = np.array([labels, *strata.relabellings(199, rng)])
    assert len(np.unique(draws, axis=0)) == len(draws) == 5 * 10
    values = rng.standard_normal(10) + 7 * stratum
    slope = np.linalg.lstsq(np.column_stack([labels, stratum == 0, stratum == 1]).astype(float), values)[0][0]
    rescaled = (differences(labels, values) - differences(draws, values).mean()) / strata.mobility
    assert rescaled == pytest.approx(slope)
