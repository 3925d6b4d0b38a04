"""Tests against a baseline, between subjects, and by decoding."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from cingulum import CingulumError, CingulumWarning
from cingulum.analyses.result import analyse
from cingulum.core.seeds import stream
from cingulum.data.channels import Channel
from cingulum.inference.base import conclude
from cingulum.inference.in_memory import Files, as_subject_files
from cingulum.stats import correct, correlation_null, group_null
from cingulum.stats.between import partial_spearman
from cingulum.stats.decoding import cross_validated_auc, shuffled_within, stratified_folds
from trials import analysis_of, epochs_of, group_stats
from validation.rates import make_test, pool_of, rate
from validation.worlds import World, family

seeds = st.integers(0, 2**32 - 1)
ERP = analysis_of("erp")


def noise(rng, subjects, trials=20, nodes=2, samples=20):
    return rng.standard_normal((subjects, trials, nodes, samples))


@given(seeds)
def test_permutations_of_subjects_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    values, first, score = rng.standard_normal((7, 1, 1, 1)), rng.permutation(7) < 3, rng.standard_normal((7, 1))
    theirs = stats.ttest_ind(
        values[first].ravel(),
        values[~first].ravel(),
        equal_var=False,
        alternative="greater",
        method=stats.PermutationMethod(),
    )
    null = group_null(values, first, 1000, rng)
    assert_allclose([null.observed.item(), correct(null, "max", tail="greater").p.item()], theirs[:2])
    null, theirs = correlation_null(values[:6], score[:6], 1000, rng), stats.spearmanr(values[:6].ravel(), score[:6, 0])
    assert null.observed.item() == pytest.approx(theirs.statistic * np.sqrt(4 / max(1 - theirs.statistic**2, 1e-4)))


@given(seeds)
def test_partial_correlation_follows_its_closed_form(seed):
    values = np.random.default_rng(seed).standard_normal((12, 3)).cumsum(axis=1)
    (_, xy, xz), (_, _, yz), _ = stats.spearmanr(values).statistic
    assert_allclose(
        partial_spearman(values[:, :1], values[:, 1:]), (xy - xz * yz) / np.sqrt((1 - xz**2) * (1 - yz**2)), atol=1e-12
    )


def test_a_change_from_the_baseline_and_its_least_extent(rng):
    data = noise(rng, 12, samples=60)
    data[:, :10, 0, 30:45] += 2
    data[:, :10, 1, 50:53] += 2
    settings = {
        "kind": "baseline",
        "conditions": ["x"],
        "window": [0, 0.2],
        "select": {"time": [0.2, 0.6]},
        "neighbours": False,
    }
    subjects = [epochs_of(each, 10) for each in data]
    found = group_stats(
        subjects, ERP, "erp", correction="none", p_values="student", alpha=0.01, min_duration=0.1, **settings
    )
    means = data[:, :10].mean(axis=1)
    assert_allclose(
        found.statistic, stats.ttest_1samp(means[..., 20:] - means[..., :20].mean(axis=-1, keepdims=True), 0).statistic
    )
    assert (found.p.sel(node="a", time=slice(0.3, 0.44)) < 0.01).all()
    assert not found.finding.sel(node="b").any()
    assert_allclose(found.normality_p[0, 0], stats.shapiro(found.subject_effect[:, 0, 0]).pvalue)


def test_flipping_ranks_is_wilcoxons_test(rng):
    data = noise(rng, 9, nodes=1) + 0.1 * (np.arange(20) < 10)[:, None, None]
    found = group_stats(
        [epochs_of(each, 10) for each in data], ERP, "erp", ranks=True, correction="max", average=["time"]
    )
    assert found.p.item() == pytest.approx(stats.wilcoxon(found.subject_effect.to_numpy().ravel()).pvalue)


def test_regions_average_the_pairs_between_them(rng):
    subjects = [epochs_of(each, 10) for each in noise(rng, 3, nodes=4, samples=60)]
    analysis = analysis_of("mvar", order=1)
    by_region = group_stats(
        subjects,
        analysis,
        "gc",
        select={"regions": {"front": ["a", "b"], "back": ["c", "D"]}},
        correction="none",
        p_values="student",
    )
    plain = group_stats(
        subjects,
        analysis,
        "gc",
        select={"source": ["a", "b"], "target": ["c", "d"]},
        average=["pair"],
        correction="none",
        p_values="student",
    )
    assert_allclose(by_region.statistic.sel(source="front", target="back"), plain.statistic)
    assert by_region.p.sel(source="back", target="back").isnull().all()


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


def test_decoding_agrees_with_scikit_learn(rng):
    labels = rng.permutation(60) < 20
    features, folds = (
        rng.standard_normal((60, 30)) + 0.5 * labels[:, None] * (np.arange(30) < 6),
        stratified_folds(labels, 5, rng),
    )
    draws = np.vstack([labels, shuffled_within(labels, folds, 3, rng)])

    def fisher(x, y):
        return (x[y].mean(0) - x[~y].mean(0)) ** 2 / (x[y].var(0, ddof=1) + x[~y].var(0, ddof=1))

    def theirs(*sets):
        choice = make_column_transformer(*((SelectKBest(fisher, k=keep), columns) for keep, columns in sets))
        model, split = make_pipeline(choice, LinearDiscriminantAnalysis()), PredefinedSplit(folds)
        return [cross_val_score(model, features, each, scoring="roc_auc", cv=split).mean() for each in draws]

    assert_allclose(cross_validated_auc([features], [4], draws, folds, 0)[:, 0], theirs((4, slice(30))))
    first, second = (4, slice(12)), (3, slice(12, 30))
    each_and_combined = cross_validated_auc([features[:, :12], features[:, 12:]], [4, 3], draws, folds, 0)
    assert_allclose(each_and_combined.T, [theirs(first), theirs(second), theirs(first, second)])


def test_decoding_is_at_chance_without_a_difference_though_it_picks_from_many_features(rng):
    """Choosing these 10 of 600 features on all trials would give an AUC near 0.9."""
    data = noise(rng, 12, trials=40, samples=320)
    data[:, :20, :, 300:] += 0.6
    features = {
        "empty": {"analysis": "a", "measure": "erp", "keep": 10, "select": {"time": [0, 3]}},
        "planted": {"analysis": "a", "measure": "erp", "keep": 10, "select": {"time": [3, 3.2]}},
    }
    found = group_stats(
        [epochs_of(each, 20) for each in data], ERP, "erp", kind="decoding", features=features, folds=5, shuffles=39
    )
    assert found.auc.sel(features="empty").mean() == pytest.approx(0.5, abs=0.07)
    assert (found.chance > 0.55).all()
    assert (found.p.sel(comparison=["planted − chance", "planted − empty"]) < 0.01).all()


def test_a_rhythm_without_any_link_biases_single_fits_and_not_pooled_ones(rng):
    subjects = [World(coupling=0, burst_x=0.5).subject(rng) for _ in range(12)]
    with pytest.warns(CingulumWarning, match="may overfit"):
        single, pooled = (group_stats(subjects, *family("MVAR", fit=fit)) for fit in ("per_trial", "pooled"))
    at_the_rhythm = {"source": "b", "target": "a", "freq": 5}
    assert single.p.sel(at_the_rhythm).max() < 0.01
    assert single.effect.sel(at_the_rhythm).mean() > 10 * abs(pooled.effect.sel(at_the_rhythm).mean())


def test_no_label_reaches_a_feature_through_normalisation(rng):
    """Removing each condition's own mean would leave the small one with less variance."""
    analysis = analysis_of("mvar", order=1, fit="per_trial", normalize=["demean", "ensemble_mean"], measures=["gc"])
    subjects = [epochs_of(each, 5) for each in noise(rng, 2, trials=12, samples=60)]
    settings = {
        "kind": "decoding",
        "features": {"flow": {"analysis": "a", "measure": "gc"}},
        "folds": 2,
        "shuffles": 19,
    }
    scores = group_stats(subjects, analysis, "gc", **settings)["fisher.flow"]
    centred = [epochs_of(each.epochs.data - each.epochs.data.mean(axis=0), 5) for each in subjects]
    assert_allclose(
        scores,
        group_stats(centred, analysis.model_copy(update={"normalize": ("demean",)}), "gc", **settings)["fisher.flow"],
    )


