"""Many pairs share their sums. Each must come out as it does in an analysis of its own."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from cingulum import mvar
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.result import analyse
from cingulum.core.errors import CingulumError, CingulumWarning
from cingulum.mvar.factorisation import autocorrelation, minimum_phase
from cingulum.mvar.weighted import WeightedProducts
from trials import analysis_of, epochs_of

pytestmark = pytest.mark.filterwarnings("ignore::cingulum.core.errors.CingulumWarning")
NODES = "abcde"
MEASURES = ["gc", "gc_dual", "gc_net", "gc_reversed", "gc_reversed_spectral", "gc_spectral", "dtf", "pdc", "coherence"]
OF_KERNELS = ["gc", "gc_net", "gc_spectral", "dtf", "dtf_raw", "pdc", "gpdc", "coherence"]
CHECKS = ["spectral_radius", "whiteness_p", "whiteness_effect", "consistency", "parameters_per_point"]


def chain(rng, trials=30, samples=60):
    data = lfilter([1], [1, -0.9, 0.5], rng.standard_normal((trials, len(NODES), samples)))
    data[:, 1:, 2:] += 0.4 * data[:, :-1, :-2]
    return (data + np.sin(np.arange(samples) / 3)) * np.logspace(-6, -4, len(NODES))[:, None]


def pairwise(**changes):
    window = {"length": 0.4, "step": 0.2}
    base = {"model": "pairwise", "order": 4, "window": window, "freqs": [5, 20], "measures": MEASURES}
    return analysis_of("mvar", **base | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"normalize": ["zscore"]},
        {"normalize": ["detrend", "ensemble_mean", "difference"], "order": 7},
        {"window": {"length": 0.09, "step": 0.3}},
    ],
)
def test_estimates_and_checks_equal_those_of_each_pair_alone(rng, changes):
    subject_data = epochs_of(chain(rng), 12)
    together = analyse(pairwise(**changes), subject_data)
    for first, second in ["ab", "be", "de"]:
        alone = analyse(pairwise(pairs=[[first, second]], **changes), subject_data)
        ends = {"source": [first, second], "target": [first, second]}
        for name in MEASURES:
            np.testing.assert_allclose(together[name].sel(ends), alone[name].sel(ends), rtol=1e-7, atol=1e-11)
        for name in CHECKS:
            np.testing.assert_allclose(together[name].sel(model=alone.model), alone[name], rtol=1e-7, atol=1e-200)


@pytest.mark.parametrize("first_count", [8, 15, 22])
@pytest.mark.parametrize("normalize", [["demean", "ensemble_mean"], ["demean", "ensemble_mean", "ensemble_std"]])
def test_shuffles_equal_those_of_each_pair_alone(rng, first_count, normalize):
    subject_data = epochs_of(chain(rng), first_count)
    labels = rng.permuted(np.tile(np.arange(30) < first_count, (6, 1)), axis=1)
    weights = np.stack([labels / first_count, ~labels / (30 - first_count)], axis=1).reshape(12, 30)
    together = Estimation(pairwise(normalize=normalize).exchangeable(), subject_data)(weights)
    alone = Estimation(pairwise(normalize=normalize, pairs=[["b", "d"]]).exchangeable(), subject_data)(weights)
    ends = {"source": ["b", "d"], "target": ["b", "d"]}
    for name in MEASURES:
        np.testing.assert_allclose(together[name].sel(ends), alone[name].sel(ends), rtol=1e-7, atol=1e-11)


def test_the_order_search_averages_over_all_pairs(rng):
    subject_data = epochs_of(chain(rng), 12)
    search = {"order": {"max": 6}, "measures": ["gc"]}
    curves = [analyse(pairwise(pairs=[pair], **search), subject_data).aic for pair in combinations(NODES, 2)]
    expected = np.mean(curves, axis=0)
    np.testing.assert_allclose(analyse(pairwise(**search), subject_data).aic, expected - expected.min(), atol=1e-10)


def test_a_pair_that_cannot_be_fitted_is_named(rng):
    data = chain(rng)
    data[:, 3] = np.roll(data[:, 1], 1, axis=-1)
    with pytest.raises(CingulumError, match=r"the past of b.* d predicts them exactly"):
        analyse(pairwise(normalize=["ensemble_mean"]), epochs_of(data, 12))
    data = chain(rng)
    data[:12, 2] = np.arange(12)[:, None]
    with pytest.raises(CingulumError, match="the node 'c' is flat"):
        analyse(pairwise(), epochs_of(data, 12))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(2, 9), st.integers(1, 5), st.booleans(), st.booleans(), st.booleans())
def test_weighted_products_are_those_of_the_chosen_trials(seed, count, nodes, centre, keep, shuffled):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((14, nodes, 30)) + 1
    members = []
    for _ in range(3):
        order = rng.permutation(12)
        members += [order[:count], order[count:] if shuffled else rng.permutation(14)[:5]]
    weights = np.array([np.isin(range(14), rows) / len(rows) for rows in members])
    expected = [mvar.lagged_products(data[rows] - centre * data[rows].mean(axis=0), 4) for rows in members]
    np.testing.assert_allclose(WeightedProducts(data, 4, centre=centre, keep=keep)(weights), expected, atol=1e-12)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(1, 12))
def test_the_spectral_factor_mirrors_each_zero_into_the_unit_circle(seed, degree):
    polynomial = np.random.default_rng(seed).standard_normal(degree + 1)
    zeros = np.roots(polynomial)
    outside = np.abs(zeros) > 1
    gain = abs(polynomial[0]) * np.abs(zeros[outside]).prod()
    expected = gain * np.poly(np.where(outside, 1 / zeros.conj(), zeros)).real
    np.testing.assert_allclose(minimum_phase(autocorrelation(polynomial)), expected, atol=1e-6)


@pytest.mark.parametrize("measures", [MEASURES, OF_KERNELS])
@pytest.mark.parametrize(
    "first_count, normalize, shuffled",
    [
        (8, ["demean", "ensemble_mean"], True),
        (22, ["demean"], True),
        (15, ["demean", "ensemble_mean"], False),
        (22, ["ensemble_mean", "ensemble_std"], True),
    ],
)
def test_shared_sums_give_what_each_pairs_own_model_gives(rng, monkeypatch, first_count, normalize, shuffled, measures):
    subject_data = epochs_of(chain(rng), first_count)
    labels = rng.permuted(np.tile(np.arange(30) < first_count, (6, 1)), axis=1)
    weights = np.stack([labels / first_count, ~labels / (30 - first_count)], axis=1).reshape(12, 30)
    weights = weights if shuffled else rng.dirichlet(np.ones(30), 5)
    analysis = pairwise(normalize=normalize, measures=measures).exchangeable()
    expected = Estimation(analysis, subject_data)(weights)
    monkeypatch.delattr("cingulum.analyses.methods.mvar.pair_estimates.PairEstimates._of_weights")
    monkeypatch.setattr("cingulum.mvar.pairs.packed_fit", None)
    monkeypatch.setattr("cingulum.mvar.kernels.library.fastest", lambda: None)
    found = Estimation(analysis, subject_data)(weights)
    for name in measures:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8, atol=1e-12)


def test_without_the_kernels_a_network_gives_the_same_and_says_so(rng, monkeypatch):
    subject_data, weights = epochs_of(chain(rng), 12), rng.dirichlet(np.ones(30), 41)
    monkeypatch.setattr("cingulum.analyses.methods.mvar.pair_estimates.BLOCK_BYTES", 1)  # so 32 draws at a time
    compiled = Estimation(pairwise(measures=OF_KERNELS), subject_data)(weights)
    monkeypatch.setattr("cingulum.mvar.kernels.library.fastest", lambda: None)
    with pytest.warns(CingulumWarning, match="without a C compiler"):
        plain = Estimation(pairwise(measures=OF_KERNELS), subject_data)(weights)
    for name in OF_KERNELS:
        np.testing.assert_allclose(plain[name], compiled[name], rtol=1e-8, atol=1e-12)
