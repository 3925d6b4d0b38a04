"""A measure against an earlier period of the same trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cingulum import CingulumError
from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import ERP, noise
from validation.rates import make_test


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


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_students_p_of_ranks_is_bounded_and_needs_enough_times(rng):
    subjects = [epochs_of(rng.standard_normal((8, 1, 200)) * np.linspace(1, 9, 200) ** 3, 4) for _ in range(5)]
    test = {"kind": "baseline", "conditions": "x", "window": [0, 0.7], "p_values": "student", "correction": "none"}
    coarse, fine = (analysis_of("fourier", freqs=[20], window={"length": 0.2, "step": step}) for step in (0.3, 0.2))
    assert group_stats(subjects, fine, "power", **test).p.min() == 2 / 2**5
    with pytest.raises(CingulumError, match="too coarse for Student's p"):
        group_stats(subjects, coarse, "power", **test)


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
