import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose
from scipy import signal

from cingulum import CingulumError, CingulumWarning, mvar
from cingulum.analyses.methods.mvar import Mvar
from cingulum.analyses.running import Computation, analyse, shape_of
from cingulum.channels import Channel
from systems import DING_DIRECT, DING_INDIRECT, draw, plain_fit
from trials import analysis_of, epochs_of

EVERY_MEASURE = {
    "order": 2,
    "freqs": [5, 20, 50],
    "measures": list(Mvar.MEASURES),
    "window": {"length": 0.6, "step": 0.4},
}
WAVELETS = {"freqs": [10, 20], "cycles": [3, 5], "decimate": 3}


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 24, 100, rng) * [[1], [7], [0.2]] + np.sin(np.arange(100) / 5)


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


def test_a_node_is_the_mean_of_its_channels(data):
    result = run("erp", epochs_of(data, 9, start=-20), nodes={"ab": ["A", "b"]}, baseline=[-0.2, 0])
    mean = data[9:, :2].mean(axis=(0, 1))
    assert_allclose(result.erp.sel(condition="y", node="ab"), mean - mean[:20].mean())
    assert list(result.n_trials) == [9, 15]
    assert result.erp.units == "V"


def test_morlet_measures_agree_with_mne(data):
    result = run("morlet", epochs_of(data, 9), crop=[0.3, 0.7], **WAVELETS).sel(condition="x")

    def theirs(trials, output="avg_power"):
        return tfr_array_morlet(trials, 100, [10, 20], [3, 5], decim=3, output=output)[..., 10:24]

    evoked = data[:9].mean(axis=0, keepdims=True)
    assert_allclose(result.time, np.arange(30, 70, 3) / 100)
    assert_allclose(result.power, theirs(data[:9]))
    assert_allclose(result.evoked_power, theirs(evoked))
    assert_allclose(result.induced_power, theirs(data[:9] - evoked))
    assert_allclose(result.induced_power, result.power - result.evoked_power)
    assert_allclose(result.itc, theirs(data[:9], "itc"))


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
        xr.testing.assert_allclose(result.power, formula(plain.power, reference))
        xr.testing.assert_allclose(result.itc, plain.itc)


@pytest.mark.parametrize("model", ["joint", "pairwise"])
def test_a_batched_draw_equals_a_plain_refit_of_the_same_normalised_trials(data, model, rng):
    analysis, epochs = analysis_of("mvar", model=model, **EVERY_MEASURE), epochs_of(data, 9)
    chosen = [rng.permutation(24)[:9] for _ in range(3)]
    batch = Computation(analysis, epochs, shape_of(analysis, epochs.outline))(np.eye(24)[chosen].mean(axis=1))

    window = data[..., 40:] - data[..., 40:].mean(axis=-1, keepdims=True)
    window = np.concatenate([part - part.mean(axis=0) for part in (window[:9], window[9:])])
    nodes = [0, 1, 2] if model == "joint" else [0, 2]
    for index, rows in enumerate(chosen):
        trials = (window[rows] - window[rows].mean(axis=0))[:, nodes]
        fit, products = plain_fit(trials, 2), mvar.lagged_products(trials, 2)
        spectrum = mvar.Spectrum(fit, np.array([5, 20, 50]), 100)
        for name, values in batch.items():
            arguments = (
                (products, len(nodes))
                if name in ("gc_dual", "gc_reversed")
                else (spectrum if "freq" in values.dims else fit,)
            )
            expected = getattr(mvar, name)(*arguments)
            assert_allclose(values.sel(source="c", target="a", time=0.7)[index], expected[-1, 0], rtol=1e-7)
            assert_allclose(values.sel(source="a", target="c", time=0.7)[index], expected[0, -1], rtol=1e-7)


def test_induced_power_is_centred_again_in_each_draw(data):
    analysis, epochs = analysis_of("morlet", measures=["induced_power"], **WAVELETS), epochs_of(data, 9)
    drawn = Computation(analysis, epochs, shape_of(analysis, epochs.outline))(np.eye(24)[None, 5:15].mean(axis=1))
    rest = np.concatenate([part - part.mean(axis=0) for part in (data[:9], data[9:])])[5:15]
    expected = tfr_array_morlet(rest - rest.mean(axis=0), 100, [10, 20], [3, 5], decim=3, output="avg_power")
    assert_allclose(drawn["induced_power"][0], expected)


def test_results_do_not_depend_on_scale_or_on_the_cache(data, monkeypatch):
    volts = run("mvar", epochs_of(data, 9), **EVERY_MEASURE)
    monkeypatch.setattr("cingulum.analyses.base.CACHE_BYTES", 0)
    monkeypatch.setattr("cingulum.analyses.windowed_models.BLOCK_BYTES", 0)
    xr.testing.assert_allclose(run("mvar", epochs_of(1e-14 * data, 9), **EVERY_MEASURE), volts, rtol=1e-7, atol=1e-12)


