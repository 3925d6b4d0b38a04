import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose
from scipy import signal

from cingulum import CingulumError, CingulumWarning, mvar
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.methods.mvar.settings import Mvar
from cingulum.analyses.result import analyse, observed_result
from cingulum.data.channels import Channel
from cingulum.mvar.normalize import normalize
from cingulum.simulate.sources import band_noise, band_passed
from systems import BACCALA, DING_DIRECT, DING_INDIRECT, draw, plain_fit, system
from trials import analysis_of, epochs_of

EVERY_MEASURE = {
    "order": 2,
    "freqs": [5, 20, 50],
    "measures": [name for name, each in Mvar.MEASURES.items() if "source" in each.dims and name != "sddtf"],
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


@pytest.mark.parametrize("model", ["joint", "pairwise"])
def test_a_batched_draw_equals_a_plain_refit_of_the_same_normalised_trials(data, model, rng):
    analysis, epochs = analysis_of("mvar", model=model, **EVERY_MEASURE), epochs_of(data, 9)
    chosen = [rng.permutation(24)[:9] for _ in range(3)]
    batch = Estimation(analysis, epochs)(np.eye(24)[chosen].mean(axis=1))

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
    drawn = Estimation(analysis, epochs)(np.eye(24)[None, 5:15].mean(axis=1))
    rest = np.concatenate([part - part.mean(axis=0) for part in (data[:9], data[9:])])[5:15]
    expected = tfr_array_morlet(rest - rest.mean(axis=0), 100, [10, 20], [3, 5], decim=3, output="avg_power")
    assert_allclose(drawn["induced_power"][0], expected)


def test_results_do_not_depend_on_scale_or_on_the_cache(data, monkeypatch):
    volts = run("mvar", epochs_of(data, 9), **EVERY_MEASURE)
    monkeypatch.setattr("cingulum.analyses.base.CACHE_BYTES", 0)
    tesla = run("mvar", epochs_of(1e-14 * data, 9), **EVERY_MEASURE)
    xr.testing.assert_allclose(tesla.assign(node_power=1e28 * tesla.node_power), volts, rtol=1e-7, atol=1e-12)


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


def test_the_default_criterion_keeps_a_weak_long_lag_and_bic_warns_of_dropping_it(rng):
    # Lag 5 gains about 0.065² in log determinant. Four more lags cost 0.0016 under AIC, and 0.008 under BIC.
    weak = system([(1, 1, 1, 0.3), (2, 1, 1, 0.4), (1, 1, 5, 0.065)], np.eye(2))
    epochs = epochs_of(draw(weak, 200, 206, rng), 100)
    assert run("mvar", epochs, order={"max": 8}).order == 5
    with pytest.warns(CingulumWarning, match="BIC chose a much lower order than AIC"):
        assert run("mvar", epochs, order={"criterion": "bic", "max": 8}).order == 1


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
        run("mvar", epochs_of(data + data[:, :, :1] * 1.08 ** np.arange(100), 9), order=2)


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


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_a_listed_channel_that_is_missing_also_leaves_a_subject_out_of_a_joint_model(data):
    assert run("mvar", epochs_of(data[:, :2], 9), order=2, nodes=["a", "b", "c"]).attrs["excluded"].startswith("no c")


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


def test_results_are_averaged_over_a_nodes_contacts_and_only_listed_pairs_are_fitted(rng):
    epochs = epochs_of(draw(BACCALA, 20, 100, rng), 9)
    settings = {"model": "pairwise", "order": 3, "freqs": [10], "measures": ["dtf"]}
    nodes = {"scalp": ["a"], "lead": {"channels": ["b", "c", "d"], "combine": "results"}, "other": ["e"]}
    result = run("mvar", epochs, nodes=nodes, pairs=[["scalp", "lead"]], **settings)
    single = run("mvar", epochs, **settings).dtf
    assert_allclose(
        result.dtf.sel(source="scalp", target="lead"), single.sel(source="a", target=list("bcd")).mean("target")
    )
    assert_allclose(
        result.dtf.sel(source="lead", target="scalp"), single.sel(source=list("bcd"), target="a").mean("source")
    )
    assert result.dtf.sel(source="other").isnull().all()
    assert result.sizes["model"] == 3


def test_per_trial_fits_are_averaged(data):
    fits = [plain_fit(trial[None] - trial.mean(axis=-1, keepdims=True), 2) for trial in data[:9]]
    mean = mvar.Model(np.mean([f.coefficients for f in fits], axis=0), np.mean([f.covariance for f in fits], axis=0))
    result = run("mvar", epochs_of(data, 9), order=2, fit="mean_model", normalize=["demean"])
    assert_allclose(result.gc.sel(condition="x").squeeze().fillna(0), mvar.gc(mean))


def test_best_orders_can_be_averaged(rng):
    first, fifth = (system([(1, 1, lag, 0.6)], np.eye(2)) for lag in (1, 5))
    epochs = epochs_of(np.concatenate([draw(model, 60, 200, rng) for model in (first, fifth)], axis=-1), 30)
    settings = {"window": {"length": 2, "step": 2}}
    assert run("mvar", epochs, order={"max": 8, "average": "orders"}, **settings).order == 3
    assert run("mvar", epochs, order={"max": 8}, **settings).order == 5


@pytest.mark.parametrize("fit", ["pooled", "mean_model"])
def test_mismatched_trials_equal_a_plain_refit(data, fit, monkeypatch):
    settings = {"order": 3, "fit": fit, "measures": ["gc_net"], "normalize": ["detrend", "ensemble_mean", "difference"]}
    estimation = Estimation(analysis_of("mvar", **settings), epochs_of(data, 9))
    quick = estimation.mismatched(3, np.random.default_rng(1))["gc_net"]
    monkeypatch.setattr(estimation.estimator, "mismatched", lambda orders: None)
    xr.testing.assert_allclose(quick, estimation.mismatched(3, np.random.default_rng(1))["gc_net"])
    assert abs(quick).max() < 0.2 * abs(estimation(estimation.trials.true_weights())["gc_net"]).max()


def test_the_contact_with_most_power_is_chosen_in_each_hemisphere(rng):
    names = ["L1", "L2", "L3", "R1", "R2"]
    channels = [Channel(name, "eeg", columns=(("side", name[0]),)) for name in names]
    beta, alpha = (np.sin(2 * np.pi * freq * np.arange(100) / 100) for freq in (20, 8))
    trials = rng.standard_normal((10, 5, 100)) + np.outer([1, 3, 2, 0.5, 1], beta) + np.outer([9, 0, 0, 9, 0], alpha)
    nodes = {keep: {"power": {"band": [16, 32], "per": "side", "keep": keep}} for keep in ("strongest", "others")}
    found = json.loads(run("erp", epochs_of(trials, 5, channels=channels), nodes=nodes).attrs["nodes"])
    assert found == {"strongest": ["L2", "R2"], "others": ["L1", "L3", "R1"]}


def test_behaviour_and_sorted_trials(data):
    times = np.arange(24)[::-1] / 10
    epochs = epochs_of(data, 9, rt=times, outcome=["error", "correct", "correct"] * 8)
    result = run("behaviour", epochs, values={"rt": {"of": "1000 * rt", "units": "ms"}, "errors": "outcome == 'error'"})
    assert_allclose(result.rt, [1900, 700])
    assert_allclose(result.errors, 1 / 3)
    assert result.rt.units == "ms"
    assert_allclose(run("erp", epochs, sort_by="rt").sorted_trials, np.concatenate([data[8::-1], data[:8:-1]]))


def test_zavalas_figure_2(rng):
    """A drives B at 30 and 70 Hz. Then B's delta, delayed by 40 ms, is added to A. Order 9 at 250 Hz resolves both."""
    a, b = rng.standard_normal((2, 200_000))
    b += 3 * band_noise(1, 5, len(b), 250, rng)
    b += sum(np.roll(band_passed(a, freq - 3, freq + 3, 250, order=1), 3) for freq in (30, 70))
    delta = signal.sosfiltfilt(signal.butter(2, [1, 5], "bandpass", fs=250, output="sos"), b)
    settings = {"order": 9, "freqs": [3, 30, 50, 70, 110], "measures": ["gc_spectral", "coherence"]}
    before, after = (
        run("mvar", epochs_of(np.stack([first, b]).reshape(2, 200, -1).swapaxes(0, 1), 100, rate=250.0), **settings)
        .mean("condition")
        .squeeze()
        for first in (a, a + 0.5 * np.roll(delta, 10))
    )
    for result in (before, after):
        for name in settings["measures"]:
            forward = result[name].sel(source="a", target="b")
            assert forward.sel(freq=[30, 70]).min() > forward.sel(freq=[50, 110]).max()
    assert before.gc_spectral.sel(source="b", target="a").max() < 0.005
    back = after.gc_spectral.sel(source="b", target="a")
    assert back.sel(freq=3) > 0.1
    assert back.sel(freq=3) > 3 * back.sel(freq=[30, 50, 70, 110]).max()
    assert (after.coherence - before.coherence).sel(source="a", target="b", freq=3) > 0.1


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
@pytest.mark.parametrize("drift", [0, 3, 1e4])
@pytest.mark.parametrize("steps", [[], ["demean"], ["ensemble_mean"], ["trial_zscore", "ensemble_mean", "demean"]])
def test_overlapping_windows_share_their_sums_and_equal_plain_fits(steps, drift, rng):
    data = rng.standard_normal((25, 5, 90)) * rng.uniform(0.1, 10, (5, 1))
    data += drift * ("demean" in steps) * rng.standard_normal((25, 5, 1)) * (np.arange(90) > 60)
    analysis = analysis_of("mvar", order=3, window={"length": 0.3, "step": 0.035}, normalize=steps)
    estimation = Estimation(analysis, epochs_of(data, 10))
    found, labels = observed_result(estimation).gc, 1 * (np.arange(25) >= 10)
    assert estimation.estimator.models._sliding
    whole = normalize(data, labels, steps[:1] * ("trial_zscore" in steps))
    for index, window in enumerate(estimation.estimator.models.windows):
        part = normalize(whole[..., window], labels, [step for step in steps if step != "trial_zscore"])
        expected = [mvar.gc(plain_fit(part[labels == label], 3)) for label in (0, 1)]
        assert_allclose(found[..., index].fillna(0), expected, atol=1e-11 if drift < 10 else 1e-7)


@pytest.mark.parametrize("trials", ["own", "all", "matched"])
def test_z_scores_of_noise_have_one_scale_for_any_trial_count(rng, trials):
    epochs = epochs_of(rng.standard_normal((200, 8, 600)), 20)
    z = run("erp", replace(epochs, stream=[0]), baseline={"window": [0, 3], "mode": "zscore", "trials": trials}).erp
    assert_allclose(z.sel(time=slice(3, 6)).std(["node", "time"]), [1, 1], atol=0.06)
