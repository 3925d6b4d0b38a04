import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal
from statsmodels.tsa.api import VAR

from cingulum import mvar
from cingulum.mvar.checks import collinear_nodes
from cingulum.mvar.conditioning import conditioned_fit, eigenvalue_ratios
from cingulum.mvar.normalize import FlatError, normalize
from cingulum.mvar.packed import packed_fit
from cingulum.mvar.weighted import WeightedProducts
from systems import BACCALA, DING_1, DING_INDIRECT, KNOWN, draw, plain_fit, random_system, system

GRID = (np.arange(512) + 0.5) / 1024
seeds = st.integers(0, 2**32 - 1)


def batched(data, order, weights, centre, packed):
    products, nodes = WeightedProducts(data, order, centre=centre), data.shape[1]
    return packed_fit(products.packed(weights), nodes, order) if packed else mvar.fit(products(weights), nodes)


def fitted(data, order):
    return mvar.fit(mvar.lagged_products(data, order), data.shape[1])


@pytest.mark.parametrize("name", KNOWN)
def test_known_granger_causality_and_its_spectrum(name):
    model, links = KNOWN[name]
    expected = np.zeros((model.nodes, model.nodes))
    for (source, target), value in links.items():
        expected[source - 1, target - 1] = value
    assert_allclose(mvar.gc(model), expected, atol=6e-6)
    assert_allclose(mvar.gc_spectral(mvar.Spectrum(model, GRID, 1.0)).mean(axis=-1), expected, atol=6e-6)


def full_state_space(model, source, freqs):
    """Barnett and Seth's equations at full size, with SciPy's Riccati solver."""
    nodes, sigma = model.nodes, model.covariance
    readout = np.hstack(model.coefficients)
    transition = np.eye(readout.shape[1], k=-nodes)
    transition[:nodes] = readout
    gain = np.eye(readout.shape[1], nodes)
    rest = np.delete(np.arange(nodes), source)
    c, s, r = readout[rest], gain @ sigma[:, rest], sigma[np.ix_(rest, rest)]
    p = linalg.solve_discrete_are(transition.T, c.T, gain @ sigma @ gain.T, r, s=s)
    v = c @ p @ c.T + r
    k = (transition @ p @ c.T + s) @ np.linalg.inv(v)
    spectral = []
    for z in np.exp(2j * np.pi * freqs):
        shift = z * np.eye(len(transition))
        h = np.eye(nodes) + readout @ np.linalg.solve(shift - transition, gain)
        whitened = (np.eye(nodes - 1) - c @ np.linalg.solve(shift - transition + k @ c, k)) @ h[rest]
        row = []
        for index, target in enumerate(rest):
            partial = sigma - np.outer(sigma[target], sigma[target]) / sigma[target, target]
            caused = (whitened[index] @ partial @ whitened[index].conj()).real
            row.append(np.log(v[index, index] / (v[index, index] - caused)))
        spectral.append(row)
    return rest, np.log(np.diag(v) / np.diag(r)), np.transpose(spectral)


@given(seeds, st.integers(2, 5), st.integers(1, 5))
def test_granger_causality_equals_the_full_state_space_form(seed, nodes, order):
    model = random_system(nodes, order, np.random.default_rng(seed))
    freqs = np.array([0, 0.03, 0.21, 0.5])
    for source in range(nodes):
        rest, total, spectral = full_state_space(model, source, freqs)
        assert_allclose(mvar.gc(model)[source, rest], total, atol=1e-9)
        assert_allclose(mvar.gc_spectral(mvar.Spectrum(model, freqs, 1.0))[source, rest], spectral, atol=1e-9)


@pytest.mark.parametrize("order", [4, 8, 12])
def test_granger_causality_stays_accurate_after_a_low_pass_filter(order):
    data = draw(DING_INDIRECT, 40, 1000, np.random.default_rng(0))
    data = signal.sosfiltfilt(signal.butter(4, 0.3, output="sos"), data)[..., 300:-300]
    freqs = np.array([0.02, 0.05])
    rest, total, spectral = full_state_space(plain_fit(data, order), 1, freqs)
    assert_allclose(mvar.gc(fitted(data, order))[1, rest], total, atol=1e-3)
    assert_allclose(mvar.gc_spectral(mvar.Spectrum(fitted(data, order), freqs, 1))[1, rest], spectral, atol=1e-3)


