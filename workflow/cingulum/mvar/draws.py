"""Models for many weightings of the same trials."""

from functools import cached_property

import numpy as np

from cingulum.arrays import Complexes, Floats, Integers
from cingulum.mvar.model import Model, completed, fit, lagged_products


class WeightedProducts:
    """Reduces each trial to its lagged products once; a draw is then one row of a matrix product.

    Parameters
    ----------
    data : (trial, node, sample)
    centre
        Whether to remove each draw's own mean over trials, as ``ensemble_mean`` does.
    budget
        Bytes. Where the per-trial products would take more, each draw is summed from the trials instead.
    """

    def __init__(self, data: Floats, order: int, *, centre: bool, budget: int) -> None:
        self.data, self.order, self.centre = np.ascontiguousarray(data), order, centre
        self.size = data.shape[1] * (order + 1)
        self._fits = 8 * len(data) * self.size**2 <= budget

    @cached_property
    def _peak(self) -> float:
        return float(np.abs(self.data).max())

    @cached_property
    def _per_trial(self) -> tuple[Floats, tuple[Integers, Integers], Integers]:
        """One triangle of each trial's symmetric products, its rows and columns, and each element's place."""
        rows, columns = np.triu_indices(self.size)
        index = np.empty((self.size, self.size), dtype=np.int64)
        index[rows, columns] = index[columns, rows] = np.arange(len(rows))
        return lagged_products(self.data[:, None], self.order)[:, rows, columns], (rows, columns), index

    def __call__(self, weights: Floats) -> Floats:
        """(draw, trial) weights, with rows that sum to 1, give (draw, size, size)."""
        if not self._fits or np.count_nonzero(weights) <= len(self.data):
            products = np.stack([self._summed(row) for row in weights])
            return products - self._of_means(weights) if self.centre else products
        triangles, upper, index = self._per_trial
        if self.centre and (ratio := self._complements(weights)):
            first, evoked = weights[::2] @ triangles, self._of_means(weights[::2])[:, *upper]
            sums = np.empty((len(weights), triangles.shape[1]))
            sums[::2] = first - evoked
            sums[1::2] = (ratio * weights[0] + weights[1]) @ triangles - ratio * (first + ratio * evoked)
        else:
            sums = weights @ triangles - (self._of_means(weights)[:, *upper] if self.centre else 0)
        return sums.take(index, axis=1)

    def _of_means(self, weights: Floats) -> Floats:
        means = weights @ self.data.reshape(len(self.data), -1)
        return lagged_products(means.reshape(-1, 1, *self.data.shape[1:]), self.order)

    def _complements(self, weights: Floats) -> float | None:
        """The r for which each odd row's mean is −r times the even row's before it, if there is one.

        The two sides of a shuffle share out trials that sum to zero, so one side gives the other.
        """
        if len(weights) % 2:
            return None
        ratio = weights[1].max() / weights[0].max()
        together = ratio * weights[::2] + weights[1::2]
        if np.abs(together - together[0]).max() > 1e-14:
            return None
        return ratio if np.abs(np.tensordot(together[0], self.data, axes=1)).max() < 1e-13 * self._peak else None

    def _summed(self, row: Floats) -> Floats:
        used = np.flatnonzero(row)
        return lagged_products(self.data[used] * np.sqrt(len(used) * row[used])[:, None, None], self.order)


Fitted = tuple[Model, Floats]
"""A batch of models, and the pooled lagged products of the same trials. Per-trial fits come without any."""


class Fits:
    """Fits weighted trials in one regression or, unless ``pooled``, averages each trial's own fit."""

    def __init__(self, data: Floats, order: int, *, centre: bool, pooled: bool, budget: int) -> None:
        self.data, self.order, self.centre, self.pooled, self.budget = data, order, centre, pooled, budget

    @cached_property
    def products(self) -> WeightedProducts:
        return WeightedProducts(self.data, self.order, centre=self.centre, budget=self.budget)

    @cached_property
    def _each_trial(self) -> Model:
        return fit(lagged_products(self.data[:, None], self.order), self.data.shape[1])

    def fitted(self, weights: Floats) -> Fitted:
        if self.pooled:
            products = self.products(weights)
            return fit(products, self.data.shape[1]), products
        parts = (self._each_trial.coefficients, self._each_trial.covariance)
        return Model(*(np.tensordot(weights, part, axes=1) for part in parts)), np.empty((len(weights), 0, 0))

    def mismatched(self, conditions: Integers, orders: Integers) -> Fitted:
        """For each (draw, node, trial) order of the trials within their conditions, and then each condition."""
        each = [self._mismatched(np.flatnonzero(conditions == label), orders) for label in np.unique(conditions)]
        parts = zip(*((model.coefficients, model.covariance, products) for model, products in each), strict=True)
        coefficients, covariance, products = (np.concatenate(np.stack(part, axis=1)) for part in parts)
        return Model(coefficients, covariance), products

    @cached_property
    def _spectra(self) -> tuple[Complexes, Complexes]:
        """Of the predicted samples, and conjugated of all: (node, trial, bin)."""
        data = self.data.swapaxes(0, 1)
        return np.fft.rfft(data * (np.arange(data.shape[-1]) >= self.order)), np.fft.rfft(data).conj()

    def _mismatched(self, rows: Integers, orders: Integers) -> Fitted:
        (_, nodes, samples), order, orders = self.data.shape, self.order, orders[..., rows]
        own = np.arange(nodes)
        if not self.pooled:
            models = [fit(lagged_products(self.data[each.T, own][:, None], order), nodes) for each in orders]
            means = np.array([m.coefficients.mean(axis=0) for m in models]), [m.covariance.mean(axis=0) for m in models]
            return Model(means[0], np.array(means[1])), np.empty((len(orders), 0, 0))
        # A cross-correlation is a product of spectra, which makes each new pairing of trials cheap.
        present, past = self._spectra
        cross = np.empty((len(orders), nodes, nodes, present.shape[-1]), dtype=complex)
        for i, j in np.ndindex(nodes, nodes):
            pairings = orders[: 1 if i == j else None]
            cross[:, i, j] = [np.einsum("tk,tk->k", present[i, each[i]], past[j, each[j]]) for each in pairings]
        first_row = np.fft.irfft(cross, samples)[..., : order + 1].mT.reshape(len(orders), nodes, -1)
        head, tail = (edge[orders.mT, own] for edge in (self.data[..., :order], self.data[..., -order:]))
        products = completed(first_row, head, tail, samples)
        products -= self.centre * lagged_products(self.data[rows].mean(axis=0, keepdims=True), order)
        return fit(products, nodes), products
