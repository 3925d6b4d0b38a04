"""The difference between two differences of conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cingulum import CingulumError
from cingulum.inference.conclusion import conclude
from cingulum.inference.in_memory import as_subject_files, files_of_subject
from trials import analysis_of
from unit.inference.examples import ERP, noise
from validation.between import four_conditions, interaction_test

COUNTS = (4, 8, 8, 10)


def concluded(test, analysis, data, rng):
    first_level = test.first_level({"a": analysis}, False)
    subjects = [four_conditions(each, COUNTS) for each in data]
    files = {str(i): files_of_subject(test, analysis, first_level, each, rng) for i, each in enumerate(subjects)}
    return conclude(test, as_subject_files("t", 0, files))


def test_an_interaction_of_plain_means_is_a_paired_t_test_of_differences(rng):
    data = noise(rng, 9, trials=30, nodes=1)
    test = interaction_test("erp", average=["time"], correction="none", p_values="student")
    found = concluded(test, ERP, data, rng)
    a, b, c, d = (each.mean(axis=(1, 2, 3)) for each in np.split(data, np.cumsum(COUNTS)[:-1], axis=1))
    assert_allclose([found.statistic.item(), found.p.item()], stats.ttest_rel(a - b, c - d))
    assert found.effect.item() == pytest.approx((a - b - c + d).mean())
    assert found.attrs["question"] == "(p − q) against (r − s)"


def test_an_interaction_of_a_biased_measure_uses_equal_trial_counts(rng):
    analysis = analysis_of("synchrony", fourier={"freqs": [10, 20, 30], "window": {"length": 0.2, "step": 0.2}})
    test = interaction_test("plv", average=["pair", "freq", "time"])
    found = concluded(test, analysis, noise(rng, 8, trials=30, samples=200), rng)
    assert (found.n_trials == 4).all()
    assert_allclose(found.condition_mean, np.sqrt(np.pi / 4 / 4), rtol=0.1)


def test_an_interaction_needs_four_separate_conditions(rng):
    with pytest.raises(ValueError, match="four different conditions"):
        interaction_test("erp", contrasts=[["p", "q"], ["r", "q"]])
    info = four_conditions(noise(rng, 1, trials=30)[0], COUNTS).epochs.info
    info.conditions["s"][0] = True
    with pytest.raises(CingulumError, match="1 trials belong to several"):
        interaction_test("erp", average=["node"]).check(ERP, info)
