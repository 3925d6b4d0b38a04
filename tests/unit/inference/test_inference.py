import itertools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from cingulum import CingulumWarning
from cingulum.analyses.estimation import Estimation
from cingulum.inference.group.findings import findings
from cingulum.inference.subject.first_level import run_first_level
from cingulum.inference.subject.shuffles import Shuffler, Shuffles
from cingulum.stats import correct, sign_flip_null
from cingulum.study.loading import parse_study
from lab import small_study
from systems import draw, system
from trials import analysis_of, epochs_of, group_stats

OWN = [(1, 1, 1, 1.2), (1, 1, 2, -0.7), (2, 2, 1, 0.5)]
APART, COUPLED = system(OWN, np.eye(2)), system([*OWN, (2, 1, 1, 0.3)], np.eye(2))
SPECTRAL = {"order": 3, "freqs": [5, 10, 20], "measures": ["gc_spectral", "coherence"]}
pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")


@pytest.fixture(scope="module")
def group():
    rng = np.random.default_rng(1)
    return [epochs_of(np.vstack([draw(COUPLED, 12, 60, rng), draw(APART, 30, 60, rng)]), 12) for _ in range(9)]


def test_the_default_scheme_keeps_its_family_wise_rate_with_15_against_60_trials():
    rng = np.random.default_rng(2)
    analysis = analysis_of("mvar", order=9, freqs={"from": 2, "to": 47, "step": 5}, measures=["gc_spectral"])
    comparison = Shuffles(analysis="a", measure="gc_spectral", contrast=("x", "y"))
    subjects = [
        run_first_level(comparison, analysis, epochs_of(draw(APART, 75, 100, rng), 15), rng)[0] for _ in range(480)
    ]

    def rate(name, correction, floor):
        values = np.array([each[name].to_numpy().reshape(4, -1, 1) for each in subjects])
        studies = (values[rng.choice(len(values), 12, replace=False)] for _ in range(400))
        return np.mean([np.nanmin(correct(sign_flip_null(s, 199, rng, floor), correction).p) <= 0.05 for s in studies])

    # 400 studies at a true 5% exceed 8% about once in 300 times. That they share subjects adds a little.
    assert 0.02 < rate("score", "max", 1) <= 0.08
    assert 0.02 < rate("score", "cluster", 1) <= 0.08
    assert rate("difference", "max", 0) > 0.5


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


def test_scores_follow_their_definition_from_the_draws(group):
    analysis, epochs = analysis_of("mvar", **SPECTRAL), group[0]
    comparison = Shuffles(analysis="a", measure="gc_spectral", contrast=("y", "x"), count=600)
    stored, _ = run_first_level(comparison, analysis, epochs, np.random.default_rng(5))
    shuffler = Shuffler(comparison, comparison.contrast, Estimation(analysis, epochs))
    one, three = (np.concatenate(list(shuffler.draws(600, np.random.default_rng(5), threads))) for threads in (1, 3))
    assert_array_equal(one, three)
    below = (one < stored.difference.to_numpy()).sum(axis=0)
    assert_allclose(
        stored.score[[0, 1], [1, 0]].to_numpy()[[0, 1], [0, 1]], stats.norm.ppf((below + 0.5) / 601)[[0, 1], [1, 0]]
    )
    assert_allclose(stored.shuffle_mean, one.mean(axis=0))
    assert (stored.difference.sel(source="a", target="b") < 0).all()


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


def test_a_test_selects_and_averages_first(group):
    analysis = analysis_of("mvar", window={"length": 0.3, "step": 0.1}, **SPECTRAL)
    whole = group_stats(group, analysis, "gc_spectral", shuffles=19).condition_mean
    select = {"pairs": [["a", "b"]], "freq": {"low": [5, 10], "high": [15, 25]}, "time": [0.2, 0.4]}
    first_level = group_stats(group, analysis, "gc_spectral", select=select, average=["time", "pair"], shuffles=19)
    expected = whole.sel(source="a", target="b", time=[0.25, 0.35], freq=[5, 10]).mean(["time", "freq"])
    assert list(first_level.freq) == ["low", "high"]
    assert_allclose(first_level.condition_mean.sel(freq="low"), expected)
    assert [finding.labels for finding in findings(first_level)] == [{"freq": ["low"]}, {"freq": ["high"]}]


