import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

from cingulum import CingulumError, CingulumWarning, mvar
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.methods.mvar.settings import Mvar
from cingulum.analyses.result import analyse, observed_result
from cingulum.data.channels import Channel
from cingulum.mvar.normalize import normalize
from cingulum.simulate.sources import band_noise, band_passed
from systems import DING_1, DING_DIRECT, DING_INDIRECT, draw, plain_fit, system
from trials import analysis_of, epochs_of

EVERY_MEASURE = {
    "order": 2,
    "freqs": [5, 20, 50],
    "measures": [name for name, each in Mvar.MEASURES.items() if "source" in each.dims and name != "sddtf"],
    "window": {"length": 0.6, "step": 0.4},
}


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 24, 100, rng) * [[1], [7], [0.2]] + np.sin(np.arange(100) / 5)


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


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
        toeplitz = mvar.toeplitz_products(trials, 2)
        from_products = {
            "gc_dual": (products, len(nodes)),
            "gc_reversed": (toeplitz, len(nodes)),
            "gc_reversed_spectral": (toeplitz, len(nodes), spectrum.freqs, 100),
        }
        for name, values in batch.items():
            arguments = from_products.get(name, (spectrum if "freq" in values.dims else fit,))
            expected = getattr(mvar, name)(*arguments)
            assert_allclose(values.sel(source="c", target="a", time=0.7)[index], expected[-1, 0], rtol=1e-7)
            assert_allclose(values.sel(source="a", target="c", time=0.7)[index], expected[0, -1], rtol=1e-7)


def test_results_do_not_depend_on_scale_or_on_the_cache(data, monkeypatch):
    volts = run("mvar", epochs_of(data, 9), **EVERY_MEASURE)
    monkeypatch.setattr("cingulum.analyses.base.CACHE_BYTES", 0)
    tesla = run("mvar", epochs_of(1e-14 * data, 9), **EVERY_MEASURE)
    xr.testing.assert_allclose(
        tesla.assign(1e28 * tesla[["node_power", "modelled_power", "broadband_power"]]), volts, rtol=1e-7, atol=1e-12
    )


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


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_a_listed_channel_that_is_missing_also_leaves_a_subject_out_of_a_joint_model(data):
    assert run("mvar", epochs_of(data[:, :2], 9), order=2, nodes=["a", "b", "c"]).attrs["excluded"].startswith("no c")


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


def test_sddtf_shows_a_direct_link_and_not_an_indirect_one(rng):
    settings = {
        "order": 2,
        "freqs": {"from": 1, "to": 49, "step": 2},
        "measures": ["sddtf", "dtf", "inflow", "outflow"],
    }
    direct, indirect = (
        run("mvar", epochs_of(draw(model, 200, 200, rng), 100), **settings) for model in (DING_DIRECT, DING_INDIRECT)
    )
    link = {"source": "b", "target": "a"}
    assert indirect.dtf.sel(link).max() > 0.5
    assert indirect.sddtf.sel(link).max() < 0.1 * direct.sddtf.sel(link).max()
    assert_allclose(direct.inflow, direct.sddtf.sum("source"))
    assert_allclose(direct.outflow, direct.sddtf.sum("target"))


def test_single_trial_measures_are_averaged_over_trials_and_over_two_models(rng):
    data = draw(DING_1, 12, 100, rng)
    settings = {"fit": "per_trial", "normalize": [], "freqs": [10], "measures": ["dtf_raw"], "order": 3}
    with pytest.warns(CingulumWarning, match="nothing removes"):
        result = run(
            "mvar",
            epochs_of(data, 5),
            window={"length": 0.8, "step": 0.2},
            averaged_with={"length": 0.6, "order": 2},
            **settings,
        )
    fits = [
        plain_fit(trial[None, :, part], order)
        for trial in data[:5]
        for part, order in ((slice(20, 100), 3), (slice(30, 90), 2))
    ]
    expected = np.mean([mvar.dtf_raw(mvar.Spectrum(each, np.array([10]), 100))[0, 1] for each in fits])
    assert_allclose(result.dtf_raw.sel(condition="x", source="a", target="b", time=0.6), expected)
    assert (result.order, result.order_2) == (3, 2)


def test_a_model_with_too_many_parameters_is_refused(rng):
    with pytest.raises(CingulumError, match=r"give 20 equations for 40 coefficients a node. Lower the order"):
        run("mvar", epochs_of(rng.standard_normal((20, 4, 30)), 10), order=10, fit="per_trial")


def test_stationarity_rates_tell_a_random_walk_from_noise(rng):
    data = rng.standard_normal((200, 2, 400))
    data[:, 1] = data[:, 1].cumsum(axis=-1)
    result = run("mvar", epochs_of(data, 100), order=1, measures=["kpss", "adf"], normalize=["demean"]).mean(
        ["condition", "time"]
    )
    assert_allclose(
        [result.kpss.sel(node="a"), result.adf.sel(node="a"), result.adf.sel(node="b")], [0.05, 0, 0.95], atol=0.04
    )
    assert result.kpss.sel(node="b") > 0.6