def test_too_few_trials_for_the_folds(rng):
    with pytest.raises(CingulumError, match=r"7 'x' trials are too few for 10 folds.*Use fewer `folds`"):
        group_stats(
            [epochs_of(noise(rng, 1)[0], 7)],
            ERP,
            "erp",
            kind="decoding",
            features={"f": {"analysis": "a", "measure": "erp"}},
        )


@pytest.mark.parametrize("name", ["power", "phase", "coupling"])
def test_whole_maps_keep_their_rate_with_6_against_60_trials(name):
    """A quick part of `make validate`. With 200 studies from 80 subjects, 11% is some three errors above 5%."""
    (analysis, measure), rng = family(name), stream(0, name)
    pool = pool_of(make_test(measure), analysis, [World((6, 60)).subject(rng) for _ in range(80)])
    assert rate(make_test(measure), pool, 8, 200, rng) < 0.11
    shifted = replace(pool, scores=pool.scores + np.nanstd(pool.scores))
    assert rate(make_test(measure), shifted, 8, 20, rng) > 0.8


def test_an_anova_of_a_biased_measure_uses_equal_trial_counts(rng):
    subjects = [epochs_of(each, 8) for each in noise(rng, 8, trials=30, samples=200)]
    analysis = analysis_of("synchrony", fourier={"freqs": [10, 20, 30], "window": {"length": 0.2, "step": 0.2}})
    found = group_stats(
        subjects, analysis, "plv", kind="anova", conditions=["x", "y"], average=["pair", "freq", "time"]
    )
    assert (found.n_trials == 8).all()
    assert_allclose(found.level_value.mean("subject"), np.sqrt(np.pi / 4 / 8), rtol=0.1)


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_a_node_that_one_subject_lacks_is_still_tested_with_node_weights(rng):
    subjects = [epochs_of(rng.standard_normal((12, nodes, 40)), 6) for nodes in (3, 3, 2)]
    settings = {"scheme": "trials", "weights": "nodes", "average": ["target"], "permutations": 39}
    found = group_stats(subjects, analysis_of("mvar", order=1, model="pairwise"), "gc", **settings)
    assert found.p.notnull().all()


