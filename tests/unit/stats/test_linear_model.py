"""Groups with covariates, and three or more groups, against statsmodels and SciPy."""

from collections import Counter
from itertools import permutations, product

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from cingulum.stats import correct
from cingulum.stats.group_maps import adjusted_values, by_cell, flipped_null, formula_test, model_null, orders_among
from cingulum.stats.linear_model import GroupModel


def sample(rng, sizes, covariates=0, cells=1):
    """A model of shuffled groups, and maps whose variance grows with the group."""
    group = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    others = 40 + 10 * rng.standard_normal((len(group), covariates)) + 5 * group[:, None]
    values = rng.standard_normal((len(group), cells)) * (1 + group[:, None]) + 0.1 * others.sum(axis=1, keepdims=True)
    return GroupModel(np.eye(len(sizes))[group], others), values[..., None, None]


def by_group(model, values):
    return [values[members == 1].ravel() for members in model.members.T]


def fitted(model, values, errors="HC3"):
    design = np.hstack([model.members, model.covariates - model.covariates.mean(axis=0)])
    return sm.OLS(values.ravel(), design).fit(cov_type=errors)


@pytest.mark.parametrize("unit", [1, 1e-26])
def test_two_groups_with_covariates_agree_with_statsmodels(rng, unit):
    model, values = sample(rng, (6, 11), covariates=2)
    theirs = fitted(model, values)
    difference = theirs.t_test([1, -1, 0, 0])
    scaled = unit * values
    assert model_null(model, scaled, 19, rng).observed.item() == pytest.approx(difference.tvalue.item())
    assert by_cell(model, scaled, 3, GroupModel.effect)[0].item() / unit == pytest.approx(difference.effect.item())
    assert_allclose(by_cell(model, scaled, 2, GroupModel.means).ravel() / unit, theirs.params[:2])
    assert_allclose(by_cell(model, scaled, 2, GroupModel.mean_errors).ravel() / unit, theirs.bse[:2])
    assert_allclose([each.mean() for each in by_group(model, adjusted_values(model, values))], theirs.params[:2])
    plain = fitted(model, values, "nonrobust").t_test([1, -1, 0, 0])
    found = formula_test(model, scaled, "two-sided", pooled=True).ravel()
    assert_allclose(found, [plain.tvalue.item(), plain.pvalue.item()])


def test_without_covariates_the_interval_is_welchs(rng):
    model, values = sample(rng, (5, 9))
    theirs = stats.ttest_ind(*by_group(model, values), equal_var=False)
    assert_allclose(by_cell(model, values, 3, GroupModel.effect).ravel()[1:], theirs.confidence_interval())


def test_three_groups_agree_with_statsmodels(rng):
    model, values = sample(rng, (5, 9, 7))
    for pooled, variances in ((False, "unequal"), (True, "equal")):
        theirs = anova_oneway(by_group(model, values), use_var=variances)
        assert_allclose(formula_test(model, values, "two-sided", pooled=pooled).ravel(), tuple(theirs))
    model, values = sample(rng, (5, 9, 7), covariates=1)
    theirs = fitted(model, values).f_test([[1, -1, 0, 0], [0, 1, -1, 0]])
    assert model_null(model, values, 19, rng).observed.item() == pytest.approx(theirs.fvalue)


def test_the_range_of_three_means_is_bounded_by_simultaneous_intervals(rng):
    model, values = sample(rng, (5, 9, 7))
    values += (model.members @ [0, 10, 30])[:, None, None, None]
    lowest, _, highest = by_group(model, values)
    theirs = stats.ttest_ind(highest, lowest, equal_var=False).confidence_interval(1 - 0.05 / 3)
    assert_allclose(by_cell(model, values, 3, GroupModel.effect).ravel(), [highest.mean() - lowest.mean(), *theirs])


def test_few_subjects_are_dealt_in_every_way(rng):
    model, values = sample(rng, (2, 2, 3))

    def wald(*groups):
        means = np.array([each.mean() for each in groups])
        weights = np.array([len(each) / each.var(ddof=1) for each in groups])
        return weights @ (means - np.average(means, weights=weights)) ** 2 / 2

    theirs = stats.permutation_test(by_group(model, values), wald, alternative="greater")
    null = model_null(model, values, 999, rng)
    assert_allclose(np.sort(np.concatenate(list(null.draws())).ravel()), np.sort(theirs.null_distribution))
    assert correct(null, "max", tail="greater").p.item() == pytest.approx(theirs.pvalue)
    assert null.smallest_p == pytest.approx(2 / 210)


def test_draws_are_those_of_freedman_and_lane(rng):
    model, values = sample(rng, (2, 3), covariates=1)
    reduced = sm.OLS(values.ravel(), sm.add_constant(model.covariates)).fit()
    refits = (fitted(model, reduced.fittedvalues + reduced.resid[list(order)]) for order in permutations(range(5)))
    theirs = [refit.t_test([1, -1, 0]).tvalue.item() for refit in refits]
    assert_allclose(np.concatenate(list(model_null(model, values, 999, rng).draws())).ravel(), theirs)


def test_flipped_draws_are_refits_to_residuals_with_other_signs(rng):
    model, values = sample(rng, (2, 3), covariates=1)
    reduced = sm.OLS(values.ravel(), sm.add_constant(model.covariates)).fit()
    refits = (fitted(model, reduced.fittedvalues + reduced.resid * signs) for signs in product((1, -1), repeat=5))
    theirs = [refit.t_test([1, -1, 0]).tvalue.item() for refit in refits]
    ours = np.concatenate(list(flipped_null(model, values, 999, rng).draws())).ravel()
    assert_allclose(np.sort(ours), np.sort(theirs))


def test_a_cell_is_fitted_to_the_subjects_that_have_it(rng):
    model, values = sample(rng, (7, 8), covariates=1, cells=4)
    values[:3, 1] = np.nan
    values[np.flatnonzero(model.members[:, 0])[1:], 2] = np.nan
    values[:, 3] = 0.1
    null = model_null(model, values, 99, rng)
    rest = GroupModel(model.members[3:], model.covariates[3:])
    assert null.observed[1].item() == pytest.approx(fitted(rest, values[3:, 1]).t_test([1, -1, 0]).tvalue.item())
    assert_array_equal(null.tested.ravel(), [True, True, False, True])
    assert not np.concatenate(list(null.draws()))[:, 2:].any()


def test_orders_among_some_subjects_are_equally_likely():
    orders = orders_among(np.array(list(permutations(range(5)))), np.array([0, 2, 3]))
    assert_array_equal(orders[0], [0, 1, 2])
    assert Counter(map(tuple, orders.tolist())) == dict.fromkeys(permutations(range(3)), 20)
