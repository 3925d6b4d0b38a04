"""A subject's normal scores among shuffles of its condition labels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from cingulum.analyses.estimation import Estimation
from cingulum.inference.subject.first_level import run_first_level
from cingulum.inference.subject.shuffles import Shuffler, Shuffles
from cingulum.stats import correct, sign_flip_null
from systems import draw
from trials import analysis_of, epochs_of
from unit.inference.examples import APART, COUPLED, SPECTRAL

pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")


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


def test_ensemble_std_keeps_scores_centred_with_6_against_60_trials(rng):
    analysis = analysis_of("mvar", order=3, normalize=["demean", "ensemble_mean", "ensemble_std"])
    first_level = Shuffles(analysis="a", measure="gc", contrast=("x", "y"), count=49)
    subjects = (epochs_of(draw(COUPLED, 66, 100, rng), 6) for _ in range(100))
    scores = [
        run_first_level(first_level, analysis, each, rng)[0].score.sel(source="a", target="b").item()
        for each in subjects
    ]
    assert abs(np.mean(scores)) < 0.3  # three standard errors. Each condition's own deviation gives about −1.


@pytest.mark.parametrize(
    "reduction, changes, parts",
    [
        ({}, {}, 4),
        ({"select": {"time": [0.3, 0.7]}, "average": ["freq", "source"]}, {}, 2),
        ({"select": {"time": {"early": [0, 0.5], "late": [0.5, 1]}}}, {}, 1),
        ({"average": ["time", "freq", "pair"]}, {}, 1),
        ({}, {"baseline": {"window": [0, 0.3], "mode": "subtract"}}, 1),
    ],
)
def test_a_network_taken_one_time_after_another_gives_the_tally_of_whole_draws(rng, reduction, changes, parts):
    window = {"length": 0.4, "step": 0.2}
    analysis = analysis_of(
        "mvar", model="pairwise", order=3, window=window, freqs=[5, 20], measures=["gc_spectral"], **changes
    )
    subject_data = epochs_of(rng.standard_normal((30, 4, 100)), 12)
    comparison = Shuffles(analysis="a", measure="gc_spectral", contrast=("x", "y"), **reduction)
    axis = subject_data.epochs.info.axis
    region = comparison.region_of_interest(analysis.axes(axis), axis.rate)
    shuffler = Shuffler(comparison, comparison.contrast, Estimation(analysis, subject_data, region))
    assert len(shuffler._parts()) == parts

    draws = np.concatenate(list(shuffler.draws(520, np.random.default_rng(5))))
    difference = np.subtract(*shuffler.observed.to_numpy())
    one, three = (shuffler.tally(520, np.random.default_rng(5), threads) for threads in (1, 3))
    assert_array_equal(one, three)
    assert_array_equal(one[0], (1 + np.sign(difference - draws)).sum(axis=0) / 2)  # a tie counts half
    assert_allclose(one[1], draws.sum(axis=0), atol=1e-12)
