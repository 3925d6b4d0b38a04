"""The functions of kernels.c, for NumPy's arrays."""

import ctypes
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cingulum.core.arrays import Floats, Integers
from cingulum.mvar.kernels.builds import library_path
from cingulum.mvar.model import Model

_CACHE_LINE = 64
_TABLE_TRIALS, _TABLES, _WIDE = 5, 4, 2
"""As in kernels.c."""
_ROUND = _TABLES * _TABLE_TRIALS
_LEAST_SUBSETS = 48
"""For fewer, filling the tables takes longer than a matrix product."""


class Subsets(NamedTuple):
    """Rows of weights that each treat all their trials alike, as a shuffle's do."""

    bits: NDArray[np.uint8]
    """(round, row, table): which of each table's trials a row has."""
    weights: Floats
    """(row,): that of each of its trials."""


def as_subsets(weights: Floats) -> Subsets | None:
    """(row, trial) weights in that form, if they have it and it repays."""
    rows, trials = weights.shape
    members = weights > 0
    each = weights.max(axis=1)
    if rows < _LEAST_SUBSETS or not np.array_equal(weights, members * each[:, None]):
        return None
    by_table = np.pad(members, ((0, 0), (0, -trials % _ROUND))).reshape(rows, -1, _TABLES, _TABLE_TRIALS)
    bits = np.packbits(by_table, axis=-1, bitorder="little")[..., 0]
    return Subsets(np.ascontiguousarray(bits.swapaxes(0, 1)), each)


class RowSums(NamedTuple):
    """Some pairs' `Kernels.lagged_sums` for each row of a `Weighting`. Both are (pair, lag, lag, row)."""

    weighted: Floats
    """The last row is the total."""
    of_means: Floats