def test_spectral_mean_falls_short_where_gewekes_condition_fails():
    model = system([(1, 1, 1, 0.2), (2, 1, 1, 2.0)], [[1, 0.9], [0.9, 1]])
    assert mvar.gc_spectral(mvar.Spectrum(model, GRID, 1.0))[0, 1].mean() < mvar.gc(model)[0, 1] - 0.1


def test_fit_and_criteria_agree_with_statsmodels():
    data = draw(BACCALA, 1, 1500, np.random.default_rng(1))
    theirs, ours = VAR(data[0].T).fit(3, trend="n"), fitted(data, 3)
    assert_allclose(ours.coefficients, theirs.coefs, atol=1e-10)
    assert_allclose(ours.covariance, theirs.sigma_u_mle, atol=1e-10)
    assert mvar.spectral_radius(ours) == pytest.approx(1 / np.abs(theirs.roots).min())

    table = VAR(data[0].T).select_order(6, trend="n").ics
    criteria = mvar.information_criteria(mvar.lagged_products(data, 6), 5, 1494)
    assert_allclose(criteria["aic"], table["aic"], atol=1e-9)
    assert_allclose(criteria["bic"], table["bic"], atol=1e-9)
    assert_allclose(np.exp(criteria["fpe"]), table["fpe"], rtol=1e-9)


@given(seeds, st.integers(4, 14), st.integers(4, 9), st.integers(46, 70))
def test_a_model_of_many_nodes_and_trials_equals_a_plain_fit(seed, nodes, order, samples):
    data = np.random.default_rng(seed).standard_normal((12, nodes, samples)).cumsum(axis=-1)
    ours, plain = conditioned_fit(mvar.lagged_products(data, order), nodes).model(), plain_fit(data, order)
    assert_allclose(ours.coefficients, plain.coefficients, atol=1e-9)
    assert_allclose(ours.covariance, plain.covariance, atol=1e-9)


def test_a_large_model_of_low_passed_data_loses_only_the_digits_that_its_conditioning_costs(rng):
    data = signal.sosfilt(signal.butter(6, 0.3, output="sos"), rng.standard_normal((30, 12, 300)))[..., 200:]
    found, plain = conditioned_fit(mvar.lagged_products(data, 10), 12), plain_fit(data, 10)
    assert 1e-13 < found.ratio < 1e-7
    assert_allclose(found.model().coefficients, plain.coefficients, atol=1e-14 / found.ratio)


def test_bic_finds_the_true_order():
    data = draw(BACCALA, 50, 206, np.random.default_rng(1))
    assert mvar.information_criteria(mvar.lagged_products(data, 6), 5, 50 * 200)["bic"].argmin() + 1 == 3


@given(seeds, st.integers(2, 4), st.integers(1, 6), st.booleans(), st.booleans())
def test_a_weighted_draw_equals_a_plain_refit(seed, nodes, order, centre, packed):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((12, nodes, 40)).cumsum(axis=-1)
    chosen = rng.integers(12, size=(3, 30))  # with repeats, as in a bootstrap
    weights = np.stack([np.bincount(row, minlength=12) / 30 for row in chosen])
    batch = batched(data, order, weights, centre, packed)
    for index, row in enumerate(chosen):
        plain = plain_fit(data[row] - centre * data[row].mean(axis=0), order)
        assert_allclose(batch.coefficients[index], plain.coefficients, atol=1e-9)
        assert_allclose(batch.covariance[index], plain.covariance, atol=1e-9)


@given(seeds, st.integers(2, 9), st.booleans())
def test_the_two_sides_of_a_shuffle_equal_plain_refits(seed, first, sums_to_zero):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((13, 2, 40))
    data[:11] -= sums_to_zero * data[:11].mean(axis=0)
    sides = [side for _ in range(3) for side in np.split(rng.permutation(11), [first])]
    weights = np.array([np.eye(13)[side].mean(axis=0) for side in sides])
    batch = batched(data, 3, weights, True, True)
    for index, side in enumerate(sides):
        assert_allclose(batch.coefficients[index], plain_fit(data[side] - data[side].mean(axis=0), 3).coefficients)


