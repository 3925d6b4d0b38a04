"""Lagged products for many weightings of the same trials."""

import numpy as np

from cingulum.arrays import Floats
from cingulum.mvar.model import lagged_products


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
        self._peak = np.abs(data).max()
        fits = 8 * len(data) * self.size**2 <= budget
        # The products are symmetric, so only one triangle is kept and weighted.
        rows, columns = np.triu_indices(self.size)
        self.per_trial = lagged_products(self.data[:, None], order)[:, rows, columns] if fits else None
        self._mirror = np.empty((self.size, self.size), dtype=int)
        self._mirror[rows, columns] = self._mirror[columns, rows] = np.arange(len(rows))

    def __call__(self, weights: Floats) -> Floats:
        """(draw, trial) weights, with rows that sum to 1, give (draw, size, size)."""
        if self.per_trial is None:
            products = np.stack([self._summed(row) for row in weights])
        else:
            products = (weights @ self.per_trial).take(self._mirror, axis=1)
        if self.centre and (ratio := self._complements(weights)):
            evoked = self._of_means(weights[::2])
            products[::2] -= evoked
            products[1::2] -= ratio**2 * evoked
        elif self.centre:
            products -= self._of_means(weights)
        return products

    def _of_means(self, weights: Floats) -> Floats:
        means = weights @ self.data.reshape(len(self.data), -1)
        return lagged_products(means.reshape(-1, 1, *self.data.shape[1:]), self.order)

    def _complements(self, weights: Floats) -> float | None:
        """The r for which each odd row's mean is −r times the even row's before it, if there is one.

        The two sides of a shuffle share out trials that sum to zero, which halves the work of centring them.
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
