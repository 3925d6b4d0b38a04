"""Models for many weightings of the same trials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cingulum.core.arrays import Complexes, Floats, Integers
from cingulum.mvar.conditioning import Conditioned, conditioned_fit
from cingulum.mvar.kernels import library
from cingulum.mvar.model import Model, completed, fit, lagged_products
from cingulum.mvar.packed import SMALL, packed_fit, packed_products, unpacked
from cingulum.mvar.pair_draws import PairDraws
from cingulum.mvar.toeplitz import WeightedToeplitz, toeplitz_products
from cingulum.mvar.weighted import WeightedProducts


@dataclass(frozen=True)
class Fitted:
    """A batch of models."""

    model: Model
    products: Callable[[], Floats]
    """Gives the lagged products of the same trials."""
    toeplitz: Callable[[], Floats]
    """Gives their block-Toeplitz products."""

    @classmethod
    def of(cls, products: Floats, nodes: int, toeplitz: Callable[[], Floats]) -> "Fitted":
        return cls(fit(products, nodes), lambda: products, toeplitz)

    def deviations(self) -> Floats:
        """The size of each node in the same trials, as (draw, node)."""
        return np.sqrt(np.diagonal(self.products(), axis1=-2, axis2=-1)[..., : self.model.nodes])


class Fits:
    """Fits weighted trials in one regression or, unless ``pooled``, averages each trial's own fit.

    ``true_weights`` are those of the true conditions, whose products several callers need.
    """

    def __init__(
        self, data: Floats, order: int, true_weights: Floats, *, centre: bool, pooled: bool, keep: bool = True
    ) -> None:
        self.data, self.order, self.centre, self.pooled = data, order, centre, pooled
        self.nodes, self._true_weights = data.shape[1], true_weights
        self.weighted = WeightedProducts(data, order, centre=centre, keep=keep)
        self.toeplitz = WeightedToeplitz(data, order, centre=centre, keep=keep)

    @cached_property
    def true_products(self) -> Floats:
        return self.weighted.disjoint(self._true_weights)

    def products(self, weights: Floats) -> Floats:
        """The lagged products, as (draw, size, size)."""
        return self.true_products if np.array_equal(weights, self._true_weights) else self.weighted(weights)

    @cached_property
    def true_fits(self) -> list[Conditioned]:
        return [conditioned_fit(each, self.nodes) for each in self.true_products]

    def _of_packed(self, triangles: Floats, toeplitz: Callable[[], Floats]) -> Fitted:
        model = packed_fit(triangles, self.nodes, self.order)
        return Fitted(model, lambda: unpacked(triangles, self.weighted.size), toeplitz)

    @cached_property
    def each_trial(self) -> Fitted:
        toeplitz = partial(toeplitz_products, self.data[:, None], self.order)
        if self.weighted.size <= SMALL:
            return self._of_packed(packed_products(self.data, self.order), toeplitz)
        return Fitted.of(lagged_products(self.data[:, None], self.order), self.nodes, toeplitz)

    def fitted(self, weights: Floats) -> Fitted:
        toeplitz = partial(self.toeplitz, weights)
        if not self.pooled:
            parts = (self.each_trial.model.coefficients, self.each_trial.model.covariance)
            mean_model = Model(*(np.tensordot(weights, part, axes=1) for part in parts))
            return Fitted(mean_model, lambda: self.products(weights), toeplitz)
        if np.array_equal(weights, self._true_weights):
            models = [each.model() for each in self.true_fits]
            coefficients, covariance = np.array([m.coefficients for m in models]), [m.covariance for m in models]
            return Fitted(Model(coefficients, np.array(covariance)), lambda: self.true_products, toeplitz)
        if self.nodes == 2 and (kernels := library.fastest()):
            draws = PairDraws(kernels, self.data, weights, self.order, centre=self.centre)
            return Fitted(draws.models(np.array([[0, 1]])), partial(self.weighted, weights), toeplitz)
        if self.weighted.size <= SMALL and len(weights) > 8:
            return self._of_packed(self.weighted.packed(weights), toeplitz)
        return Fitted.of(self.weighted(weights), self.nodes, toeplitz)

    def mismatched(self, conditions: Integers, orders: Integers) -> Fitted:
        """For each (draw, node, trial) order of the trials within their conditions, and then each condition."""
        each = [self._mismatched(np.flatnonzero(conditions == label), orders) for label in np.unique(conditions)]
        parts = zip(*((one.model.coefficients, one.model.covariance, one.products()) for one in each), strict=True)
        coefficients, covariance, products = (np.concatenate(np.stack(part, axis=1)) for part in parts)

        def toeplitz() -> Floats:
            return np.concatenate(np.stack([one.toeplitz() for one in each], axis=1))

        return Fitted(Model(coefficients, covariance), lambda: products, toeplitz)

    @cached_property
    def _spectra(self) -> tuple[Complexes, Complexes]:
        """Of the predicted samples, and conjugated of all: (node, trial, bin)."""
        data = self.data.swapaxes(0, 1)
        return np.fft.rfft(data * (np.arange(data.shape[-1]) >= self.order)), np.fft.rfft(data).conj()

    def _mismatched_toeplitz(self, orders: Integers) -> Floats:
        """For each (draw, node, trial) order of one condition's trials."""
        products = []
        for each in orders:
            data = self.data[each.T, np.arange(self.nodes)]
            if self.centre:
                data -= data.mean(axis=0)
            products.append(toeplitz_products(data, self.order))
        return np.array(products)

    def _mismatched(self, rows: Integers, orders: Integers) -> Fitted:
        (_, nodes, samples), order, orders = self.data.shape, self.order, orders[..., rows]
        own = np.arange(nodes)
        toeplitz = partial(self._mismatched_toeplitz, orders)
        if not self.pooled:
            models, sums = [], []
            for each in orders:
                single = lagged_products(self.data[each.T, own][:, None], order)
                models.append(fit(single, nodes))
                sums.append(single.mean(axis=0))
            means = np.array([m.coefficients.mean(axis=0) for m in models]), [m.covariance.mean(axis=0) for m in models]
            return Fitted(Model(means[0], np.array(means[1])), lambda: np.array(sums), toeplitz)
        # A cross-correlation is a product of spectra, which makes each new pairing of trials cheap.
        present, past = self._spectra
        cross = np.empty((len(orders), nodes, nodes, present.shape[-1]), dtype=complex)
        for i, j in np.ndindex(nodes, nodes):
            pairings = orders[: 1 if i == j else None]
            cross[:, i, j] = [np.einsum("tk,tk->k", present[i, each[i]], past[j, each[j]]) for each in pairings]
        top = np.fft.irfft(cross, samples)[..., : order + 1].mT.reshape(len(orders), nodes, -1)
        head, tail = (edge[orders.mT, own] for edge in (self.data[..., :order], self.data[..., -order:]))
        products = completed(top, head, tail, samples)
        products -= self.centre * lagged_products(self.data[rows].mean(axis=0, keepdims=True), order)
        return Fitted.of(products, nodes, toeplitz)