def test_two_node_coherence_equals_the_general_form():
    padded = mvar.Model(np.pad(DING_1.coefficients, ((0, 0), (0, 1), (0, 1))), linalg.block_diag(DING_1.covariance, 1))
    two, three = (mvar.coherence(mvar.Spectrum(model, GRID, 1.0)) for model in (DING_1, padded))
    assert_allclose(two, three[:2, :2])


def test_dual_regression_equals_two_plain_fits():
    data = draw(DING_INDIRECT, 10, 80, np.random.default_rng(2))
    result = mvar.gc_dual(mvar.lagged_products(data, 3), 3)
    for source in range(3):
        rest = np.delete(np.arange(3), source)
        expected = np.log(plain_fit(data[:, rest], 3).variances / plain_fit(data, 3).variances[rest])
        assert_allclose(result[source, rest], expected, atol=1e-10)


def test_time_reversal_equals_a_refit_of_reversed_data():
    data = draw(DING_INDIRECT, 10, 80, np.random.default_rng(3))
    forward, backward = mvar.gc(plain_fit(data, 3)), mvar.gc(plain_fit(data[..., ::-1], 3))
    result = mvar.gc_reversed(mvar.lagged_products(data, 3), 3)
    assert_allclose(result, forward - forward.T - (backward - backward.T), atol=1e-10)
    assert result[1, 2] > 0.5


def test_time_reversal_is_not_fooled_by_mixing():
    rng = np.random.default_rng(4)
    source = draw(system([(1, 1, 1, 1.3), (1, 1, 2, -0.8)], [[1]]), 200, 500, rng)
    data = source + rng.standard_normal((200, 2, 500)) * np.array([[0.3], [2.0]])
    assert mvar.gc_net(fitted(data, 8))[0, 1] > 0.2
    assert abs(mvar.gc_reversed(mvar.lagged_products(data, 8), 2)[0, 1]) < 0.02


def test_spectral_measures_equal_their_closed_forms():
    a, c, first, second = 0.5, 0.7, 2.0, 3.0
    spectrum = mvar.Spectrum(system([(1, 1, 1, a), (2, 1, 1, c)], np.diag([first, second])), 200 * GRID, 200)
    own = np.abs(1 - a * np.exp(-2j * np.pi * GRID)) ** 2
    gain = c**2 / own
    for measure, expected in {
        mvar.dtf_raw: gain,
        mvar.dtf: gain / (gain + 1),
        mvar.pdc: c**2 / (c**2 + own),
        mvar.gpdc: c**2 / second / (c**2 / second + own / first),
        mvar.gc_spectral: np.log(1 + gain * first / second),
    }.items():
        assert_allclose(measure(spectrum)[0, 1], expected)
        assert_allclose(measure(spectrum)[1, 0], 0, atol=1e-14)
    assert_allclose(mvar.coherence(spectrum)[0, 1], np.sqrt(gain * first / (gain * first + second)))


@pytest.mark.parametrize("model", [DING_1, DING_INDIRECT])
def test_coherence_agrees_with_welchs_estimate(model):
    data = draw(model, 1, 200_000, np.random.default_rng(5))[0]
    freqs, expected = signal.coherence(data[0], data[1], nperseg=128)
    assert_allclose(mvar.coherence(mvar.Spectrum(model, freqs, 1.0))[0, 1, 2:] ** 2, expected[2:], atol=0.04)


def test_dtf_shows_an_indirect_path_and_pdc_does_not():
    spectrum = mvar.Spectrum(DING_INDIRECT, GRID, 1.0)
    assert mvar.dtf(spectrum)[1, 0].max() > 0.5
    assert mvar.pdc(spectrum)[1, 0].max() == 0
    assert_allclose(mvar.dtf(spectrum).sum(axis=0), 1)
    assert_allclose(mvar.pdc(spectrum).sum(axis=1), 1)
    assert_allclose(mvar.gpdc(spectrum).sum(axis=1), 1)