def test_a_joint_model_removes_the_indirect_link_that_a_pairwise_one_shows(rng):
    epochs = epochs_of(draw(DING_INDIRECT, 200, 200, rng), 100)
    joint = run("mvar", epochs, order={"criterion": "bic", "max": 8}, normalize=["demean"])
    assert joint.order == 2
    assert_allclose(joint.gc.sel(source="b", target="c"), 1.07454, atol=0.04)
    assert joint.gc.sel(source="b", target="a").max() < 0.001
    assert joint.spectral_radius.max() == pytest.approx(np.sqrt(0.8), abs=0.01)
    assert joint.consistency.min() > 90
    assert_allclose(joint.parameters_per_point, 6 / (100 * 198))
    assert run("mvar", epochs, order=6, model="pairwise").gc.sel(source="b", target="a").min() > 0.2


def test_trial_zscore_sees_the_whole_trial_and_difference_stays_in_its_window(data):
    settings = {"order": 2, "window": {"length": 0.5, "step": 0.5}, "normalize": ["trial_zscore", "difference"]}
    scores = (data - data.mean(axis=-1, keepdims=True)) / data.std(axis=-1, keepdims=True)
    result = run("mvar", epochs_of(data, 9), **settings).gc.sel(condition="x", time=0.75)
    assert_allclose(result.fillna(0), mvar.gc(plain_fit(np.diff(scores[:9, :, 50:]), 2)))


def test_collinear_nodes_are_refused_by_name(data):
    referenced = (data - data.mean(axis=1, keepdims=True)).astype(np.float32).astype(float)
    four = np.concatenate([referenced, data[::-1, :1]], axis=1)
    with pytest.raises(CingulumError, match="the nodes a, b, c are collinear"):
        run("mvar", epochs_of(four, 9), order=2)
    with pytest.raises(CingulumError, match="the node 'all' is flat"):
        run("erp", epochs_of(referenced, 9), nodes={"all": ["a", "b", "c"]})


def test_a_node_that_is_flat_in_one_condition_is_refused(data):
    data[:9, 1] = np.arange(9)[:, None]
    with pytest.raises(CingulumError, match=r"the node 'b' is flat.* in 'x' at 0.5 s"):
        run("mvar", epochs_of(data, 9), order=2)


def test_low_passed_data_get_a_warning_until_rounding_would_decide(rng):
    data = signal.sosfiltfilt(signal.butter(4, 0.3, output="sos"), draw(DING_DIRECT, 20, 800, rng))[..., 300:500]
    with pytest.warns(CingulumWarning, match="poorly conditioned"):
        assert run("mvar", epochs_of(data, 10), order=10).gc.max() > 0.5
    with pytest.raises(CingulumError, match="predicts them exactly"):
        run("mvar", epochs_of(data, 10), order=30)


def test_an_unstable_model_gets_a_warning(data):
    with pytest.warns(CingulumWarning, match="2 of 2 models are unstable"):
        run("mvar", epochs_of(data + data[:, :, :1] * 1.08 ** np.arange(100), 9), order=2, normalize=["ensemble_mean"])


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_an_absent_node_is_nan_and_leaves_a_subject_out_of_a_joint_model(data):
    channels = [Channel("a", "eeg"), Channel("b", "eeg", bad=True), Channel("c", "eeg")]
    settings = {"order": 2, "nodes": {name: [name] for name in "abc"}}
    epochs = epochs_of(data, 9, channels=channels)
    gc = run("mvar", epochs, model="pairwise", **settings).gc
    assert (gc.isnull() == ((gc.source == gc.target) | (gc.source == "b") | (gc.target == "b"))).all()
    joint = run("mvar", epochs, **settings)
    assert "gc" not in joint
    assert joint.attrs["excluded"] == "no b, and a joint model needs every node"


def test_nodes_by_pattern_column_sphere_and_box(data):
    places = {"A1": (0, 20, 40), "A2": (0, 30, 40), "B1": (40, 20, 0)}
    channels = [
        Channel(name, "eeg", False, tuple(np.divide(at, 1000)), "MNI152NLin2009aSym", (("region", name[0]),))
        for name, at in places.items()
    ]
    nodes = {
        "pattern": {"pattern": "?1"},
        "column": {"where": "region == 'A'"},
        "sphere": {"sphere": {"centre": [0, 10, 40], "radius": 10}},
        "box": {"box": {"x": [-5, 50], "y": [15, 25], "z": [-5, 45]}, "pattern": "b*"},
    }
    found = json.loads(run("erp", epochs_of(data, 9, channels=channels), nodes=nodes).attrs["nodes"])
    assert found == {"pattern": ["A1", "B1"], "column": ["A1", "A2"], "sphere": ["A1"], "box": ["B1"]}
    with pytest.raises(CingulumError, match=r"needs electrodes.tsv in an MNI space. Spaces found: ACPC"):
        run("erp", epochs_of(data, 9, channels=[replace(c, space="ACPC") for c in channels]), nodes=nodes)
