"""SdDTF, single-trial models, phase measures, coupling, multitapers and non-parametric Granger causality."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import psd_array_multitaper
from mne_connectivity import phase_slope_index, spectral_connectivity_epochs
from numpy.testing import assert_allclose
from statsmodels.tsa import stattools

from cingulum import CingulumError, CingulumWarning, mvar, spectral
from cingulum.analyses.estimation import Estimation, RegionOfInterest
from cingulum.analyses.result import analyse, observed_result
from cingulum.inference.base import SubjectFiles, conclude, parse_test
from cingulum.mvar.conditioning import conditioned_fit
from cingulum.mvar.stationarity import adf_critical
from cingulum.simulate.sources import band_noise
from systems import DING_1, DING_DIRECT, DING_INDIRECT, draw, plain_fit, random_system
from trials import analysis_of, epochs_of

seeds = st.integers(0, 2**32 - 1)
WAVELETS = {"freqs": [10, 15, 20], "cycles": 3, "decimate": 5}
THEIR_WAVELETS = {
    "sfreq": 100,
    "mode": "cwt_morlet",
    "cwt_freqs": np.array([10.0, 15, 20]),
    "cwt_n_cycles": 3,
    "verbose": "error",
}


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


@given(seeds, st.integers(2, 5))
def test_sddtf_follows_its_definition(seed, nodes):
    spectrum = mvar.Spectrum(random_system(nodes, 3, np.random.default_rng(seed)), np.array([5.0, 20, 40]), 100)
    expected = np.zeros((nodes, nodes, 3))
    for freq in range(3):
        h = spectrum.transfer[..., freq]
        precision = np.linalg.inv(h @ spectrum.model.covariance @ h.conj().T)
        own = np.sqrt(np.diag(precision).real)
        expected[..., freq] = (abs(h) * abs(precision) / np.outer(own, own) * (1 - np.eye(nodes))).T
    assert_allclose(mvar.sddtf(spectrum), expected / np.linalg.norm(expected), atol=1e-12)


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


@pytest.mark.filterwarnings("ignore")
@given(seeds, st.integers(40, 200), st.integers(1, 6))
def test_kpss_and_adf_agree_with_statsmodels(seed, samples, lags):
    series = np.random.default_rng(seed).standard_normal(samples).cumsum()
    assert mvar.kpss(series, lags) == pytest.approx(stattools.kpss(series, nlags=lags)[0])
    theirs = stattools.adfuller(series, lags, autolag=None)
    assert mvar.adf(series, lags) == pytest.approx(theirs[0])
    assert adf_critical(theirs[3]) == pytest.approx(theirs[4]["5%"], abs=1e-4)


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


def test_the_estimate_of_a_large_matrixs_conditioning(rng):
    axes = np.linalg.qr(rng.standard_normal((150, 150)))[0]
    assert conditioned_fit(axes * np.geomspace(1e-11, 1, 150) @ axes.T, 15).ratio == pytest.approx(1e-11, rel=0.5)


@pytest.mark.parametrize("nodes", [3, 12], ids=["pair by pair", "all pairs at once"])
def test_phase_measures_agree_with_mne_connectivity(nodes, rng):
    data, names = draw(random_system(nodes, 2, rng), 30, 100, rng), ["imcoh", "wpli", "ppc", "plv", "coherence"]
    ours = run("synchrony", epochs_of(data, 12, "abcdefghijkl"), morlet=WAVELETS, measures=names).sel(condition="x")
    theirs = spectral_connectivity_epochs(data[:12], method=[*names[:4], "coh"], **THEIR_WAVELETS)
    lower = np.tril_indices(nodes, -1)
    for name, each in zip(names, theirs, strict=True):
        assert_allclose(ours[name].to_numpy()[lower], each.get_data("dense")[lower][..., ::5], atol=1e-7, err_msg=name)


def test_degree_counts_the_links_above_one_threshold_for_both_conditions(rng):
    data = rng.standard_normal((60, 12, 100))
    data[:30, 1:6] += 2 * data[:30, :1]
    analysis, epochs = (
        analysis_of("synchrony", morlet=WAVELETS, measures=["degree", "plv"]),
        epochs_of(data, 30, "abcdefghijkl"),
    )
    result, over = analyse(analysis, epochs), ["condition", "source", "target", "time"]
    assert_allclose(result.degree, (result.plv > result.plv.median(over) + result.plv.std(over)).sum("target"))
    assert result.degree.sel(condition="x", node="a").min() >= 5 > 3 * result.degree.sel(condition="y", node="a").mean()
    region = RegionOfInterest(["a"], {"time": np.arange(20) == 7, "freq": np.arange(3) == 1})
    focused = observed_result(Estimation(analysis, epochs, region))
    assert_allclose(focused.degree.sel(node="a"), result.degree.sel(node="a").isel(time=[7], freq=[1]))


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
    ],
)
def test_a_focus_changes_no_value(method, settings, rng):
    analysis, epochs = analysis_of(method, **settings), epochs_of(draw(DING_DIRECT, 20, 150, rng), 9)
    whole = observed_result(Estimation(analysis, epochs))
    cells = {"freq": np.arange(3) == 1, "time": np.isin(range(whole.sizes["time"]), [8, 10])}
    part = observed_result(Estimation(analysis, epochs, RegionOfInterest(["a", "c"], cells)))
    for name, values in part.items():
        assert values.notnull().any()
        assert_allclose(
            values, whole[name].sel(freq=part.freq, time=part.time).where(values.notnull()), rtol=1e-7, atol=1e-10
        )


def test_the_lagged_measures_stay_at_their_null_level_under_mixing(rng):
    data, settings = (
        rng.standard_normal((200, 2, 400)),
        {"morlet": WAVELETS, "measures": ["lagged_coherence", "lagged_phase", "coherence"]},
    )
    plain, mixed = (
        run("synchrony", epochs_of(each, 100), **settings).mean() for each in (data, [[1, 0.8], [0.5, 1]] @ data)
    )
    assert mixed.coherence > 0.8
    assert mixed.lagged_coherence == pytest.approx(plain.lagged_coherence)
    assert_allclose([mixed.lagged_coherence, mixed.lagged_phase], 1 / 200, rtol=0.5)


def test_the_phase_slope_has_the_sign_of_a_delay_and_agrees_with_mne_connectivity(rng):
    data = rng.standard_normal((40, 2, 100))
    data[:, 1] += np.roll(data[:, 0], 2, axis=-1)
    ours = run("slope", epochs_of(data, 20), morlet=WAVELETS, measures=["psi", "psi_z"]).sel(condition="x")
    forward = ours.sel(source="a", target="b")

    def theirs(trials):
        return phase_slope_index(trials, indices=([0], [1]), fmin=9, fmax=21, **THEIR_WAVELETS).get_data()[0, 0, ::5]

    assert_allclose(forward.psi, theirs(data[:20]), atol=1e-7)
    without_each = [theirs(np.delete(data[:20], trial, axis=0)) for trial in range(20)]
    assert_allclose(forward.psi_z, forward.psi / (np.sqrt(19) * np.std(without_each, axis=0)), rtol=1e-5)
    assert forward.psi_z.median() > 2
    assert_allclose(ours.psi.sel(source="b", target="a"), -forward.psi)


@given(seeds, st.sampled_from([37, 64, 101]))
def test_coupling_scores_agree_with_a_plain_cut_and_swap_loop(seed, samples):
    rng = np.random.default_rng(seed)
    phase, power = np.exp(2j * np.pi * rng.random(samples)), rng.random((2, samples))
    lengths = np.array(
        [abs((np.hstack([power[:, cut:], power[:, :cut]]) * phase).mean(axis=1)) for cut in range(samples)]
    )
    assert_allclose(
        spectral.coupling_z(phase, power), (lengths[0] - lengths[1:].mean(axis=0)) / lengths[1:].std(axis=0)
    )


def test_coupling_is_found_from_a_seed_and_is_near_zero_without_any(rng):
    slow = band_noise(4, 9, 160_000, 200, rng)
    fast = np.array([band_noise(50, 80, len(slow), 200, rng) for _ in range(2)])
    data = np.array([slow, fast[0] * (1 + 0.8 * np.tanh(slow)), fast[1]]).reshape(3, 400, -1).swapaxes(0, 1)
    settings = {"power": {"freqs": [65], "cycles": 4, "crop": [0.4, 1.6]}, "window": {"length": 0.6, "step": 0.3}}
    pac = run("coupling", epochs_of(data, 200, rate=200.0), phase={"freq": 6, "cycles": 3, "seed": "a"}, **settings).pac
    assert_allclose(pac.time, [0.7, 1.0, 1.3])
    assert pac.sel(node="b").min() > 0.7
    assert abs(pac.sel(node="c").mean()) < 0.1


def test_multitaper_power_agrees_with_mne_and_windows_can_follow_cycles(rng):
    data = rng.standard_normal((8, 2, 100))
    ours = run("fourier", epochs_of(data, 4), freqs=[10, 20], window={"length": 1, "step": 1}, tapers=3).power
    theirs = psd_array_multitaper(data[:4], 100, 10, 20, 4, normalization="full", verbose="error")[0]
    # MNE's tapers are periodic, and weighted by their eigenvalues.
    assert_allclose(ours[0, ..., 0], theirs[..., [0, -1]].mean(axis=0), rtol=0.05)
    tapered = run("fourier", epochs_of(data, 4), freqs=[10, 20], window={"length": 0.4, "step": 0.1}, cycles=4).power
    short = run("fourier", epochs_of(data, 4), freqs=[20], window={"length": 0.2, "step": 0.1}, crop=[0.2, 0.85]).power
    assert_allclose(tapered.sel(freq=[20]), short)


@given(seeds)
def test_factorising_a_known_spectrum_gives_the_models_granger_causality(seed):
    model, freqs = (
        DING_1 if seed % 5 == 0 else random_system(2, 3, np.random.default_rng(seed)),
        np.array([3.3, 17, 41]),
    )
    h = np.moveaxis(mvar.Spectrum(model, np.linspace(0, 50, 257), 100).transfer, -1, 0)
    factor = spectral.factorise(np.moveaxis(h @ model.covariance @ h.conj().mT, 0, -1))
    assert factor.converged
    assert_allclose(
        spectral.nonparametric_gc(factor, freqs, 100), mvar.gc_spectral(mvar.Spectrum(model, freqs, 100)), atol=1e-8
    )


@pytest.mark.filterwarnings("ignore::UserWarning:spectral_connectivity")
def test_nonparametric_granger_causality_agrees_with_the_truth_and_with_spectral_connectivity(rng):
    from spectral_connectivity import Connectivity, Multitaper

    data, freqs = draw(DING_1, 600, 100, rng), np.arange(5.0, 50, 5)
    result = run("nonparametric", epochs_of(data, 590), freqs=freqs.tolist(), normalize=[]).sel(condition="x").squeeze()
    assert result.converged == 1
    assert_allclose(result.gc_spectral.fillna(0), mvar.gc_spectral(mvar.Spectrum(DING_1, freqs, 100)), atol=0.03)
    tapers = Multitaper(
        data[:590].transpose(2, 0, 1), 100, time_halfbandwidth_product=2, n_fft_samples=200, detrend_type=None
    )
    theirs = Connectivity.from_multitaper(tapers).pairwise_spectral_granger_prediction()[0, 10:100:10]
    assert_allclose(result.gc_spectral.sel(source="a", target="b"), theirs[:, 1, 0], atol=2e-3)


def test_a_factorisation_that_does_not_converge_is_reported(rng):
    with pytest.warns(CingulumWarning, match="did not converge"):
        assert not run(
            "nonparametric", epochs_of(draw(DING_1, 20, 100, rng), 10), freqs=[10], iterations=2
        ).converged.any()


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


def test_offsets_that_would_leak_into_wavelets_get_a_warning(rng):
    with pytest.warns(match="large offsets leak"):
        run("morlet", epochs_of(500 + rng.standard_normal((4, 2, 200)), 2), freqs=[10])


def test_coupling_warns_where_the_bands_overlap_and_shows_the_power_beside_a_finding(rng):
    settings = {"phase": {"freq": 6, "cycles": 3}, "window": {"length": 0.6, "step": 0.6}}
    wavelets = {"cycles": 3, "decimate": 2, "crop": [0.4, 1.6]}
    subjects = []
    for _ in range(3):
        data = rng.standard_normal((20, 1, 400))
        data[:10] += 3 * np.sin(2 * np.pi * 6 * np.arange(400) / 200 + rng.uniform(0, 7, (10, 1, 1)))
        subjects.append(epochs_of(data, 10, rate=200.0))
    with pytest.warns(CingulumWarning, match="up to 12 Hz, the power's wavelets overlap the band of the 6 Hz phase"):
        result = run("coupling", subjects[0], power=wavelets | {"freqs": [8, 12, 40]}, **settings)
    power = run("morlet", subjects[0], freqs=[8, 12, 40], **wavelets).power
    assert_allclose(result.node_power, power.coarsen(time=60).mean())

    analysis = analysis_of("coupling", power=wavelets | {"freqs": [30, 40]}, **settings)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*overlap")
        results = {str(index): analyse(analysis, each) for index, each in enumerate(subjects)}
    test = parse_test({"analysis": "a", "measure": "pac", "contrast": ["x", "y"], "neighbours": False})
    stats = conclude(test, SubjectFiles("t", 0, list(results), results.__getitem__, None))
    assert set(stats.beside_measure.to_numpy()) == {"node_power"}
