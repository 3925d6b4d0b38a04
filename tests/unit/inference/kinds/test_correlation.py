"""Correlations with a score, over subjects."""

import pytest
from numpy.testing import assert_allclose
from scipy import stats

from trials import epochs_of, group_stats
from unit.inference.examples import ERP, noise


def test_a_correlation_with_a_score_has_a_bootstrap_interval(rng):
    ages = rng.permutation(20)
    data = noise(rng, 20, nodes=1) - 0.02 * ages[:, None, None, None]
    cells = [{"age": str(age)} for age in ages]
    found = group_stats(
        [epochs_of(each, 10) for each in data],
        ERP,
        "erp",
        cells,
        kind="correlation",
        conditions=["x"],
        score="age",
        average=["time"],
        correction="max",
    )
    values = data[:, :10].mean(axis=(1, 2, 3))
    assert found.effect.item() == pytest.approx(stats.spearmanr(values, ages).statistic)
    assert found.p.item() < 0.01
    theirs = stats.bootstrap(
        (values, ages),
        lambda a, b: stats.spearmanr(a, b).statistic,
        n_resamples=999,
        paired=True,
        method="percentile",
        rng=rng,
    )
    assert_allclose([found.effect_low.item(), found.effect_high.item()], theirs.confidence_interval, atol=0.05)
