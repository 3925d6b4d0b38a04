"""The difference between two conditions, in a group."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cingulum import CingulumWarning
from cingulum.core.seeds import stream
from cingulum.inference.group.findings import findings
from cingulum.study.loading import parse_study
from lab import small_study
from systems import draw, system
from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import APART, COUPLED, OWN, SPECTRAL
from validation.rates import make_test, pool_of, rate
from validation.worlds import World, family

pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")


@pytest.mark.parametrize("scheme", ["subjects", "trials"])
@pytest.mark.parametrize("correction", ["cluster", "tfce", "max", "fdr", "bonferroni", "none"])
def test_every_scheme_and_correction_finds_the_planted_direction(group, scheme, correction):
    result = group_stats(
        group, analysis_of("mvar", **SPECTRAL), "gc_spectral", scheme=scheme, correction=correction, permutations=600
    )
    assert result.p.sel(source="a", target="b").max() < 0.05
    assert result.p.sel(source="b", target="a").min() > 0.05 or correction == "none"
    assert (result.p.isnull() == (result.source == result.target)).all()
    strongest = findings(result)[0]
    assert (strongest.labels, strongest.direction) == ({"source": ["a"], "target": ["b"]}, "x > y")
    assert strongest.extents["freq"] == (5, 20)


def test_effects_are_free_of_the_bias_of_unequal_counts(rng):
    subjects = [epochs_of(draw(APART, 66, 60, rng), 6) for _ in range(40)]
    for scheme in ("subjects", "trials"):
        result = group_stats(subjects, analysis_of("mvar", order=6), "gc", scheme=scheme, permutations=199)
        bias = result.condition_mean.diff("condition").mean()
        assert bias < -0.015
        assert abs(result.effect.mean()) < 0.2 * abs(bias)


def test_few_trials_are_enumerated_exactly(rng):
    data = rng.standard_normal((2, 5, 1, 4))
    settings = {"scheme": "trials", "correction": "none", "tail": "greater", "permutations": 100}
    result = group_stats([epochs_of(each, 2) for each in data], analysis_of("erp"), "erp", **settings)
    sides = [np.isin(range(5), chosen) for chosen in itertools.combinations(range(5), 2)]
    differences = [[each[side].mean(axis=0) - each[~side].mean(axis=0) for side in sides] for each in data]
    null = np.array([first + second for first, second in itertools.product(*differences)])
    assert_allclose(result.p, (null >= null[0]).mean(axis=0))


def test_a_plain_mean_is_flipped_as_it_is(rng):
    data = rng.standard_normal((7, 10, 2, 6))
    differences = data[:, :3].mean(axis=1) - data[:, 3:].mean(axis=1)
    subjects = [epochs_of(each, 3) for each in data]
    for p_values, test in (("student", lambda d: stats.ttest_1samp(d, 0)), ("wilcoxon", stats.wilcoxon)):
        result = group_stats(subjects, analysis_of("erp"), "erp", correction="bonferroni", p_values=p_values)
        z = stats.wilcoxon(differences, alternative="greater", method="asymptotic").zstatistic
        assert_allclose(result.statistic, test(differences).statistic if p_values == "student" else z)
        assert_allclose(result.effect, differences.mean(axis=0))
        assert_allclose(result.p, np.minimum(12 * test(differences).pvalue, 1))


def test_only_symmetric_differences_go_without_shuffles():
    def needs(measure="gc", **changes):
        study = parse_study(small_study(tests__direction__measure=measure, **changes))
        return study.first_level_of(study.tests["direction"]) is not None

    erp = {"method": "erp", "epochs": "go"}
    assert needs()
    assert not needs(epochs__go__equalize="spread")
    assert needs(epochs__go__equalize="spread", tests__direction__scheme="trials")
    assert not needs("erp", analyses__flow=erp | {"baseline": [0, 0.1]})
    assert needs("erp", analyses__flow=erp | {"baseline": {"window": [0, 0.1], "mode": "zscore"}})


@pytest.mark.parametrize("fit", ["pooled", "mean_model", "per_trial"])
@pytest.mark.parametrize("measure", ["dtf", "dtf_raw", "pdc", "sddtf"])
def test_a_gain_that_ensemble_std_removes_stays_out_of_the_test(rng, measure, fit):
    # Both conditions hold the same trials, but for the size of one node.
    mutual = system([*OWN, (2, 1, 1, 0.3), (1, 2, 1, -0.2)], np.eye(2))
    data = draw(mutual, 40, 200, rng).reshape(2, 20, 2, -1)
    subjects = [epochs_of(np.vstack([each * [[1], [2]], each]), 20) for each in data]

    def tested(step):
        normalize = ["demean", "ensemble_mean", step]
        analysis = analysis_of("mvar", order=3, freqs=[5, 20], measures=[measure], normalize=normalize, fit=fit)
        result = group_stats(subjects, analysis, measure, scheme="trials", permutations=99, correction="max")
        return result.sel(source="a", target="b")

    removed, kept = tested("ensemble_std"), tested("pooled_std")
    assert_allclose(*removed.condition_mean, rtol=1e-9)
    assert removed.p.min() > 0.5
    assert kept.p.min() == 0.01


def test_a_burst_changes_dtf_at_no_other_time_after_trial_zscore_and_ensemble_std(rng):
    data = draw(COUPLED, 120, 300, rng).reshape(4, 30, 2, -1)
    burst = np.concatenate([data, data], axis=1)
    burst[:, :30, 1, 200:] *= 3
    settings = {"order": 3, "freqs": [5, 20], "measures": ["dtf"], "window": {"length": 1.0, "step": 1.0}}
    analysis = analysis_of("mvar", normalize=["trial_zscore", "ensemble_mean", "ensemble_std"], **settings)
    result = group_stats([epochs_of(each, 30) for each in burst], analysis, "dtf", scheme="trials", permutations=99)
    assert result.p.sel(time=[0.5, 1.5]).min() > 0.5


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_the_mean_can_be_over_hemispheres(rng):
    data = rng.standard_normal((3, 20, 2, 4))
    subjects = [epochs_of(data[0][:, :1], 10), epochs_of(data[1], 10), epochs_of(data[2], 10)]
    means = data[:, :10].mean(axis=1).reshape(6, 4)
    for weights, expected in (
        ("nodes", np.delete(means, 1, axis=0).mean(axis=0)),
        ("subjects", np.average(means, axis=0, weights=[2, 0, 1, 1, 1, 1])),
    ):
        analysis = analysis_of("erp", nodes={"left": ["a"], "right": ["b"]})
        result = group_stats(
            subjects, analysis, "erp", scheme="trials", permutations=99, average=["node"], weights=weights
        )
        assert_allclose(result.condition_mean.sel(condition="x"), expected)


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_a_node_that_one_subject_lacks_is_still_tested_with_node_weights(rng):
    subjects = [epochs_of(rng.standard_normal((12, nodes, 40)), 6) for nodes in (3, 3, 2)]
    settings = {"scheme": "trials", "weights": "nodes", "average": ["target"], "permutations": 39}
    found = group_stats(subjects, analysis_of("mvar", order=1, model="pairwise"), "gc", **settings)
    assert found.p.notnull().all()


def test_a_rhythm_without_any_link_biases_single_fits_and_not_pooled_ones(rng):
    subjects = [World(coupling=0, burst_x=0.5).subject(rng) for _ in range(12)]
    with pytest.warns(CingulumWarning, match="may overfit"):
        single, pooled = (group_stats(subjects, *family("MVAR", fit=fit)) for fit in ("per_trial", "pooled"))
    at_the_rhythm = {"source": "b", "target": "a", "freq": 5}
    assert single.p.sel(at_the_rhythm).max() < 0.01
    assert single.effect.sel(at_the_rhythm).mean() > 10 * abs(pooled.effect.sel(at_the_rhythm).mean())


@pytest.mark.parametrize("name", ["power", "phase", "coupling"])
def test_whole_maps_keep_their_rate_with_6_against_60_trials(name):
    """A quick part of `make validate`. With 200 studies from 80 subjects, 11% is some three errors above 5%."""
    (analysis, measure), rng = family(name), stream(0, name)
    pool = pool_of(make_test(measure), analysis, [World((6, 60)).subject(rng) for _ in range(80)])
    assert rate(make_test(measure), pool, 8, 200, rng) < 0.11
    shifted = replace(pool, scores=pool.scores + np.nanstd(pool.scores))
    assert rate(make_test(measure), shifted, 8, 20, rng) > 0.8
