"""Correlations with behaviour, over trials."""

import numpy as np
import pytest
from scipy import stats

from trials import epochs_of, group_stats
from unit.inference.examples import ERP


def test_trial_correlations_agree_with_scipy_and_ignore_a_difference_between_conditions(rng):
    times = rng.lognormal(size=(10, 40)).round(1) + 5 * (np.arange(40) < 15)
    data = rng.standard_normal((10, 40, 1, 2))
    data[:, :, 0, 0] += np.log(times + 1)
    data[:, :15] += 5
    subjects = [epochs_of(each, 15, rt=own) for each, own in zip(data, times, strict=True)]
    result = group_stats(
        subjects, ERP, "erp", kind="trial_correlation", conditions=["x", "y"], value="rt", correction="max"
    )
    rho = [stats.spearmanr(times[3, side], data[3, side, 0, 0]).statistic for side in (slice(15), slice(15, None))]
    assert result.subject_effect[3, 0, 0] == pytest.approx(np.average(rho, weights=[15, 25]))
    assert result.p[0, 0] < 0.01
    assert abs(result.effect[0, 1]) < 0.16  # three standard errors; pooled over conditions, it would be 0.7
