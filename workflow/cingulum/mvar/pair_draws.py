"""Models of pairs of nodes for many weightings of the trials, by the compiled kernels."""

import numpy as np

from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.mvar.kernels.library import Kernels, RowSums, as_subsets
from cingulum.mvar.model import Model
from cingulum.mvar.weighting import Weighting

_SUMS_BYTES = 2**22
"""Near the processor's cache."""


class PairDraws:
    """Fits any pair of the nodes in (trial, node, sample), for (draw, trial) weights whose rows sum to 1.

    A pair's lagged products are each node's own, which are summed once for all its pairs, and those across.
    With ``centre``, each draw's own mean over trials is removed.
    """

    def __init__(self, kernels: Kernels, data: Floats, weights: Floats, order: int, *, centre: bool) -> None:
        self._kernels = kernels
        self._order = order
        weighting = Weighting(data, weights, centre=centre)
        self._rows = len(weighting.summed)
        self._factors = weighting.factors / (data.shape[-1] - order)
        rows = np.zeros((kernels.filled_up(self._rows + 1), kernels.filled_up(len(data))))
        rows[: self._rows, : len(data)] = weighting.summed
        if weighting.together is not None:
            rows[-1, : len(data)] = weighting.together
        self._weights = as_subsets(rows) or rows
        self._pair_bytes = 8 * (order + 1) ** 2 * (len(data) + 2 * len(rows))
        self._trials = kernels.in_lanes(data, len(data))
        self._means = kernels.in_lanes(weighting.means, self._rows + 1) if centre else None
        nodes = np.arange(data.shape[1])
        self._own = self._sums(np.column_stack([nodes, nodes]))

    def _sums(self, pairs: Integers) -> RowSums:
        kernels = self._kernels
        weighted = kernels.weighted(kernels.lagged_sums(self._trials, pairs, self._order), self._weights)
        if self._means is None:
            return RowSums(weighted, weighted)  # the second has a factor of 0
        return RowSums(weighted, kernels.lagged_sums(self._means, pairs, self._order))

    def models(self, pairs: Integers) -> Model:
        """For (pair, 2), a batch of pair × draw."""
        batch = (len(pairs), self._rows, len(self._factors))
        coefficients = np.empty((*batch, self._order, 2, 2))
        covariance = np.empty((*batch, 2, 2))
        for some in blocks(len(pairs), self._pair_bytes, _SUMS_BYTES):
            out = Model(coefficients[some], covariance[some])
            self._kernels.fit_pairs(pairs[some], self._own, self._sums(pairs[some]), self._factors, out)
        return Model(coefficients.reshape(-1, self._order, 2, 2), covariance.reshape(-1, 2, 2))

    def deviations(self) -> Floats:
        """The size of each node, as (node, draw)."""
        weighted, of_means = (each[:, 0, 0] for each in self._own)
        terms = np.stack(np.broadcast_arrays(weighted, of_means, weighted[:, -1:]), axis=-1)
        return np.sqrt(terms[:, : self._rows] @ self._factors.T).reshape(len(terms), -1)