def _aligned(*shape: int) -> Floats:
    """An empty array that starts a cache line. Otherwise every read of the widest lanes would span two."""
    size = math.prod(shape)
    room = np.empty(size + _CACHE_LINE // 8)
    start = -room.ctypes.data % _CACHE_LINE // 8
    return room[start : start + size].reshape(shape)


def _address(array: NDArray[np.generic], *shape: int, dtype: type = np.float64) -> ctypes.c_void_p:
    """C cannot tell whether it reads beyond an array, so each is checked here."""
    if array.shape != shape or array.dtype != dtype or not array.flags.c_contiguous:
        raise ValueError(f"A kernel needs a contiguous {shape} of {dtype}, and got {array.shape} of {array.dtype}.")
    return ctypes.c_void_p(array.ctypes.data)


def _pairs_address(pairs: Integers, nodes: int) -> ctypes.c_void_p:
    if pairs.min() < 0 or pairs.max() >= nodes:
        raise ValueError(f"A pair lies outside the {nodes} nodes.")
    return _address(pairs, len(pairs), 2, dtype=np.int64)


class Kernels:
    """One build, which works on so many ``lanes`` at a time. Its calls let other threads run."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self._library = ctypes.CDLL(str(library_path(lanes)))

    def _call(self, name: str, sizes: tuple[int, ...], *addresses: ctypes.c_void_p) -> int:
        return getattr(self._library, name)(*map(ctypes.c_int64, sizes), *addresses)

    def most_lanes(self) -> int:
        """That this processor can run."""
        return self._call("most_lanes", ())

    def filled_up(self, count: int) -> int:
        """The next multiple of the lanes."""
        return self.lanes * math.ceil(count / self.lanes)

    def in_lanes(self, data: Floats, count: int) -> Floats:
        """(series, node, sample) as (node, group, sample, lane), with zeros to fill up to ``count`` series."""
        _, nodes, samples = data.shape
        series = _aligned(nodes, self.filled_up(count) // self.lanes, samples, self.lanes)
        groups = series.transpose(1, 3, 0, 2)
        whole, rest = divmod(len(data), self.lanes)
        groups[:whole] = data[: len(data) - rest].reshape(whole, self.lanes, nodes, samples)
        groups[whole:] = 0
        groups[whole : whole + 1, :rest] = data[len(data) - rest :]
        return series

    def lagged_sums(self, series: Floats, pairs: Integers, order: int) -> Floats:
        """Σ x[t − k] y[t − l] over the predicted samples, as (pair, k, l, series). ``series`` is `in_lanes`."""
        nodes, groups, samples, _ = series.shape
        if not 0 < order < samples:
            raise ValueError(f"The order must lie between 1 and {samples - 1} for {samples} samples.")
        sums = _aligned(len(pairs), order + 1, order + 1, groups * self.lanes)
        self._call(
            "lagged_sums",
            (len(pairs), groups, samples, order + 1),
            _address(series, nodes, groups, samples, self.lanes),
            _pairs_address(pairs, nodes),
            _address(sums, *sums.shape),
        )
        return sums

    def weighted(self, sums: Floats, weights: Floats | Subsets) -> Floats:
        """From (..., trial) to (..., row), for weights of (row, trial)."""
        terms = sums.reshape(-1, sums.shape[-1])
        count, trials = terms.shape
        rows = len(weights.weights if isinstance(weights, Subsets) else weights)
        result = _aligned(count, rows)
        if isinstance(weights, Subsets):
            running = _aligned(rows, _WIDE, self.lanes)
            self._call(
                "subset_sums",
                (count, trials, rows),
                _address(terms, count, trials),
                _address(weights.bits, math.ceil(trials / _ROUND), rows, _TABLES, dtype=np.uint8),
                _address(weights.weights, rows),
                _address(running, *running.shape),
                _address(result, count, rows),
            )
        else:
            np.matmul(terms, weights.T, out=result)
        return result.reshape(*sums.shape[:-1], rows)

    def fit_pairs(self, pairs: Integers, own: RowSums, across: RowSums, factors: Floats, out: Model) -> None:
        """Write a batch of (pair, row, side) models. ``own`` is of every node with itself."""
        nodes, lags, _, room = own.weighted.shape
        count, rows, sides = out.covariance.shape[:3]
        if count != len(pairs) or rows > room:
            raise ValueError("There are not as many sums as models.")
        matrix = _aligned(2 * lags, 2 * lags, self.lanes)
        definite = self._call(
            "fit_pairs",
            (count, rows, room // self.lanes, sides, lags),
            _pairs_address(pairs, nodes),
            *(_address(each, nodes, lags, lags, self.filled_up(room)) for each in own),
            *(_address(each, count, lags, lags, room) for each in across),
            _address(factors, sides, 3),
            _address(matrix, *matrix.shape),
            _address(out.coefficients, count, rows, sides, lags - 1, 2, 2),
            _address(out.covariance, count, rows, sides, 2, 2),
        )
        if not definite:
            raise np.linalg.LinAlgError("The lagged products are singular.")

    def power_ratios(self, model: Model, angles: Floats) -> Floats:
        """For each source of two nodes: the other's power that it causes, over the rest. (..., source, freq)."""
        batch = model.covariance.shape[:-2]
        coefficients = np.ascontiguousarray(model.coefficients, dtype=float)
        covariance = np.ascontiguousarray(model.covariance, dtype=float)
        groups = np.resize(angles, self.filled_up(len(angles))).reshape(-1, 1, self.lanes)
        turns = groups * np.arange(1, model.order + 1)[:, None]
        waves = _aligned(len(groups), model.order, 2, self.lanes)
        np.stack([np.cos(turns), np.sin(turns)], axis=2, out=waves)
        ratios = np.empty((*batch, 2, len(angles)))
        self._call(
            "power_ratios",
            (math.prod(batch), model.order, len(angles)),
            _address(coefficients, *batch, model.order, 2, 2),
            _address(covariance, *batch, 2, 2),
            _address(waves, *waves.shape),
            _address(ratios, *ratios.shape),
        )
        return ratios


@cache
def builds() -> list[Kernels]:
    """Those that were installed and that this processor can run, from the slowest to the fastest."""
    if not library_path(2).exists():
        return []
    most = Kernels(2).most_lanes()
    return [Kernels(lanes) for lanes in (2, 4, 8) if lanes <= most and library_path(lanes).exists()]


def fastest() -> Kernels | None:
    """None where Cingulum was installed without a C compiler."""
    return builds()[-1] if builds() else None
