"""Tests within subjects, reversals, correlations, ANOVA and maps."""

import gzip
import json

import nibabel
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import AnovaRM

from cingulum.data.channels import Channel
from cingulum.inference.base import parse_test
from cingulum.inference.group.brain_maps import BrainMap, as_nifti, count_subjects
from cingulum.inference.group.findings import findings
from cingulum.inference.subject.first_level import run_first_level
from cingulum.stats.anova import repeated_measures
from cingulum.store.storage import write_result
from systems import draw, system
from trials import analysis_of, epochs_of, group_stats

ERP = analysis_of("erp")


@pytest.mark.parametrize("p_values", ["student", "welch"])
@pytest.mark.parametrize("per_node", [False, True])
def test_trial_t_tests_agree_with_scipy(rng, p_values, per_node):
    data = 1e-13 * (rng.standard_normal((2, 30, 3, 8)) * np.where(np.arange(30) < 8, 3, 1)[:, None, None] + 1e4)
    subjects = [epochs_of(data[0], 8), epochs_of(data[1], 8, "dab")]
    result = group_stats(subjects, ERP, "erp", kind="within", p_values=p_values, per_node=per_node)
    expected = stats.ttest_ind(data[1, :8], data[1, 8:], equal_var=p_values == "student")
    second = result.sel(subject="01", node=list("dab"))
    assert_allclose(second.statistic, expected.statistic, rtol=1e-6)
    adjusted = stats.false_discovery_control(expected.pvalue, axis=1 if per_node else None)
    assert_allclose(second.p, adjusted.reshape(3, 8), rtol=1e-6)
    assert_allclose(second.condition_sem[0], stats.sem(data[1, :8]), rtol=1e-6)
    assert result.p.sel(subject="01", node="c").isnull().all()


def test_onset_duration_and_peak(rng):
    data = 0.1 * rng.standard_normal((60, 3, 100))
    data[:30, 0, 10:15] += 5  # too short to count
    data[:30, 0, 30:50] += 2 + np.hanning(21)[:-1] ** 8
    data[:30, 1, 60:69] -= 2 + np.hanning(9) ** 4
    result = group_stats(
        [epochs_of(data, 30, start=-10)], ERP, "erp", kind="within", per_node=True, min_duration=0.09, alpha=1e-4
    ).squeeze()
    assert_allclose(result.onset, [0.2, 0.5, np.nan])
    assert_allclose(result.duration, [0.2, 0.09, np.nan])
    assert_allclose(result.peak_latency, [0.3, 0.54, np.nan])
    assert (result.p.sel(node="a", time=slice(0, 0.04)) == 1).all()


def test_reaction_times_are_permuted_within_a_subject(rng):
    times = rng.lognormal(size=12).round(3)
    analysis, subject = analysis_of("behaviour", values={"rt": "rt"}), epochs_of(np.ones((12, 1, 2)), 5, rt=times)
    result = group_stats([subject], analysis, "rt", kind="within", p_values="permutation", permutations=1000)
    expected = stats.permutation_test((times[:5], times[5:]), lambda a, b: a.mean() - b.mean())
    assert result.p.item() == pytest.approx(expected.pvalue)


def test_a_reversal_needs_opposite_directions(rng):
    forward, back = (system([(1, 1, 1, 0.5), (2, 2, 1, 0.5), (*link, 2, 0.4)], np.eye(2)) for link in ((2, 1), (1, 2)))
    apart = system([(1, 1, 1, 0.5), (2, 2, 1, 0.5)], np.eye(2))
    windows = [(forward, back), (forward, forward), (forward, apart), (back, forward)]
    data = np.concatenate([np.vstack([draw(x, 20, 100, rng), draw(y, 50, 100, rng)]) for x, y in windows], axis=-1)
    analysis = analysis_of("mvar", order=2, window={"length": 1, "step": 1}, measures=["gc_net"])
    result = group_stats([epochs_of(data, 20)], analysis, "gc_net", kind="reversal", alpha=0.01)
    assert list(result.p.sel(source="a", target="b").squeeze() <= 0.01) == [True, False, False, True]
    assert {finding.extents["time"][0]: finding.direction for finding in findings(result)} == {
        0.5: "source leads in x, target in y",
        3.5: "target leads in x, source in y",
    }
    assert "not for its asymmetry" in result.attrs["cautions"]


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


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_an_anova_takes_its_factors_from_the_dimensions_and_names_who_lacks_a_level(rng):
    data = rng.standard_normal((8, 10, 2, 6))
    subjects = [*(epochs_of(each, 2) for each in data), epochs_of(data[0][:, :1], 2)]
    result = group_stats(subjects, ERP, "erp", kind="anova", conditions=["x", "y"], average=["time"])
    differences = (data[:, :2].mean(axis=1) - data[:, 2:].mean(axis=1)).mean(axis=-1)
    assert list(result.term) == ["condition", "node", "condition × node"]
    assert result.p[2] == pytest.approx(stats.ttest_rel(*differences.T).pvalue)
    assert json.loads(result.attrs["left_out"]) == {"08": "no value for some level"}


