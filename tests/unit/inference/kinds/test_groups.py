"""The difference between groups of subjects."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from cingulum import CingulumError
from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import ERP, noise
from validation.rates import make_test, pool_of


def test_groups_are_compared_at_equal_trial_counts(rng):
    subjects = [
        epochs_of(rng.standard_normal((count + 5, 2, 60)), count) for count in [8, 9, 9, 8, 9, 40, 50, 60, 40, 50, 30]
    ]
    cells = [{"group": name} for name in ["few"] * 5 + ["many"] * 5 + ["other"]]
    settings = {
        "kind": "groups",
        "groups": ["few", "many"],
        "conditions": ["x"],
        "average": ["pair", "freq", "time"],
        "correction": "max",
    }
    analysis = analysis_of("synchrony", morlet={"freqs": [20, 30], "cycles": 3})
    fair = group_stats(subjects, analysis, "coherence", cells, **settings)
    assert (fair.n_trials == 7).all()
    assert abs(fair.effect) < 0.05
    assert json.loads(fair.attrs["left_out"]) == {"10": "'other' as its group"}
    unfair = group_stats(subjects, analysis, "coherence", cells, equal_trials=False, **settings)
    assert unfair.effect > 0.1
    assert "differ in trial count" in unfair.attrs["cautions"]
    with pytest.raises(CingulumError, match="the order search depends on each subject's trial counts"):
        group_stats(subjects, analysis_of("mvar", order={"max": 3}), "gc", cells, **settings | {"average": []})


def test_groups_get_equally_many_trials_for_plain_means_too():
    test = make_test("erp", kind="groups", groups=["a", "b"], conditions=["x"])
    assert test.first_level({"a": analysis_of("erp")}, False).conditions == ("x",)


def table(**columns):
    """Each subject's cells, from each column's cells between spaces."""
    rows = zip(*(cells.split() for cells in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def by_subject(**columns):
    return {str(index): cells for index, cells in enumerate(table(**columns), 1)}


TWO = {"kind": "groups", "groups": ["a", "b"], "conditions": ["x"], "neighbours": False}
THREE = TWO | {"groups": ["a", "b", "c"]}
GROUP, AGE, SEX = "a a a a b b b b", "20 31 25 40 33 52 47 38", "f m f m m f f m"


def test_the_effect_is_adjusted_for_numbers_and_categories(rng):
    data = noise(rng, 8, nodes=1)
    subjects = [epochs_of(each, 10) for each in data]
    settings = TWO | {"partial": ["age", "sex"], "average": ["time"]}
    cells = table(group=GROUP, age=AGE, sex=SEX)
    found = group_stats(subjects, ERP, "erp", cells, **settings)
    values = data[:, :10].mean(axis=(1, 2, 3))
    design = np.array([[own["group"] == "a", float(own["age"]), own["sex"] == "f", 1] for own in cells])
    theirs = sm.OLS(values, design).fit(cov_type="HC3")
    assert_allclose([found.effect.item(), found.statistic.item()], [theirs.params[0], theirs.tvalues[0]])
    assert_allclose(-found.group_mean.diff("group").item(), found.effect.item())
    assert "adjusted for age, sex (as categories)," in found.attrs["description"]

    test = make_test("erp", **settings)
    group_data = pool_of(test, ERP, subjects, participants=cells)
    values[0] = np.nan
    theirs = sm.OLS(values[1:], design[1:]).fit(cov_type="HC3")
    assert test.t_of(values, values, group_data) == pytest.approx(theirs.tvalues[0])
    values[:3] = np.nan
    assert np.isnan(test.t_of(values, values, group_data))


@pytest.mark.parametrize("correction", ["cluster", "tfce", "max", "fdr", "bonferroni", "none"])
def test_three_groups_differ_where_one_stands_out(rng, correction):
    data = noise(rng, 18, nodes=1, samples=6)
    data[6:12, ..., 2:4] -= 3
    cells = table(group="a " * 6 + "b " * 6 + "c " * 6)
    subjects = [epochs_of(each, 10) for each in data]
    found = group_stats(subjects, ERP, "erp", cells, correction=correction, permutations=499, alpha=0.02, **THREE)
    assert (found.finding[0, 2:4] == 1).all()
    assert found.statistic.attrs["units"] == "F"
    assert_allclose(found.effect, np.ptp(found.group_mean.to_numpy(), axis=0))
    assert (found.effect_low[0, 2:4] > 2).all()


def test_the_t_of_three_groups_compares_those_that_differ_most_in_the_finding(rng):
    test = make_test("erp", **THREE)
    subjects = [epochs_of(each, 10) for each in noise(rng, 9)]
    group_data = pool_of(test, ERP, subjects, participants=table(group="a a a b b b c c c"))
    values = rng.standard_normal(9)
    theirs = stats.ttest_ind(values[6:], values[3:6], equal_var=False)
    assert test.t_of(values, np.repeat([1.0, 0, 2], 3), group_data) == pytest.approx(theirs.statistic)


@pytest.mark.parametrize(
    ("counts", "averaged"), [([6, 30, 30, 30, 30, 30, 30, 30], True), ([6, 6, 6, 6, 30, 30, 30, 30], False)]
)
def test_subsets_are_averaged_unless_the_counts_follow_the_groups(rng, counts, averaged):
    data = noise(rng, 8, trials=35, nodes=1)
    subjects = [epochs_of(each, count) for each, count in zip(data, counts, strict=True)]
    found = group_stats(subjects, ERP, "erp", table(group=GROUP), **TWO)
    assert_allclose(found.subject_value[-1], data[-1, slice(30) if averaged else slice(2, 30, 5)].mean(axis=0))
    assert ("averaged over 30" if averaged else "Each gave one such subset") in found.attrs["description"]


@pytest.mark.parametrize(
    ("columns", "refusal"),
    [
        ({"age": "20 NA 25 40 33 52 47 38"}, "sub-2 has 'NA' as its age, and a covariate needs a value"),
        ({"age": "20 31 25y 40 33 52 47 38"}, "sub-3 has '25y' as its age, and a number is needed"),
        ({"age": "0.1 " * 8}, "every subject has the same age"),
        ({"sex": "f " * 8}, "every subject has the same sex"),
        ({"sex": "f m F m m f f m"}, "both 'F' and 'f'"),
        ({"ill": "1 1 1 1 0 0 0 0"}, "ill says the same as the group"),
        ({"site": "x x y y z z z z"}, "site says the same as the group"),
        ({"age": AGE, "born": "80 69 75 60 67 48 53 62"}, "born follows from age"),
        ({"age": AGE, "onset": "20 31 25 40 30 49 44 35"}, "together, age, onset give the group away"),
        ({"sex": "f m m m m m m m"}, "no other subject is like sub-1 in sex"),
        ({"name": "s t u v w x y z"}, r"name \(8 categories\) partialled out, the test needs 11 subjects"),
    ],
)
def test_a_design_that_cannot_be_tested_is_refused(columns, refusal):
    with pytest.raises(CingulumError, match=refusal):
        make_test("erp", partial=list(columns), **TWO).check_participants(by_subject(group=GROUP, **columns))


def test_the_design_is_checked_again_when_subjects_drop_out(rng):
    subjects = [epochs_of(each, 10, "c" if index == 0 else "a") for index, each in enumerate(noise(rng, 8, nodes=1))]
    cells = table(group=GROUP, sex="f m m m m f m m")
    with pytest.raises(CingulumError, match="like sub-05 in sex"), pytest.warns(match="node 'a'"):
        group_stats(subjects, ERP, "erp", cells, partial="sex", select={"node": "a"}, **TWO)


def test_settings_without_a_meaning_are_refused():
    with pytest.raises(ValueError, match="holds the groups"):
        make_test("erp", partial="Group", **TWO)
    with pytest.raises(ValueError, match="has no sign"):
        make_test("erp", tail="greater", **THREE)


def test_a_map_of_unequal_groups_must_pass_sign_flips_too(rng):
    subjects = [epochs_of(each, 10) for each in noise(rng, 8, nodes=1)]
    settings = TWO | {"partial": "age", "correction": "max", "permutations": 99}
    for groups, flips in ((GROUP, False), ("a a a b b b b b", True)):
        found = group_stats(subjects, ERP, "erp", table(group=groups, age=AGE), **settings)
        assert ("sign flips" in found.attrs["description"]) == flips