def test_regions_need_no_positions_but_one_unit(rng):
    data, regions = noise(rng, 7), {"regions": {"first": ["a", "b"], "second": ["b"]}}
    assert group_stats([epochs_of(each, 10) for each in data], ERP, "erp", select=regions).sizes["node"] == 2
    channels, both = [Channel("a", "mag"), Channel("b", "grad")], analysis_of("erp", nodes=["a", "b"])
    with pytest.raises(CingulumError, match="nodes in T or T/m cannot form regions"):
        group_stats([epochs_of(each, 10, channels=channels) for each in data], both, "erp", select=regions)


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_students_p_of_ranks_is_bounded_and_needs_enough_times(rng):
    subjects = [epochs_of(rng.standard_normal((8, 1, 200)) * np.linspace(1, 9, 200) ** 3, 4) for _ in range(5)]
    test = {"kind": "baseline", "conditions": "x", "window": [0, 0.7], "p_values": "student", "correction": "none"}
    coarse, fine = (analysis_of("fourier", freqs=[20], window={"length": 0.2, "step": step}) for step in (0.3, 0.2))
    assert group_stats(subjects, fine, "power", **test).p.min() == 2 / 2**5
    with pytest.raises(CingulumError, match="too coarse for Student's p"):
        group_stats(subjects, coarse, "power", **test)


def test_groups_get_equally_many_trials_for_plain_means_too():
    test = make_test("erp", kind="groups", groups=["a", "b"], conditions=["x"])
    assert test.first_level({"a": analysis_of("erp")}, False).conditions == ("x",)


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
@pytest.mark.parametrize(
    ("world", "doubted"), [(World(coupling=0, mixing_x=0.4, noise=2), True), (World(coupling_x=0.2), False)]
)
def test_time_reversal_doubts_mixing_and_not_true_coupling(world, doubted, rng):
    analysis = analysis_of("mvar", order=5, measures=["gc"])
    files = {str(index): Files(analyse(analysis, world.subject(rng)), None) for index in range(8)}
    result = conclude(make_test("gc", select={"source": "a", "target": "b"}), as_subject_files("t", 0, files))
    assert result.p.min() < 0.05
    assert ("Time reversal does not confirm" in result.attrs["cautions"]) == doubted


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_no_baseline_of_the_analysis_changes_a_test_against_the_baseline(rng):
    """A mean of ratios would rise after the baseline, without any change in the data."""
    subjects = [epochs_of(each, 2) for each in noise(rng, 8, trials=4, nodes=4, samples=200)]
    power = {"freqs": [10, 20, 30, 40], "window": {"length": 0.2, "step": 0.2}}
    scope = {"select": {"time": [0.6, 2]}, "average": ["node", "freq", "time"]}
    test = {"kind": "baseline", "conditions": ["x", "y"], "window": [0, 0.6], "correction": "max", **scope}
    plain = group_stats(subjects, analysis_of("fourier", **power), "power", **test)
    for mode in ("db", "zscore", "percent", "ratio"):
        relative = power | {"baseline": {"window": [0, 0.6], "mode": mode}}
        found = group_stats(subjects, analysis_of("fourier", **relative), "power", **test)
        assert_allclose([found.statistic, found.p], [plain.statistic, plain.p])
    assert (found.subject_effect > 0).all()
    assert "too high on average" in make_test("power", **test).cautions(analysis_of("fourier", **relative))[0]
    pooled = analysis_of("fourier", nodes={"both": {"channels": ["a", "b"], "combine": "results"}}, **relative)
    with pytest.raises(CingulumError, match="a mean of several ratios"):
        group_stats(subjects, pooled, "power", **test)
