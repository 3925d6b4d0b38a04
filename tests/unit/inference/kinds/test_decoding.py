"""Decoding two conditions from single trials."""

import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumError
from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import ERP, noise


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
