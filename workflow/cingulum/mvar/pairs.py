"""Models of many pairs. The sums of all nodes are taken once, and each pair gets its block of them."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from cingulum.core.arrays import Booleans, Floats, Integers, blocks
from cingulum.mvar.model import Model, lag_sums
from cingulum.mvar.packed import packed_fit, unpacked


class Pairs:
    """Where each of (pair, 2) has its own lagged products, among those of all ``nodes``."""

    def __init__(self, members: Integers, nodes: int, order: int) -> None:
        self.members = members
        self.nodes = nodes
        self.order = order
        self.size = 2 * (order + 1)

    @cached_property
    def _places(self) -> Integers:
        variables = (self.nodes * np.arange(self.order + 1)[:, None, None] + self.members.T).reshape(self.size, -1)
        rows, columns = np.triu_indices(self.size)
        return variables[rows] * self.nodes * (self.order + 1) + variables[columns]

    def triangles(self, products: Floats) -> Floats:
        """(draw, size, size) of all nodes gives (element, pair × draw), as `packed_fit` takes them."""
        taken = products.reshape(len(products), -1).take(self._places, axis=1)
        return np.moveaxis(taken, 0, -1).reshape(len(self._places), -1)

    def products(self, products: Floats) -> Floats:
        """The same as (pair × draw, size, size)."""
        return unpacked(self.triangles(products), self.size)


class FittedPairs:
    """As `Fitted`, with a batch of pair × draw. The two functions give the products of all nodes."""

    def __init__(self, pairs: Pairs, products: Callable[[], Floats], toeplitz: Callable[[], Floats]) -> None:
        self._pairs = pairs
        self._products = products
        self._toeplitz = toeplitz

    @cached_property
    def model(self) -> Model:
        return packed_fit(self._pairs.triangles(self._products()), 2, self._pairs.order)

    def products(self) -> Floats:
        return self._pairs.products(self._products())

    def toeplitz(self) -> Floats:
        return self._pairs.products(self._toeplitz())

    def deviations(self) -> Floats:
        """The size of each node, as (pair × draw, 2)."""
        variances = np.diagonal(self._products(), axis1=-2, axis2=-1)
        return np.sqrt(variances[:, self._pairs.members]).swapaxes(0, 1).reshape(-1, 2)


class PairCovariances:
    """The lagged covariances of any pair's data and residuals, from sums over all nodes of (trial, node, sample).

    ``reach`` is the largest lag of those sums. Residuals have lags up to ``reach`` less the order.
    """

    def __init__(self, data: Floats, order: int, reach: int) -> None:
        self.trials, nodes, self.samples = data.shape
        self.order = order
        by_sample = np.zeros((self.samples + reach + order, self.trials, nodes))  # zeros follow, for lags beyond it
        by_sample[: self.samples] = data.transpose(2, 0, 1)
        # Each is (lag, ..., later node, earlier node): Σ x[t + lag] x[t]ᵀ over all t, its first terms, and its last.
        self._whole = lag_sums(data, reach)
        first, self._last = np.zeros((2, reach + 1, order + 1, nodes, nodes))
        latest = np.arange(self.samples - 1, self.samples - 1 - order, -1)
        ends = by_sample[latest].mT
        for lag in range(reach + 1):
            # A negative index reads the zeros at the end.
            first[lag, 1:] = by_sample[lag : lag + order].mT @ by_sample[:order]
            self._last[lag, 1:] = ends @ by_sample[latest - lag]
        for count in range(order):  # np.cumsum is slow along any axis but the last
            first[:, count + 1] += first[:, count]
            self._last[:, count + 1] += self._last[:, count]
        self._without_first = self._whole[:, None] - first

    def of_data(self, members: Integers, lags: int) -> Floats:
        """Mean x[t] x[t − lag]ᵀ for lags 0 to ``lags``, as (pair, lag, 2, 2)."""
        sums = self._whole[: lags + 1, members[:, :, None], members[:, None, :]].swapaxes(0, 1)
        return sums / (self.trials * (self.samples - np.arange(lags + 1)))[:, None, None]

    def of_residuals(self, members: Integers, models: Model, lags: int) -> Floats:
        """The same for the residuals of each pair's model, which are a weighted sum of its lags 0 to the order."""
        order = self.order
        filters = np.concatenate([np.broadcast_to(np.eye(2), (len(members), 1, 2, 2)), -models.coefficients], axis=1)
        filters = filters.swapaxes(1, 2).reshape(len(members), 2, -1)
        nodes = self._whole.shape[-1]
        lag_of, node_of = np.repeat(np.arange(order + 1), 2), np.tile(members, order + 1)  # of a pair's variables
        shape = (order + 1, order + 1, nodes, nodes)
        places = np.ravel_multi_index((lag_of[:, None], lag_of, node_of[:, :, None], node_of[:, None]), shape)
        covariances = np.empty((len(members), lags + 1, 2, 2))
        for lag in range(lags + 1):
            products = self._shifted_products(lag)
            for some in blocks(len(members), places[0].nbytes, budget=2**20):
                covariances[some, lag] = filters[some] @ products.take(places[some]) @ filters[some].mT
        return covariances / (self.trials * (self.samples - order - np.arange(lags + 1)))[:, None, None]

    def _shifted_products(self, lag: int) -> Floats:
        """Σ z[t] z[t − lag]ᵀ over the t at which both exist, for z as in `lagged_products`: (lag, lag, node, node)."""
        apart, unused_first, unused_last, right_is_later = _shifts(self.order, lag)
        sums = self._without_first[apart, unused_first]
        sums -= self._last[apart, unused_last]
        sums[right_is_later] = sums[right_is_later].mT
        return sums


@cache
def _shifts(order: int, lag: int) -> tuple[Integers, Integers, Integers, Booleans]:
    """For each two lags of z[t] and z[t − lag]: how far apart they lie, how many of their first and last products
    are not used, and whether the second is the later."""
    left, right = np.ogrid[: order + 1, lag : lag + order + 1]  # how far each factor lies before t
    return np.abs(right - left), order + lag - np.maximum(left, right), np.minimum(left, right), right < left
