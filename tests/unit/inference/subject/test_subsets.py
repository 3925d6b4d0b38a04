"""Subsets of a subject's trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum.inference.subject.first_level import run_first_level
from cingulum.inference.subject.subsets import Subsets, balanced_subsets
from trials import epochs_of
from unit.inference.examples import ERP


@pytest.mark.parametrize(("trials", "count"), [(7, 6), (60, 6), (60, 53), (41, 2), (500, 6)])
def test_subsets_are_spread_and_use_all_trials_alike(rng, trials, count):
    subsets = balanced_subsets(trials, count, 30, rng)
    assert (np.diff(subsets) > 0).all()
    assert np.ptp(np.bincount(subsets.ravel(), minlength=trials)) <= 1
    assert np.abs(subsets + 0.5 - (np.arange(count) + 0.5) * trials / count).max() <= trials / count / 2 + 0.5


def test_the_mean_over_subsets_of_a_plain_mean_is_that_of_all_trials(rng):
    data = rng.standard_normal((40, 2, 5))
    subsets = Subsets(analysis="a", measure="erp", conditions=["x", "y"], repeats=30)
    stored, _ = run_first_level(subsets, ERP, epochs_of(data, 30), rng)
    for name, own in (("x", data[:30]), ("y", data[30:])):
        means = stored["mean_values"][stored["of"] == name]
        assert_allclose(means, np.broadcast_to(own.mean(axis=0), means.shape))
    assert subsets.draws(40)[0] >= 31 * stored.sizes["draw"]
