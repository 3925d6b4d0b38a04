"""The difference between two groups of subjects."""

import json

import pytest

from cingulum import CingulumError
from trials import analysis_of, epochs_of, group_stats
from validation.rates import make_test


def test_groups_are_compared_at_equal_trial_counts(rng):
    subjects = [
        epochs_of(rng.standard_normal((count + 5, 2, 60)), count) for count in [8, 9, 9, 8, 9, 40, 50, 60, 40, 50, 30]
    ]
    cells = [{"group": name} for name in ["few"] * 5 + ["many"] * 5 + ["other"]]
    settings = {
        "kind": "groups",
        "groups": ["few", "many"],
        "conditions": ["x"],
        "average": ["pair", "freq", "time"],
        "correction": "max",
    }
    analysis = analysis_of("synchrony", morlet={"freqs": [20, 30], "cycles": 3})
    fair = group_stats(subjects, analysis, "coherence", cells, **settings)
    assert (fair.n_trials == 7).all()
    assert abs(fair.effect) < 0.05
    assert json.loads(fair.attrs["left_out"]) == {"10": "'other' as its group"}
    unfair = group_stats(subjects, analysis, "coherence", cells, equal_trials=False, **settings)
    assert unfair.effect > 0.1
    assert "differ in trial count" in unfair.attrs["cautions"]
    with pytest.raises(CingulumError, match="the order search depends on each subject's trial counts"):
        group_stats(subjects, analysis_of("mvar", order={"max": 3}), "gc", cells, **settings | {"average": []})


def test_groups_get_equally_many_trials_for_plain_means_too():
    test = make_test("erp", kind="groups", groups=["a", "b"], conditions=["x"])
    assert test.first_level({"a": analysis_of("erp")}, False).conditions == ("x",)
