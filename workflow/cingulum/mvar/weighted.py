"""Lagged products for many weightings of the same trials."""

from functools import cached_property

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.mvar.model import first_row, lagged_products, latest_first, shifted_on
from cingulum.mvar.packed import packed_products
from cingulum.mvar.weighting import Weighting


class WeightedProducts:
    """Reduces each trial to its lagged products once; a draw is then one row of a matrix product.

    Weights are (draw, trial), with rows that sum to 1.

    Parameters
    ----------
    data : (trial, node, sample)
    centre
        Whether to remove each draw's own mean over trials, as ``ensemble_mean`` does.
    keep
        Whether there is room to keep each trial's sums. If not, each draw sums its own trials.
    """

    def __init__(self, data: Floats, order: int, *, centre: bool, keep: bool = True) -> None:
        self.data, self.order, self.centre, self.keep = np.ascontiguousarray(data), order, centre, keep
        self._last_total: tuple[Floats, Floats] | None = None
        self.size = data.shape[1] * (order + 1)

    @cached_property
    def _peak(self) -> float:
        return float(np.abs(self.data).max())

    @cached_property
    def _triangles(self) -> Floats:
        return packed_products(self.data, self.order)

    @cached_property
    def _first_rows(self) -> Floats:
        return first_row(self.data[:, None], self.order)

    def _means(self, weights: Floats) -> Floats:
        return (weights @ self.data.reshape(len(self.data), -1)).reshape(-1, *self.data.shape[1:])

    def _weighted(self, weights: Floats) -> Floats:
        """The trials of one draw, scaled so that their plain mean product is the weighted one."""
        rows = np.flatnonzero(weights)
        if (weights[rows[0] : rows[-1] + 1] == 1 / len(rows)).all():
            return self.data[rows[0] : rows[-1] + 1]
        return self.data[rows] * np.sqrt(len(rows) * weights[rows])[:, None, None]

    @cached_property
    def _edges(self) -> Floats:
        """(head or tail, trial, lag × node)."""
        return np.array([latest_first(self.data[..., : self.order]), latest_first(self.data[..., -self.order :])])

    @property
    def _predicted(self) -> int:
        return self.data.shape[-1] - self.order

    def _top(self, weights: Floats) -> Floats:
        """The first rows of each draw's products, before any centring."""
        if self.keep:
            return np.tensordot(weights / self._predicted, self._first_rows, axes=1)
        own_trials = map(self._weighted, weights)
        return np.array([first_row(data, self.order) / (len(data) * self._predicted) for data in own_trials])

    def _change(self, weights: Floats) -> Floats:
        """Likewise, what a shift by one lag adds to them."""
        change = np.empty((len(weights), self._edges.shape[-1], self._edges.shape[-1]))
        for draw, row in zip(change, weights, strict=True):
            edges = self._edges.compress(row > 0, axis=1)
            edges *= np.sqrt(row[row > 0] / self._predicted)[:, None]
            enters, leaves = edges
            np.matmul(enters.T, enters, out=draw)
            draw -= leaves.T @ leaves
        return change

    def _summed(self, weights: Floats) -> Floats:
        return shifted_on(self._top(weights), self._change(weights))

    def _total(self, weights: Floats) -> Floats:
        """`_summed` for one draw, which is remembered for the next block of shuffles."""
        last = self._last_total
        if last is None or not np.array_equal(last[0], weights):
            last = self._last_total = weights, self._summed(weights[None])[0]
        return last[1]

    def __call__(self, weights: Floats) -> Floats:
        """(draw, size, size)."""
        weighting = Weighting(self.data, weights, centre=self.centre)
        of_means = lagged_products(weighting.means[:, None], self.order)
        total = None if weighting.together is None else self._total(weighting.together)
        return weighting.drawn(self._summed(weighting.summed), of_means, total)

    def disjoint(self, weights: Floats) -> Floats:
        """The same for a few draws that share no trial, such as the true conditions."""
        products = np.stack([lagged_products(self._weighted(row), self.order) for row in weights])
        if self.centre and np.abs(means := self._means(weights)).max() > 1e-13 * self._peak:
            products -= lagged_products(means[:, None], self.order)
        return products

    def packed(self, weights: Floats) -> Floats:
        """The same as (element, draw), for small models."""
        weighting = Weighting(self.data, weights, centre=self.centre)
        sums = self._triangles @ weighting.summed.T
        total = None if weighting.together is None else self._triangles @ weighting.together
        return weighting.drawn(sums.T, packed_products(weighting.means, self.order).T, total).T
