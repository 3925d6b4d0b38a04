"""Two conditions in each subject alone, and the latencies of their difference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import ERP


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
