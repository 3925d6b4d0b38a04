"""Many small models at once, with the draws along the last axis.

Each step is then one long vector operation, where LAPACK would be called once for each draw. A symmetric matrix is
held as the rows of its upper triangle, one after another.
"""

from functools import cache

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.mvar.model import Model, first_row, fit

SMALL = 64
"""Up to this many lagged variables, models are fitted side by side."""
_MANY = 64


@cache
def _rows(size: int) -> list[slice]:
    ends = np.cumsum(np.arange(size, 0, -1)).tolist()
    return [slice(end - size + row, end) for row, end in enumerate(ends)]


@cache
def _places(size: int) -> Integers:
    rows, columns = np.triu_indices(size)
    index = np.empty((size, size), dtype=np.int64)
    index[rows, columns] = index[columns, rows] = np.arange(len(rows))
    return index


def unpacked(triangles: Floats, size: int) -> Floats:
    """(element, draw) gives (draw, size, size)."""
    return triangles.T.take(_places(size), axis=1)


def packed_products(data: Floats, order: int) -> Floats:
    """The lagged products of each of (draw, node, sample), as (element, draw). See `completed` for the recursion."""
    draws, nodes, samples = data.shape
    size = nodes * (order + 1)
    rows, top = _rows(size), first_row(data[:, None], order).transpose(1, 2, 0)
    edges = np.array([data[..., order - 1 :: -1].T, data[..., : -order - 1 : -1].T]).reshape(2, size - nodes, draws)
    signed = edges * [[[1]], [[-1]]]
    result = np.empty((rows[-1].stop, draws))
    for row in range(nodes):
        result[rows[row]] = top[row, row:]
    for row in range(size - nodes):
        shifted = np.einsum("ed,eid->id", signed[:, row], edges[:, row:], out=result[rows[row + nodes]])
        shifted += result[rows[row]][:-nodes]
    result /= samples - order
    return result


def fit_many(products: Floats, nodes: int) -> Model:
    """`fit`, in the faster way for so many models of this size."""
    size = products.shape[-1]
    if products.ndim != 3 or size > SMALL or len(products) < _MANY:
        return fit(products, nodes)
    return packed_fit(products.transpose(1, 2, 0)[np.triu_indices(size)], nodes, size // nodes - 1)


def packed_fit(triangles: Floats, nodes: int, order: int) -> Model:
    """`fit`, by Cholesky's factorisation."""
    past, draws = nodes * order, triangles.shape[1]
    rows, places = _rows(past + nodes), _places(past + nodes)
    factor = np.empty((past, past + nodes, draws))  # R, and beside it R⁻ᵀ times the products of past and present
    factor[:, past:] = triangles[places[nodes:, :nodes]]
    for row in range(past):
        own = factor[row, row:]
        known = np.einsum("kd,kid->id", factor[:row, row], factor[:row, row:])
        np.subtract(triangles[rows[row + nodes]], known[:-nodes], out=own[:-nodes])
        own[-nodes:] -= known[-nodes:]
        if not own[0].min() > 0:
            raise np.linalg.LinAlgError("The lagged products are singular.")
        own *= 1 / np.sqrt(own[0])
    solution = factor[:, past:]
    covariance = triangles[places[:nodes, :nodes]] - np.einsum("kid,kjd->ijd", solution, solution)
    for row in reversed(range(past)):
        solution[row] -= np.einsum("kd,kid->id", factor[row, row + 1 : past], solution[row + 1 :])
        solution[row] /= factor[row, row]
    return Model(solution.reshape(order, nodes, nodes, draws).transpose(3, 0, 2, 1), covariance.transpose(2, 0, 1))