def test_maps_count_patients_not_contacts(rng, tmp_path):
    def stats_file(name, effects):
        channels = [
            Channel(f"A{i}", "eeg", False, tuple(np.divide(at, 1000)), "MNI305") for i, at in enumerate(effects)
        ]
        data = rng.standard_normal((40, len(effects), 2))
        data[:20] += 9 * np.array(list(effects.values()))[:, None]
        test = parse_test({"kind": "within", "analysis": "a", "measure": "erp", "contrast": ["x", "y"], "alpha": 1e-6})
        write_result(tmp_path / name, run_first_level(test, ERP, epochs_of(data, 20, channels=channels), rng)[0], {})
        return tmp_path / name

    first = {(30, 15, 0): 1, (33, 15, 0): 1, (30, -60, 0): -1, (30, 15, 60): 1}
    second = {(-30, 15, 0): 1, (30, -60, 0): -1, (30, 15, 60): 1}
    files = {
        "01": [stats_file("1a", first), stats_file("1b", first)],
        "02": [stats_file("2a", second), stats_file("2b", second | {(30, 15, 60): -1})],
    }
    counts = count_subjects(BrainMap(tests=["a", "b"], mirror=True), files)
    assert counts.shown.sel(x=30, y=15, z=0) == 2
    assert counts.shown.sel(x=30, y=-60, z=0) == -2
    assert (counts.increase.sel(x=30, y=15, z=60), counts.shown.sel(x=30, y=15, z=60)) == (1, 0)
    assert (counts.shown == 2).sum() == 171  # the points of a 3 mm grid within 10 mm of one of them
    assert count_subjects(BrainMap(tests=["a", "b"]), files).shown.max() == 0
    image = nibabel.Nifti1Image.from_bytes(gzip.decompress(as_nifti(counts)))
    assert_allclose(
        nibabel.affines.apply_affine(image.affine, np.argwhere(image.get_fdata() == 2)).mean(axis=0), [30, 15, 0]
    )


def test_an_anova_can_compare_directions(rng):
    model = system([(1, 1, 1, 0.5), (2, 1, 1, 0.5)], np.eye(2))
    subjects = [epochs_of(draw(model, 10, 100, rng), 5) for _ in range(5)]
    result = group_stats(
        subjects, analysis_of("mvar", order=1), "gc", kind="anova", conditions=["x", "y"], average=["time"]
    )
    assert list(result.level) == ["x, a → b", "x, b → a", "y, a → b", "y, b → a"]
    forward, back = result.level_value.to_numpy().reshape(5, 2, 2).mean(axis=1).T
    assert forward.min() > back.max()
    assert result.p.sel(term="pair") == pytest.approx(stats.ttest_rel(forward, back).pvalue)


def test_a_latency_that_the_window_cuts_is_marked(rng):
    data = rng.standard_normal((40, 2, 50))
    data[:20, 0, 5:20] += 9
    data[:20, 1, 15:25] += 9
    result = group_stats([epochs_of(data, 20)], ERP, "erp", kind="within", select={"time": [0.1, 0.5]}, alpha=1e-6)
    assert list(result.cut_off.squeeze()) == [1, 0]


def test_latencies_are_those_of_the_largest_response_and_not_of_an_early_blip(rng):
    data = 0.1 * rng.standard_normal((60, 2, 100))
    data[:30, :, 5:20] += [[1], [-1]]
    data[:30, :, 50:71] += 3 + 4 * np.hanning(21) ** 8
    result = group_stats([epochs_of(data, 30)], ERP, "erp", kind="within", per_node=True, alpha=1e-4).squeeze()
    for name, expected in {"onset": 0.5, "duration": 0.21, "peak_latency": 0.6}.items():
        assert_allclose(result[name], [expected] * 2)
