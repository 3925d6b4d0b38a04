"""The factors, levels and trial counts of an ANOVA."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from systems import draw, system
from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import ERP, noise


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_an_anova_takes_its_factors_from_the_dimensions_and_names_who_lacks_a_level(rng):
    data = rng.standard_normal((8, 10, 2, 6))
    subjects = [*(epochs_of(each, 2) for each in data), epochs_of(data[0][:, :1], 2)]
    result = group_stats(subjects, ERP, "erp", kind="anova", conditions=["x", "y"], average=["time"])
    differences = (data[:, :2].mean(axis=1) - data[:, 2:].mean(axis=1)).mean(axis=-1)
    assert list(result.term) == ["condition", "node", "condition × node"]
    assert result.p[2] == pytest.approx(stats.ttest_rel(*differences.T).pvalue)
    assert json.loads(result.attrs["left_out"]) == {"08": "no value for some level"}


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


def test_an_anova_of_a_biased_measure_uses_equal_trial_counts(rng):
    subjects = [epochs_of(each, 8) for each in noise(rng, 8, trials=30, samples=200)]
    analysis = analysis_of("synchrony", fourier={"freqs": [10, 20, 30], "window": {"length": 0.2, "step": 0.2}})
    found = group_stats(
        subjects, analysis, "plv", kind="anova", conditions=["x", "y"], average=["pair", "freq", "time"]
    )
    assert (found.n_trials == 8).all()
    assert_allclose(found.level_value.mean("subject"), np.sqrt(np.pi / 4 / 8), rtol=0.1)