def test_a_measure_without_direction_is_tested_once_for_each_pair(group):
    result = group_stats(group, analysis_of("mvar", **SPECTRAL), "coherence", correction="bonferroni")
    assert_allclose(result.p.sel(source="b", target="a"), 3 * 2 / 512)
    assert len(findings(result)) == 1


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_subjects_meet_by_channel_name_and_each_cell_counts_its_own(rng):
    montages = [["Fz", "Cz", "Oz"], ["OZ", "Cz.", "FZ"], ["Cz", "Fz", "Pz"], ["T7", "T8", "Pz"]]
    data = rng.standard_normal((4, 6, 3, 5))
    subjects = [epochs_of(each, 3, names) for each, names in zip(data, montages, strict=True)]
    result = group_stats(subjects, analysis_of("erp"), "erp", select={"node": ["fz", "oz"]})
    differences = data[:, :3].mean(axis=1) - data[:, 3:].mean(axis=1)
    assert_allclose(result.effect.sel(node="Fz"), differences[[0, 1, 2], [0, 2, 1]].mean(axis=0))
    assert list(result.n_subjects.isel(time=0)) == [3, 2]
    assert json.loads(result.attrs["left_out"]) == {"03": "none of the selected nodes"}


def test_clusters_grow_across_neighbouring_sensors_only(rng):
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
    data = rng.standard_normal((10, 8, 19, 12))
    data[:, :4, [names.index(name) for name in ("Fp1", "Fp2", "O1")], 3:9] += 4
    subjects, select = [epochs_of(each, 4, names) for each in data], {"node": ["Fp1", "Fp2", "O1"]}
    for neighbours, expected in ((True, [["Fp1", "Fp2"], ["O1"]]), (False, [["Fp1"], ["Fp2"], ["O1"]])):
        result = group_stats(subjects, analysis_of("erp"), "erp", select=select, neighbours=neighbours)
        assert sorted(finding.labels["node"] for finding in findings(result)) == expected


def test_a_test_that_cannot_reach_alpha_says_so(group):
    with pytest.warns(CingulumWarning, match="the smallest corrected p that this test can reach is 0.0625"):
        group_stats(group[:5], analysis_of("mvar", order=2), "gc")


def test_ensemble_std_keeps_scores_centred_with_6_against_60_trials(rng):
    analysis = analysis_of("mvar", order=3, normalize=["demean", "ensemble_mean", "ensemble_std"])
    first_level = Shuffles(analysis="a", measure="gc", contrast=("x", "y"), count=49)
    subjects = (epochs_of(draw(COUPLED, 66, 100, rng), 6) for _ in range(100))
    scores = [
        run_first_level(first_level, analysis, each, rng)[0].score.sel(source="a", target="b").item()
        for each in subjects
    ]
    assert abs(np.mean(scores)) < 0.3  # three standard errors. Each condition's own deviation gives about −1.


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


def test_wilcoxons_direction_comes_from_the_ranks():
    differences = np.append(np.linspace(1.1, 2.5, 15), -40)
    subjects = [epochs_of(np.array([[[value, 1]], [[0, 0]]]), 1) for value in differences]
    result = group_stats(
        subjects, analysis_of("erp"), "erp", correction="fdr", p_values="wilcoxon", select={"time": [0, 0.01]}
    )
    assert [finding.direction for finding in findings(result)] == ["x > y"]


def test_what_cancels_exactly_is_no_finding(rng):
    data = rng.standard_normal((9, 8, 5, 200))
    subjects = [epochs_of(each - each.mean(axis=1, keepdims=True), 4) for each in data]
    assert (group_stats(subjects, analysis_of("erp"), "erp", average=["node"], correction="none").p == 1).all()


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
