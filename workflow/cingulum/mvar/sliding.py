"""Lagged products of overlapping windows, which share the sums over the stretches that they have in common."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.mvar.model import completed, lagged_products

LARGEST_DRIFT = 10
"""A window's mean in its standard deviations. Taking a larger one out of the sums would cost digits."""


class SlidingProducts:
    """Ask for the windows in order. ``data`` is (trial, node, sample), and should have no offset."""

    def __init__(self, data: Floats, windows: Sequence[slice], order: int) -> None:
        self.samples, self.order = np.ascontiguousarray(data.transpose(2, 0, 1)), order
        self._cuts = sorted({cut for window in windows for cut in (window.start + order, window.stop)})
        self._sums: dict[tuple[int, int], Floats] = {}

    def _sum(self, start: int, stop: int) -> Floats:
        """(lag, node, node), over these predicted samples."""
        present, lags = self.samples[start:stop].mT, range(self.order + 1)
        return np.array([(present @ self.samples[start - lag : stop - lag]).sum(axis=0) for lag in lags])

    def __call__(self, window: slice, data: Floats, scales: Floats) -> Floats:
        """`lagged_products` of ``data``: that window, with or without each trial's mean, and divided by ``scales``."""
        order, count = self.order, data.shape[-1]
        head, tail = (edge.transpose(2, 0, 1).copy() for edge in (data[..., :order], data[..., -order:]))
        means = self.samples[window.start] / scales - head[0]
        if (means**2).mean(axis=0).max() > LARGEST_DRIFT**2:
            return lagged_products(data, order)
        parts = pairwise(cut for cut in self._cuts if window.start + order <= cut <= window.stop)
        self._sums = {part: self._sums[part] if part in self._sums else self._sum(*part) for part in parts}
        sums = sum(self._sums.values()) / np.outer(scales, scales)
        # Less its mean, a window sums to zero. So each lag's samples sum to minus those that it leaves out.
        in_head = np.arange(order) < order - np.arange(order + 1)[:, None]
        rest = np.tensordot(in_head, head, axes=1) + np.tensordot(~in_head, tail, axes=1)
        sums += means.T @ rest + (rest[0] - (count - order) * means).T @ means
        return completed(np.concatenate(sums, axis=-1), data[..., :order], data[..., -order:], count)
