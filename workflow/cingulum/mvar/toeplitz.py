"""Block-Toeplitz products, from which `fit` gives the Yule-Walker model."""

from functools import cached_property

import numpy as np

from cingulum.core.arrays import Floats


def autocovariances(data: Floats, order: int) -> Floats:
    """R[k] = Σₜ x[t] x[t − k]ᵀ / T, averaged over trials. (..., trial, node, sample) gives (..., lag, node, node)."""
    *batch, trials, nodes, samples = data.shape
    if nodes <= 3:  # so small a matrix product costs more to set up than to do
        present, past = data[..., :, None, :], data[..., None, :, :]
        sums = [np.vecdot(present[..., lag:], past[..., : samples - lag]).sum(axis=-3) for lag in range(order + 1)]
    else:
        # Trials lie end to end, with zeros between them, so no lag reaches into the trial before.
        padded = np.zeros((*batch, nodes, trials, samples + order))
        padded[..., :samples] = data.swapaxes(-3, -2)
        joined = padded.reshape(*batch, nodes, -1)
        sums = [joined[..., lag:] @ joined[..., : joined.shape[-1] - lag].mT for lag in range(order + 1)]
    return np.stack(sums, axis=-3) / (trials * samples)


def block_toeplitz(by_lag: Floats) -> Floats:
    """(..., lag, node, node) gives (..., size, size), whose block (i, j) is R[j − i], where R[−k] = R[k]ᵀ."""
    *batch, lags, nodes, _ = by_lag.shape
    both_ways = np.concatenate([by_lag[..., :0:-1, :, :].mT, by_lag], axis=-3)
    row, column = np.ogrid[:lags, :lags]
    blocks = both_ways[..., column - row + lags - 1, :, :]
    return blocks.swapaxes(-3, -2).reshape(*batch, lags * nodes, lags * nodes)


def toeplitz_products(data: Floats, order: int) -> Floats:
    """`lagged_products` in which each block depends only on the lag k: R[k] = Σₜ x[t] x[t − k]ᵀ / T.

    Give these to `gc_reversed`. Least squares takes a rhythm that grows or decays for an arrow of time, even in
    nodes that are only mixed. Here every lag sees the same samples, so only a delay between nodes is one.

    Parameters
    ----------
    data : (..., trial, node, sample)

    Returns
    -------
    (..., size, size), with size = node × (order + 1), indexed by lag × nodes + node.
    """
    samples = data.shape[-1]
    if not 0 < order < samples:
        raise ValueError(f"The order must lie between 1 and {samples - 1} for {samples} samples.")
    return block_toeplitz(autocovariances(data, order))


class WeightedToeplitz:
    """`toeplitz_products` for (draw, trial) weights, whose rows sum to 1.

    Parameters
    ----------
    data : (trial, node, sample)
    centre
        Whether to remove each draw's own mean over trials, as ``ensemble_mean`` does.
    """

    def __init__(self, data: Floats, order: int, *, centre: bool) -> None:
        self.data, self.order, self.centre = data, order, centre

    @cached_property
    def _of_trials(self) -> Floats:
        return autocovariances(self.data[:, None], self.order)

    def _of_draw(self, weights: Floats) -> Floats:
        rows = np.flatnonzero(weights)
        scales = np.sqrt(len(rows) * weights[rows])
        return autocovariances(self.data[rows] * scales[:, None, None], self.order)

    def __call__(self, weights: Floats) -> Floats:
        """(draw, size, size)."""
        if np.count_nonzero(weights) <= len(self.data):  # the true conditions: no trial is used twice
            by_lag = np.stack([self._of_draw(row) for row in weights])
        else:
            by_lag = np.tensordot(weights, self._of_trials, axes=1)
        if self.centre:
            means = np.tensordot(weights, self.data, axes=1)
            by_lag -= autocovariances(means[:, None], self.order)
        return block_toeplitz(by_lag)
