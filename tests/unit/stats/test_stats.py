import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.stats import combine_adjacency, permutation_cluster_1samp_test
from numpy.testing import assert_allclose
from scipy import sparse, stats
from statsmodels.stats.multitest import multipletests

from cingulum.stats import Neighbourhood, correct, normal_scores, shuffle_null, sign_flip_null
from cingulum.stats.arrangements import relabellings
from cingulum.stats.clusters import tfce
from cingulum.stats.corrections import adjust, smallest_p
from cingulum.stats.nulls import count_below
from cingulum.stats.parametric import student_p, wilcoxon_p

CORRECTIONS = ["cluster", "tfce", "max", "fdr", "bonferroni", "none"]
seeds = st.integers(0, 2**32 - 1)


@pytest.fixture
def values(rng):
    data = rng.standard_normal((9, 4, 3, 12))
    data[:, :2, 1:, 3:8] += 1.2
    data[:, 3, :, 9:] -= 1.5
    return data


def test_clusters_and_exact_p_agree_with_mne(values, rng):
    sites = np.array([[0, 1], [1, 2]])
    null = sign_flip_null(values, 512, rng)
    outcome = correct(null, "cluster", Neighbourhood(sites=sites))

    graph = sparse.coo_array((np.ones(2), sites.T), shape=(4, 4))
    t, clusters, p, _ = permutation_cluster_1samp_test(
        values, n_permutations=1000, adjacency=combine_adjacency(graph + graph.T, 3, 12), verbose="error"
    )
    assert_allclose(null.observed, t)
    assert outcome.clusters.max() == len(clusters)
    for cells, expected in zip(clusters, p, strict=True):
        assert (outcome.clusters == outcome.clusters[cells][0]).sum() == len(cells[0])
        assert_allclose(outcome.p[cells], expected, atol=1.01 / 256)
    assert (outcome.p[outcome.clusters == 0] == 1).all()
    assert (p < 0.05).sum() == 2


@pytest.mark.parametrize("tail", ["two-sided", "greater", "less"])
def test_cell_and_max_p_equal_a_plain_enumeration(values, rng, tail):
    view = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[tail]
    flips = np.array(list(itertools.product([1, -1], repeat=9)))[..., None, None, None]
    t = view(stats.ttest_1samp(flips * values, 0, axis=1).statistic)
    null = sign_flip_null(values, 512, rng)
    assert_allclose(correct(null, "none", tail=tail).p, (t >= t[0]).mean(axis=0))
    assert_allclose(correct(null, "max", tail=tail).p, (t.max(axis=(1, 2, 3), keepdims=True) >= t[0]).mean(0))


def test_sampled_p_counts_the_observed_arrangement(rng):
    null = sign_flip_null(10 + rng.standard_normal((40, 1, 1, 3)), 99, rng)
    assert_allclose(correct(null, "max").p, 1 / 100)
    assert smallest_p(null, "max", "two-sided", 3) == 1 / 100
    assert smallest_p(null, "bonferroni", "two-sided", 3) == pytest.approx(3 / 100)


def test_five_subjects_cannot_reach_five_percent(rng):
    null = sign_flip_null(10 + rng.standard_normal((5, 1, 1, 3)), 1000, rng)
    assert correct(null, "cluster").p.min() == smallest_p(null, "cluster", "two-sided", 3) == 2 / 32


def test_the_floor_keeps_t_finite_when_scores_saturate(rng):
    assert_allclose(sign_flip_null(np.full((9, 1, 1, 2), 2.8), 100, rng, floor=1).observed, 2.8 * 3)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_constant_cells_give_numbers_and_absent_cells_give_nan(correction, rng):
    data = rng.standard_normal((8, 1, 1, 5))
    data[..., 0], data[..., 2], data[1:, ..., 4], data[:3, ..., 3] = 0, 1, np.nan, np.nan
    null = sign_flip_null(data, 256, rng)
    p = correct(null, correction).p.ravel()
    assert p[0] == 1
    assert p[2] < 0.05
    assert list(np.isnan(p)) == [False] * 4 + [True]
    assert null.observed[0, 0, 3] == pytest.approx(stats.ttest_1samp(data[3:, 0, 0, 3], 0).statistic)


