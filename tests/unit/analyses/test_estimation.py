from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from cingulum.analyses.estimation import Estimation, RegionOfInterest
from cingulum.analyses.result import observed_result
from systems import DING_DIRECT, draw
from trials import analysis_of, epochs_of

WAVELETS = {"freqs": [10, 15, 20], "cycles": 3, "decimate": 5}


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 24, 100, rng) * [[1], [7], [0.2]] + np.sin(np.arange(100) / 5)


@pytest.mark.parametrize("fit", ["pooled", "mean_model"])
def test_mismatched_trials_equal_a_plain_refit(data, fit, monkeypatch):
    settings = {"order": 3, "fit": fit, "measures": ["gc_net"], "normalize": ["detrend", "ensemble_mean", "difference"]}
    estimation = Estimation(analysis_of("mvar", **settings), epochs_of(data, 9))
    quick = estimation.mismatched(3, np.random.default_rng(1))["gc_net"]
    monkeypatch.setattr(estimation.estimator, "mismatched", lambda orders: None)
    xr.testing.assert_allclose(quick, estimation.mismatched(3, np.random.default_rng(1))["gc_net"])
    assert abs(quick).max() < 0.2 * abs(estimation(estimation.trials.true_weights())["gc_net"]).max()


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("morlet", WAVELETS | {"baseline": [0.3, 0.4]}),
        (
            "fourier",
            {"freqs": [10, 15, 20], "window": {"length": 0.3, "step": 0.1}, "tapers": 2, "measures": ["power", "itc"]},
        ),
        ("synchrony", {"morlet": WAVELETS, "measures": ["wpli", "coherence"]}),
        (
            "mvar",
            {"order": 2, "freqs": [10, 15, 20], "window": {"length": 0.4, "step": 0.1}, "measures": ["sddtf", "pdc"]},
        ),
        ("nonparametric", {"freqs": [10, 15, 20], "window": {"length": 0.4, "step": 0.1}}),
        (
            "coupling",
            {"phase": 8, "power": {"freqs": [20, 30, 40], "cycles": 3}, "window": {"length": 0.4, "step": 0.1}},
        ),
        (
            "coupling",
            {
                "phase": {"freq": 8, "seed": ["b"]},
                "power": {"freqs": [20, 30, 40], "cycles": 3},
                "window": {"length": 0.4, "step": 0.1},
            },
        ),
        ("morlet", WAVELETS | {"measures": ["evoked_power"]}),
    ],
)
def test_a_region_of_interest_changes_no_value(method, settings, rng):
    analysis, epochs = analysis_of(method, **settings), epochs_of(draw(DING_DIRECT, 20, 150, rng), 9)
    whole = observed_result(Estimation(analysis, epochs))
    cells = {"freq": np.arange(3) == 1, "time": np.isin(range(whole.sizes["time"]), [8, 10])}
    part = observed_result(Estimation(analysis, epochs, RegionOfInterest(["a", "c"], cells)))
    for name, values in part.items():
        assert values.notnull().any()
        assert_allclose(
            values, whole[name].sel(freq=part.freq, time=part.time).where(values.notnull()), rtol=1e-7, atol=1e-10
        )


def test_a_baseline_and_surrogates_get_the_order_that_the_data_chose(rng):
    data = rng.standard_normal((30, 2, 200))
    data[:, 1, 6:] += data[:, 0, :-6]
    subject_data = replace(epochs_of(data, 15), baseline=epochs_of(rng.standard_normal((30, 2, 200)), 15).epochs)
    settings = {"window": {"length": 1, "step": 1}, "measures": ["gc"], "fit": "per_trial"}
    settings["baseline"] = {"epochs": "before", "window": [0, 2], "trials": "all"}
    searched, fixed = (
        Estimation(analysis_of("mvar", order=order, **settings), subject_data) for order in ({"max": 6}, 6)
    )
    assert_allclose(observed_result(searched).gc, observed_result(fixed).gc)
    assert_allclose(*(each.mismatched(2, np.random.default_rng(0))["gc"] for each in (searched, fixed)))


@pytest.mark.parametrize(
    "nodes",
    [
        ["a", "c"],
        {"mean": ["a", "b", "c"], "one": ["d"]},
        {"block": {"channels": ["a", "b", "c"], "components": 2}, "one": ["d"]},
    ],
)
def test_epochs_held_in_single_precision_are_computed_with_in_double(rng, nodes):
    single = rng.standard_normal((20, 4, 100)).astype(np.float32)
    analysis = analysis_of("mvar", order=2, nodes=nodes, measures=["gc"])
    wide = epochs_of(single.astype(float), 9)
    narrow = replace(wide, epochs=replace(wide.epochs, data=single))
    assert observed_result(Estimation(analysis, narrow)).identical(observed_result(Estimation(analysis, wide)))
