import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from cingulum import mvar
from cingulum.mvar.draws import Fits
from systems import DING_1, DING_INDIRECT, draw, system

GRID = (np.arange(512) + 0.5) / 1024


def yule_walker(data, order):
    """Least squares on trials with zeros on both sides solves the same equations."""
    trials, nodes, samples = data.shape
    padded = np.pad(data, ((0, 0), (0, 0), (order, order)))
    present = np.concatenate(padded[..., order:].mT)
    past = np.hstack([np.concatenate(padded[..., order - lag : -lag].mT) for lag in range(1, order + 1)])
    solution = np.linalg.lstsq(past, present)[0]
    residuals = present - past @ solution
    return mvar.Model(solution.reshape(order, nodes, nodes).mT, residuals.T @ residuals / (trials * samples))


def test_products_by_hand():
    products = mvar.toeplitz_products(np.array([[[1.0, 2, 3], [0, 1, -1]]]), 1, taper=0, floor=0)
    assert_allclose(3 * products, [[14, -1, 8, 3], [-1, 2, -1, -1], [8, -1, 14, -1], [3, -1, -1, 2]])


@pytest.mark.parametrize("nodes", [2, 5])
def test_plain_products_give_the_yule_walker_model_forwards_and_backwards(nodes, rng):
    data = rng.standard_normal((4, nodes, 50)).cumsum(axis=-1)
    products = mvar.toeplitz_products(data, 3, taper=0, floor=0)
    forwards, backwards = yule_walker(data, 3), yule_walker(data[..., ::-1], 3)
    assert_allclose(mvar.fit(products, nodes).coefficients, forwards.coefficients, atol=1e-10)
    assert_allclose(mvar.fit(products, nodes).covariance, forwards.covariance)
    assert_allclose(mvar.gc_reversed(products, nodes), mvar.gc_net(forwards) - mvar.gc_net(backwards), atol=1e-10)


def test_the_taper_is_tukeys_and_the_floor_raises_only_the_variances(rng):
    data = rng.standard_normal((4, 2, 50))
    window = signal.windows.tukey(101, 0.2)[1::2]
    plain = mvar.toeplitz_products(data * window / np.sqrt(np.mean(window**2)), 3, taper=0, floor=0)
    assert_allclose(mvar.toeplitz_products(data, 3), plain + 1e-3 * np.diag(np.diag(plain)))


@pytest.mark.parametrize("settings", [{"order": 0}, {"order": 50}, {"taper": 1.5}, {"floor": -1}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValueError, match="must lie between"):
        mvar.toeplitz_products(np.ones((2, 2, 50)), **{"order": 2} | settings)


@pytest.mark.parametrize("order", [2, 22])
def test_every_kind_of_draw_has_the_products_of_its_own_trials(order, rng):
    data = draw(DING_INDIRECT, 12, 120, rng) + np.sin(np.arange(120) / 3)
    conditions = np.repeat([0, 1], [5, 7])
    true_weights = np.array([conditions == 0, conditions == 1]) / [[5], [7]]
    fits = Fits(data, order, true_weights, centre=True, pooled=True)

    def centred(trials):
        return mvar.toeplitz_products(trials - trials.mean(axis=0), order)

    assert_allclose(fits.fitted(true_weights).toeplitz(), [centred(data[:5]), centred(data[5:])], atol=1e-10)
    resamples = rng.integers(12, size=(10, 12))
    resampled = fits.fitted(np.eye(12)[resamples].mean(axis=1))
    assert_allclose(resampled.toeplitz(), [centred(data[rows]) for rows in resamples], atol=1e-10)
    assert_allclose(fits.each_trial.toeplitz()[3], mvar.toeplitz_products(data[3:4], order))

    orders = np.argsort(rng.random((2, 3, 12)) + conditions, axis=-1)
    surrogates = [data[each.T, np.arange(3)] for each in orders]
    expected = [centred(part) for surrogate in surrogates for part in (surrogate[:5], surrogate[5:])]
    assert_allclose(fits.mismatched(conditions, orders).toeplitz(), expected, atol=1e-10)


def test_the_spectral_measure_is_antisymmetric_and_its_mean_is_the_broadband_one(rng):
    weak = system([(1, 1, 1, 0.5), (2, 2, 1, 0.2), (2, 1, 1, 0.3), (3, 2, 2, 0.2)], np.eye(3))
    products = mvar.toeplitz_products(draw(weak, 50, 200, rng), 4)
    spectral = mvar.gc_reversed_spectral(products, 3, GRID, 1.0)
    assert_allclose(spectral, -spectral.swapaxes(0, 1))
    assert_allclose(spectral.mean(axis=-1), mvar.gc_reversed(products, 3), atol=1e-8)
    assert spectral[0, 1].min() > 0


def test_a_mixed_burst_has_a_direction_only_by_least_squares(rng):
    source = draw(system([(1, 1, 1, 1.3), (1, 1, 2, -0.8)], [[1]]), 4000, 60, rng) * np.exp(-np.arange(60) / 20)
    data = source + rng.standard_normal((4000, 2, 60)) * np.array([[0.3], [1.0]])
    assert abs(mvar.gc_reversed(mvar.lagged_products(data, 6), 2)[0, 1]) > 0.02
    assert abs(mvar.gc_reversed(mvar.toeplitz_products(data, 6), 2)[0, 1]) < 0.004


def test_a_link_keeps_its_sign_at_every_frequency_after_a_low_pass(rng):
    whole = draw(system([(1, 1, 1, 1.58), (1, 1, 2, -0.72), (2, 2, 1, 0.5), (2, 1, 2, 0.1)], np.eye(2)), 400, 200, rng)
    whole *= np.exp(np.clip(np.arange(200) - 70, 0, 60) / 20)
    data = signal.sosfiltfilt(signal.butter(4, 0.3, output="sos"), whole)[..., 70:130]
    plain = mvar.gc_reversed_spectral(mvar.toeplitz_products(data, 6, taper=0, floor=0), 2, GRID, 1.0)[0, 1]
    guarded = mvar.gc_reversed_spectral(mvar.toeplitz_products(data, 6), 2, GRID, 1.0)[0, 1]
    assert plain.min() < -0.1 * plain.max()
    assert guarded.min() > -0.02 * guarded.max()
    assert guarded.mean() > 0


def test_long_trials_give_nearly_the_value_of_least_squares(rng):
    data = draw(DING_1, 20, 2000, rng)
    least_squares = mvar.gc_reversed(mvar.lagged_products(data, 4), 2)
    assert_allclose(mvar.gc_reversed(mvar.toeplitz_products(data, 4), 2), least_squares, rtol=0.1)
