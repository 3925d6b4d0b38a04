"""How often a planted link is found, in subjects who have none of their own."""

import numpy as np
import pytest

from cingulum.inference.base import parse_test
from cingulum.inference.calibration import Calibration, summary
from cingulum.inference.calibration.power import Planting, permutations_of
from trials import analysis_of, epochs_of

SPECTRAL = analysis_of("mvar", model="pairwise", order=6, freqs=[15, 20, 40], measures=["gc_spectral"])
FOURIER = {"fourier": {"freqs": [14, 17, 20, 23], "window": {"length": 0.6, "step": 0.6}}}


def shares(analysis, *, nodes=2, shared=0, relabellings=10, studies=30, sizes=(3,), **test):
    """Of subjects whose conditions truly differ: b is larger in x."""
    data = np.random.default_rng(0).standard_normal((max(sizes), 30, nodes, 60))
    data[:, :10, 1] *= 1.5
    data[:, :, 0, 2:] += shared * data[:, :, 1, :-2]
    plant = {"source": "b", "target": "a", "band": [12, 25], "strengths": 1, "subjects": sizes}
    settings = Calibration(studies=studies, plant=plant | {"relabellings": relabellings})
    test = parse_test({"analysis": "a", "measure": analysis.measures[0], "contrast": ["x", "y"]} | test)
    subjects = {str(index): epochs_of(each, 10) for index, each in enumerate(data)}
    return Planting(settings, test, analysis, False, subjects.__getitem__, list(subjects), 0, "t").shares()


def test_a_strong_link_is_found_in_its_direction_and_none_at_the_rate_of_false_positives():
    stored = shares(SPECTRAL, nodes=3, relabellings=20, studies=300, sizes=(4, 7), shuffles=19, correction="max")
    share = stored.share.sel(subjects=7)
    assert 0.01 < share.sel(strength=0, outcome="any") < 0.09
    assert share.sel(strength=0, outcome="found") < 0.03
    assert share.sel(strength=1, outcome="found") > 0.95
    assert (share.sel(strength=1, outcome=["reverse", "other"]) < 0.05).all()
    assert not stored.share.sel(subjects=4).any()  # 16 flips of sign cannot reach 5%
    assert summary.table(stored)[-1]["Found"] == "100 ± 0"


@pytest.mark.parametrize(
    ("analysis", "test", "outcomes"),
    [
        (analysis_of("mvar", order=6, measures="gc_net"), {"select": {"pairs": [["a", "b"]]}}, "found reverse any"),
        (analysis_of("slope", measures="psi", **FOURIER), {}, "found reverse any"),
        (analysis_of("synchrony", measures="coherence", **FOURIER), {}, "found weaker any"),
        (analysis_of("synchrony", measures="imcoh", **FOURIER), {"correction": "max"}, "found any"),
        (SPECTRAL, {"select": {"source": "b"}, "average": "freq", "tail": "greater"}, "found any"),
    ],
    ids=["net", "slope", "undirected", "imcoh", "selected"],
)
def test_each_measure_has_the_outcomes_that_it_can_show(analysis, test, outcomes):
    share = shares(analysis, scheme="trials", permutations=39, **test).share.sel(strength=1, subjects=3)
    assert share.outcome.to_numpy().tolist() == outcomes.split()
    assert share.sel(outcome="found") > 0.9
    assert not share.drop_sel(outcome=["found", "any"]).any()


@pytest.mark.parametrize("shared", [0.5, -0.5])
def test_the_link_takes_the_polarity_of_one_that_is_there(shared):
    stored = shares(SPECTRAL, shared=shared, scheme="trials", permutations=39)
    assert stored.attrs["inverted"] == (shared < 0)
    assert stored.share.sel(strength=1, outcome="found") > 0.9


def test_a_test_that_cannot_show_the_link_says_why():
    stored = shares(SPECTRAL, select={"pairs": [["a", "b"]]})
    assert "No link was planted: the test does not cover b → a" in summary.link_in_words(stored)


@pytest.mark.parametrize(("settings", "count"), [({}, 499), ({"alpha": 0.01}, 2499), ({"correction": "fdr"}, 5000)])
def test_a_study_keeps_the_permutations_that_its_threshold_needs(settings, count):
    test = parse_test({"analysis": "a", "measure": "gc", "contrast": ["x", "y"]} | settings)
    assert permutations_of(test, 499) == count
