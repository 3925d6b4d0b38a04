from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose

from cingulum import CingulumError, CingulumWarning
from cingulum.analyses.result import analyse
from systems import DING_DIRECT, draw
from trials import analysis_of, epochs_of

WAVELETS = {"freqs": [10, 20], "cycles": [3, 5], "decimate": 3}


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 24, 100, rng) * [[1], [7], [0.2]] + np.sin(np.arange(100) / 5)


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


@pytest.mark.filterwarnings("ignore:evoked_power depends")
@pytest.mark.parametrize(
    ("mode", "formula"),
    [
        ("subtract", lambda x, b: x - b.mean("time")),
        ("ratio", lambda x, b: x / b.mean("time")),
        ("percent", lambda x, b: 100 * (x - b.mean("time")) / b.mean("time")),
        ("db", lambda x, b: 10 * np.log10(x / b.mean("time"))),
        ("zscore", lambda x, b: (x - b.mean("time")) / b.std("time")),
    ],
)
def test_baselines(data, mode, formula):
    epochs = epochs_of(data, 9)
    plain = run("morlet", epochs, **WAVELETS)
    own = plain.power.sel(time=slice(0.2, 0.41))
    for trials, reference in (("own", own), ("all", own.weighted(plain.n_trials).mean("condition"))):
        result = run("morlet", epochs, baseline={"window": [0.2, 0.42], "mode": mode, "trials": trials}, **WAVELETS)
        share = plain.n_trials / plain.n_trials.sum() if (mode, trials) == ("zscore", "all") else 1
        xr.testing.assert_allclose(result.power, formula(plain.power, reference) * np.sqrt(share))
        xr.testing.assert_allclose(result.itc, plain.itc)


def test_a_baseline_must_be_whole_and_warns_at_the_edge(data):
    with pytest.raises(CingulumError, match="outside `crop`"):
        run("morlet", epochs_of(data, 9), crop=[0.3, 0.7], baseline=[0.2, 0.4], **WAVELETS)
    with pytest.raises(CingulumError, match="outside the epoch"):
        run("erp", epochs_of(data, 9), baseline=[-0.2, 0.1])
    with pytest.warns(CingulumWarning, match="up to 20 Hz, the baseline's wavelets reach past the epoch"):
        run("morlet", epochs_of(data, 9), baseline=[0, 0.2], **WAVELETS)


def test_a_baseline_can_come_from_other_epochs(data):
    before = epochs_of(3 * data[::2, :, :80], 5, start=-80)
    baseline = {"epochs": "before", "window": [-0.5, -0.3], "mode": "ratio", "trials": "all"}
    settings = WAVELETS | {"measures": ["power"], "crop": [0.3, 0.7], "decimate": 1}
    result = run("morlet", replace(epochs_of(data, 9), baseline=before.epochs), baseline=baseline, **settings)
    reference = tfr_array_morlet(before.epochs.data, 100, [10, 20], [3, 5], output="avg_power")[..., 30:50]
    assert_allclose(
        result.power, run("morlet", epochs_of(data, 9), **settings).power / reference.mean(-1, keepdims=True)
    )


def test_a_size_matched_baseline_shares_the_bias_of_the_smaller_condition(rng):
    def level(trials):
        baseline = {"window": [0, 10], "mode": "ratio", "trials": trials}
        settings = {"fourier": {"freqs": {"from": 10, "to": 40, "step": 10}, "window": {"length": 0.2, "step": 0.2}}}
        result = run("synchrony", epochs_of(rng.standard_normal((100, 3, 1000)), 10), baseline=baseline, **settings)
        return float(result.coherence.sel(condition="x").mean())

    assert level("matched") == pytest.approx(1, abs=0.1)
    with pytest.warns(CingulumWarning, match="depends on the trial count"):
        assert level("all") == pytest.approx(np.sqrt(10), rel=0.15)


@pytest.mark.parametrize("trials", ["own", "all", "matched"])
def test_z_scores_of_noise_have_one_scale_for_any_trial_count(rng, trials):
    epochs = epochs_of(rng.standard_normal((200, 8, 600)), 20)
    z = run("erp", replace(epochs, stream=[0]), baseline={"window": [0, 3], "mode": "zscore", "trials": trials}).erp
    assert_allclose(z.sel(time=slice(3, 6)).std(["node", "time"]), [1, 1], atol=0.06)
