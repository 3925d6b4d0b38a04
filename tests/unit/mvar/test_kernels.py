"""Every build of the compiled kernels that this processor can run, against plain refits and NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from cingulum import mvar
from cingulum.mvar.kernels import builds, library
from cingulum.mvar.pair_draws import PairDraws
from systems import plain_fit, random_system

each_build = pytest.mark.parametrize("kernels", library.builds(), ids=lambda kernels: f"{kernels.lanes} lanes")
PAIRS = np.array([[0, 1], [2, 0], [1, 2]])


def test_the_kernels_were_compiled():
    assert library.fastest(), "Install a C compiler, delete .venv/ready, and run `make setup`."
    assert library.fastest().lanes == library.fastest().most_lanes()


def test_a_build_of_another_source_is_never_loaded(monkeypatch, tmp_path):
    edited = tmp_path / "kernels.c"
    edited.write_text(builds.SOURCE.read_text() + "\n")
    current = builds.library_path(2).name
    monkeypatch.setattr(builds, "SOURCE", edited)
    assert builds.library_path(2).name != current


def chosen_trials(rng, kind, trials, count):
    """The trials of each draw. Two are never used."""
    draws = []
    first = rng.integers(4, trials - 5)
    for _ in range(count):
        order = rng.permutation(trials - 2)
        sides = {"shuffle": [order[:first], order[first:]], "bootstrap": [rng.choice(trials - 2, 3 * trials)]}
        draws += sides[kind]
    return draws


@each_build
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 999),
    kind=st.sampled_from(["shuffle", "bootstrap"]),
    trials=st.integers(10, 26),
    count=st.integers(1, 17) | st.integers(47, 50),
    order=st.integers(1, 14),
    centre=st.booleans(),
    sum_to_zero=st.booleans(),
)
def test_each_draws_model_is_a_plain_refit_of_its_trials(
    kernels, seed, kind, trials, count, order, centre, sum_to_zero
):
    rng = np.random.default_rng(seed)
    data = signal.lfilter([1], [1, -0.9, 0.5], rng.standard_normal((trials, 3, 45))) + np.sin(np.arange(45))
    data[:, 1, 2:] += 0.5 * data[:, 0, :-2]
    data -= sum_to_zero * data[:-2].mean(axis=0)
    draws = chosen_trials(rng, kind, trials, count)
    weights = np.array([np.bincount(rows, minlength=trials) / len(rows) for rows in draws])
    sums = PairDraws(kernels, data, weights, order, centre=centre)
    models = sums.models(PAIRS)
    for index, (pair, draw) in enumerate(np.ndindex(len(PAIRS), len(draws))):
        own = data[draws[draw]][:, PAIRS[pair]]
        own -= centre * own.mean(axis=0)
        expected = plain_fit(own, order)
        assert_allclose(models.coefficients[index], expected.coefficients, atol=1e-10)
        assert_allclose(models.covariance[index], expected.covariance, atol=1e-10)
        assert_allclose(sums.deviations()[PAIRS[pair], draw] ** 2, np.mean(own[..., order:] ** 2, axis=(0, 2)))


@each_build
@settings(max_examples=40, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), terms=st.integers(1, 40), trials=st.integers(1, 70), rows=st.integers(48, 70))
def test_sums_of_subsets_equal_a_matrix_product(kernels, seed, terms, trials, rows):
    rng = np.random.default_rng(seed)
    sums = rng.standard_normal((terms, trials))
    weights = (rng.random((rows, trials)) < rng.random((rows, 1))) * rng.random((rows, 1))
    assert_allclose(kernels.weighted(sums, library.as_subsets(weights)), sums @ weights.T, atol=1e-13)
    assert library.as_subsets(np.hstack([weights, np.full((rows, 1), 2)])) is None


@each_build
def test_low_passed_data_lose_no_more_digits_than_their_conditioning_costs(kernels, rng):
    noise = rng.standard_normal((60, 2, 400))
    noise[:, 1, 3:] += 0.5 * noise[:, 0, :-3]
    data = signal.sosfilt(signal.butter(8, 0.2, output="sos"), noise)[..., 200:]
    data -= data.mean(axis=0)
    condition = np.linalg.cond(mvar.lagged_products(data, 10))
    assert condition > 1e11
    first = np.arange(60) < 6
    weights = np.array([first / 6, ~first / 54])
    found = mvar.gc(PairDraws(kernels, data, weights, 10, centre=True).models(PAIRS[:1]))
    expected = [mvar.gc(plain_fit(data[rows] - data[rows].mean(axis=0), 10)) for rows in (first, ~first)]
    assert_allclose(found, expected, atol=1e-16 * condition)


@each_build
@pytest.mark.parametrize("fault", [0.0, np.nan])
def test_a_node_without_a_signal_is_refused(kernels, rng, fault):
    data = rng.standard_normal((10, 3, 30))
    data[:, 2] = fault
    sums = PairDraws(kernels, data, rng.dirichlet(np.ones(10), 3), 2, centre=False)
    assert np.isfinite(sums.models(PAIRS[:1]).coefficients).all()
    with pytest.raises(np.linalg.LinAlgError):
        sums.models(PAIRS)


@each_build
def test_arrays_that_the_kernels_would_misread_are_refused(kernels, rng):
    series = kernels.in_lanes(rng.standard_normal((10, 3, 30)), 10)
    with pytest.raises(ValueError, match="outside the 3 nodes"):
        kernels.lagged_sums(series, PAIRS + 1, 2)
    with pytest.raises(ValueError, match="order must lie"):
        kernels.lagged_sums(series, PAIRS, 30)
    with pytest.raises(ValueError, match="contiguous"):
        kernels.lagged_sums(series[:, :, ::2], PAIRS, 2)


@each_build
@settings(max_examples=30, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), order=st.integers(1, 12), freqs=st.integers(1, 25))
def test_spectral_granger_causality_equals_numpys(kernels, seed, order, freqs):
    rng = np.random.default_rng(seed)
    spectrum = mvar.Spectrum(random_system(2, order, rng), rng.uniform(0, 50, freqs), 100)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(library, "fastest", lambda: kernels)
        found = mvar.gc_spectral(spectrum)
        patch.setattr(library, "fastest", lambda: None)
        assert_allclose(found, mvar.gc_spectral(spectrum), rtol=1e-9, atol=1e-14)