@given(seeds, st.sampled_from(CORRECTIONS), st.sampled_from([1e-15, -1.0, 1e9]))
def test_p_does_not_depend_on_scale_or_sign(seed, correction, scale):
    data = np.random.default_rng(seed).standard_normal((6, 2, 2, 4)) + 0.5
    first, second = (
        correct(sign_flip_null(each, 64, np.random.default_rng(0)), correction).p for each in (data, scale * data)
    )
    assert_allclose(first, second)


@pytest.mark.parametrize("correction", ["cluster", "tfce", "max"])
def test_the_shuffle_null_is_exact_for_skewed_off_centre_draws(correction, rng):
    # Whichever of 100 exchangeable draws is called the observed one, exactly 5 may come out significant.
    draws = 3 + rng.exponential(size=(100, 2, 1, 8)).cumsum(axis=-1) ** 2
    smallest = [correct(shuffle_null(np.roll(draws, -first, axis=0)), correction).p.min() for first in range(100)]
    assert np.sum(np.array(smallest) <= 0.05) == 5


def test_a_skewed_null_gives_both_tails_their_share():
    draws = np.exp(np.linspace(0, 6, 200))[:, None, None, None]
    for arranged in (draws, draws[::-1]):
        assert correct(shuffle_null(arranged), "none").p.item() == pytest.approx(2 / 200)
        assert correct(shuffle_null(arranged), "cluster").clusters.item() == 1


def test_tfce_of_a_plateau_follows_the_integral():
    maps = np.zeros((1, 1, 1, 20))
    maps[..., 2:11], maps[..., 15] = 6.05, 3.05
    scores = tfce(maps, Neighbourhood()).ravel()
    assert_allclose(scores[2:11], 3 * 6.05**3 / 3, rtol=1e-3)
    assert scores[15] == pytest.approx(3.05**3 / 3, rel=1e-3)
    assert scores[0] == 0


def test_named_bands_are_not_neighbours():
    assert Neighbourhood(freq=False).label(np.ones((2, 1, 3, 4), bool)).max() == 6


def test_adjustments_agree_with_statsmodels(rng):
    p = rng.uniform(size=50) ** 3
    for ours, theirs in [("fdr", "fdr_bh"), ("bonferroni", "bonferroni")]:
        assert_allclose(adjust(np.append(p, np.nan), ours)[:-1], multipletests(p, method=theirs)[1])
    repeats = np.arange(100) >= 50
    assert_allclose(adjust(np.tile(p, 2), "bonferroni", repeats)[:50], np.minimum(50 * p, 1))


@pytest.mark.parametrize("tail", ["two-sided", "greater", "less"])
def test_classical_p_values_agree_with_scipy(values, tail):
    t = stats.ttest_1samp(values, 0, alternative=tail)
    assert_allclose(student_p(t.statistic, t.df, tail), t.pvalue)
    assert_allclose(wilcoxon_p(values, tail), stats.wilcoxon(values, alternative=tail).pvalue)
    tied = np.array([2, 2, -2, 1, 0, 3, 3, -1, 2, np.nan])
    expected = stats.wilcoxon(tied[:-1], alternative=tail, method=stats.PermutationMethod()).pvalue
    assert wilcoxon_p(tied[:, None], tail).item() == pytest.approx(expected)


def test_normal_scores_count_ties_as_half():
    below = count_below(np.array([2.0]), np.array([[1.0], [2.0 + 1e-14], [3.0], [0.0]]), np.array([1.0]))
    assert below.item() == 2.5
    assert normal_scores(below, 4).item() == pytest.approx(stats.norm.ppf(3 / 5))


def test_few_trials_are_relabelled_in_every_other_way(rng):
    found = {tuple(row) for row in relabellings(2, 3, 10, rng)}
    assert len(found) == 9
    assert (True, True, False, False, False) not in found
    assert [row.sum() for row in relabellings(2, 3, 9, rng)] == [2] * 9
