"""Correlations with a score, over subjects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cingulum import CingulumError
from trials import epochs_of, group_stats
from unit.inference.examples import ERP, noise
from validation.rates import make_test, pool_of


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


SETTINGS = {"kind": "correlation", "conditions": ["x"], "score": "age", "correction": "max", "permutations": 99}


def test_a_large_map_has_intervals_from_fishers_z(rng):
    subjects = [epochs_of(each, 2) for each in noise(rng, 12, trials=4, nodes=1, samples=201)]
    found = group_stats(subjects, ERP, "erp", [{"age": str(age)} for age in range(12)], **SETTINGS)
    margin = 1.959964 * np.sqrt((1 + found.effect**2 / 2) / 9)
    assert_allclose(np.arctanh(found.effect_high) - np.arctanh(found.effect), margin, rtol=1e-6)
    assert_allclose(np.arctanh(found.effect) - np.arctanh(found.effect_low), margin, rtol=1e-6)


def test_the_t_of_other_values_leaves_out_subjects_without_one(rng):
    test = make_test("erp", **SETTINGS)
    subjects = [epochs_of(each, 10) for each in noise(rng, 9)]
    group_data = pool_of(test, ERP, subjects, participants=[{"age": str(age)} for age in range(9)])
    values = np.append(rng.standard_normal(8), np.nan)
    rho = stats.spearmanr(values[:8], range(8)).statistic
    assert test.t_of(values, values, group_data) == pytest.approx(rho * np.sqrt(6 / (1 - rho**2)))


@pytest.mark.parametrize(
    ("other", "refusal"),
    [
        ("1 4 9 16 25 36", "other says the same as age"),
        ("3 3 3 3 3 3", "every subject has the same other"),
        ("3 1 nan 2 5 4", "a covariate needs a value"),
        ("f m m m m m", "leverage 1"),
    ],
)
def test_a_covariate_that_cannot_be_partialled_out_is_refused(other, refusal):
    cells = {str(age): {"age": str(age), "other": cell} for age, cell in enumerate(other.split())}
    with pytest.raises(CingulumError, match=refusal):
        make_test("erp", partial="other", **SETTINGS).check_participants(cells)
