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
        fits = 8 * len(data) * self.size**2 <= budget
        self.per_trial = lagged_products(data[:, None], order).reshape(len(data), -1) if fits else None

    def __call__(self, weights: Floats) -> Floats:
        """(draw, trial) weights, with rows that sum to 1, give (draw, size, size)."""
        if self.per_trial is None:
            products = np.stack([self._summed(row) for row in weights])
        else:
            products = (weights @ self.per_trial).reshape(-1, self.size, self.size)
        if self.centre:
            means = weights @ self.data.reshape(len(self.data), -1)
            products -= lagged_products(means.reshape(-1, 1, *self.data.shape[1:]), self.order)
        return products

    def _summed(self, row: Floats) -> Floats:
        used = np.flatnonzero(row)
        return lagged_products(self.data[used] * np.sqrt(len(used) * row[used])[:, None, None], self.order)
