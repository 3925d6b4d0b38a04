"""The repeated-measures ANOVA on plain arrays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from cingulum.stats.anova import eta_squared_interval, repeated_measures


def test_anova_agrees_with_statsmodels(rng):
    values = rng.standard_normal((9, 2, 3, 2)) + np.arange(3)[:, None]
    rows = pd.DataFrame([(*index, value) for index, value in np.ndenumerate(values)], columns=[*"sabc", "y"])
    table = AnovaRM(rows, "y", "s", list("abc")).fit().anova_table
    for term in repeated_measures(1e-12 * values):
        expected = table.loc[":".join("abc"[factor] for factor in term.factors)]
        assert term.f == pytest.approx(expected["F Value"])
        assert 1 in term.factors or term.p == pytest.approx(expected["Pr > F"])


def test_greenhouse_geisser_follows_its_textbook_form(rng):
    values = rng.standard_normal((12, 4)) * [1, 1, 3, 6] + np.arange(4) * 5
    centring = np.eye(4) - 1 / 4
    eigenvalues = np.linalg.eigvalsh(centring @ np.cov(values.T) @ centring)
    epsilon = eigenvalues.sum() ** 2 / (3 * (eigenvalues**2).sum())
    (term,) = repeated_measures(values)
    assert_allclose(term.freedom, [3 * epsilon, 33 * epsilon])
    assert term.p == pytest.approx(stats.f.sf(term.f, *term.freedom))


def test_the_interval_of_eta_squared_inverts_the_noncentral_t(rng):
    values = rng.standard_normal((12, 2)) + np.array([2, 0])
    t = stats.ttest_rel(*values.T).statistic
    ends = np.array(eta_squared_interval(repeated_measures(values)[0]))
    shifts = np.sqrt(12 * ends / (1 - ends))
    assert_allclose(stats.nct.cdf(t, 11, shifts) - stats.nct.sf(t, 11, -shifts), [0.975, 0.025], atol=1e-6)


@pytest.mark.parametrize(("difference", "interval"), [(0, (0, 0)), (1, (1, 1))])
def test_the_interval_of_eta_squared_survives_values_without_noise(difference, interval):
    (term,) = repeated_measures(np.tile([1.0, 1 + difference], (200, 1)))
    assert_allclose(eta_squared_interval(term), interval, atol=1e-4)