@given(seeds)
def test_no_nodes_gain_changes_the_scale_free_measures(seed):
    rng = np.random.default_rng(seed)
    model = random_system(3, 3, rng)
    scaled = model.rescaled(10 ** rng.uniform(-2, 2, 3))
    assert_allclose(mvar.gc(scaled), mvar.gc(model), atol=1e-9)
    for measure in (mvar.gc_spectral, mvar.gpdc, mvar.coherence):
        first, second = (measure(mvar.Spectrum(each, GRID[::64], 1.0)) for each in (model, scaled))
        assert_allclose(first, second, atol=1e-9)


@pytest.mark.parametrize("centred", [False, True])
def test_whiteness_keeps_its_level_for_the_right_order(centred):
    studies = draw(DING_1, 400 * 6, 100, np.random.default_rng(6)).reshape(400, 6, 2, 100)
    studies -= centred * studies.mean(axis=1, keepdims=True)
    p = np.array([mvar.whiteness(fitted(data, 2), data, centred=centred).p for data in studies])
    assert 0.02 < np.mean(p < 0.05) < 0.085
    assert 0.42 < np.mean(p < 0.5) < 0.58


def test_checks_expose_too_low_an_order():
    data = draw(BACCALA, 50, 200, np.random.default_rng(7))
    right, wrong = fitted(data, 3), fitted(data, 1)
    assert mvar.whiteness(wrong, data).p < 1e-10
    assert mvar.whiteness(wrong, data).effect > 3 * mvar.whiteness(right, data).effect
    assert mvar.whiteness(right, data).effect == pytest.approx(0.01, rel=0.25)
    assert mvar.consistency(right, data) > 93
    assert mvar.consistency(wrong, data) < 80


@pytest.mark.parametrize("pole", [1.0, -1.0, 1.01])
def test_an_unstable_model_has_no_consistency(pole):
    model = system([(1, 1, 1, pole)], np.eye(2))
    assert mvar.spectral_radius(model) == abs(pole)
    assert mvar.consistency(model, np.random.default_rng(0).standard_normal((3, 2, 50))) == 0


def test_collinearity_is_found_after_storage_as_float32():
    data = np.random.default_rng(8).standard_normal((5, 2000))
    assert len(collinear_nodes(data @ data.T)) == 0
    data[1:4] -= data[1:4].mean(axis=0)
    stored = (1e-13 * data).astype(np.float32).astype(float)
    assert list(collinear_nodes(stored @ stored.T)) == [1, 2, 3]


def test_normalisation_steps_match_their_definitions():
    data = np.random.default_rng(9).standard_normal((9, 2, 30)) + 5
    labels = np.array([0] * 4 + [1] * 5)
    centred = data - data.mean(axis=-1, keepdims=True)
    assert_allclose(normalize(data, labels, ["demean"]), centred)
    assert_allclose(normalize(data, labels, ["detrend"]), signal.detrend(data), atol=1e-12)
    assert_allclose(normalize(data, labels, ["zscore"]), centred / data.std(-1, ddof=1, keepdims=True))
    assert_allclose(normalize(data, labels, ["difference"]), data[..., 1:] - data[..., :-1])
    expected = (data[4:] - data[4:].mean(axis=0)) / data[4:].std(axis=0, ddof=1)
    assert_allclose(normalize(data, labels, ["ensemble_mean", "ensemble_std"])[4:], expected)


def test_a_flat_trial_cannot_be_standardised():
    data = np.random.default_rng(10).standard_normal((4, 3, 30))
    data[2, 1] = 0.1
    with pytest.raises(FlatError) as caught:
        normalize(data, np.zeros(4, int), ["detrend", "zscore"])
    assert caught.value.node == 1


@given(seeds, st.floats(-14, -2))
def test_the_quick_screening_gives_the_eigenvalues_ratio_wherever_it_is_small(seed, exponent):
    basis, _ = np.linalg.qr(np.random.default_rng(seed).standard_normal((6, 6)))
    products = np.array([np.eye(6), basis * np.logspace(exponent, 0, 6) * 5 @ basis.T])
    assert_allclose(eigenvalue_ratios(products, 1e-9), [1e-9, min(10**exponent, 1e-9)], atol=1e-15)
