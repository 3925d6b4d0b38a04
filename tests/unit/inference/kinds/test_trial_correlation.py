"""Correlations with behaviour, over trials."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cingulum import mvar
from trials import analysis_of, epochs_of, group_stats, session_of
from unit.inference.examples import ERP
from validation.generator import THETA, Brain, models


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


def residual_ranks(values, covariates):
    design = np.column_stack([np.ones(len(values)), *map(stats.rankdata, covariates)])
    return stats.rankdata(values) - design @ np.linalg.lstsq(design, stats.rankdata(values))[0]


@pytest.mark.filterwarnings("ignore:the smallest corrected p")
def test_the_jackknife_equals_refits_without_each_trial_with_both_powers_partialled_out(rng):
    data, times = rng.standard_normal((2, 34, 2, 80)), rng.random((2, 34))
    subjects = [epochs_of(each, 30, rt=own) for each, own in zip(data, times, strict=True)]
    analysis = analysis_of("mvar", order=2, normalize=["demean"])
    result = group_stats(subjects, analysis, "gc", kind="trial_correlation", conditions=["x"], value="rt")
    trials = data[1, :30] - data[1, :30].mean(axis=-1, keepdims=True)
    without = [mvar.gc(mvar.fit(mvar.lagged_products(np.delete(trials, row, 0), 2), 2))[0, 1] for row in range(30)]
    powers = trials.var(axis=-1).T
    expected = np.corrcoef(residual_ranks(-np.array(without), powers), residual_ranks(times[1, :30], powers))[0, 1]
    assert result.subject_effect.sel(subject="01", source="a", target="b").item() == pytest.approx(expected)
    assert "power in that trial was partialled out" in result.attrs["description"]


@pytest.mark.parametrize(("follows", "outcome"), [("coupling", "passed"), ("drive", "failed")])
def test_a_link_that_follows_speed_is_found_and_a_source_that_does_is_doubted(rng, follows, outcome):
    subjects = []
    for _ in range(12):
        times = rng.standard_normal(204)
        brain = Brain.drawn(rng)
        brain = replace(brain, **{follows: getattr(brain, follows) * np.exp(0.5 * times)[:, None]})
        subjects.append(epochs_of(brain.trials(204, rng), 200, rt=times))
    settings = {"kind": "trial_correlation", "conditions": ["x"], "value": "rt", "correction": "max"}
    result = group_stats(subjects, models(), "gc_spectral", **settings, **THETA)
    assert result.effect.item() > 0
    assert result.check_outcome.sel(check="source_power") == outcome


def test_white_noise_that_follows_speed_is_doubted(rng):
    subjects = []
    for _ in range(12):
        times = rng.standard_normal(204)
        brain = Brain.drawn(rng, coupling=0.15, white_a=3 * np.exp(0.6 * times)[:, None])
        subjects.append(epochs_of(brain.trials(204, rng), 200, rt=times))
    settings = {"kind": "trial_correlation", "conditions": ["x"], "value": "rt", "correction": "max"}
    result = group_stats(subjects, models(), "gc_spectral", **settings, **THETA)
    assert result.check_outcome.sel(check="broadband_power") == "failed"


def test_a_correlation_that_only_a_shared_drift_makes_is_doubted(rng):
    drift = np.linspace(0, 2, 60)
    subjects = []
    for _ in range(10):
        data = drift[:, None, None] + rng.standard_normal((60, 1, 2))
        subjects.append(session_of(data, np.arange(60) % 10 > 0, rt=drift + rng.standard_normal(60)))
    result = group_stats(subjects, ERP, "erp", kind="trial_correlation", conditions=["x"], value="rt", correction="max")
    assert result.check_outcome.sel(check="trial_order") == "failed"
