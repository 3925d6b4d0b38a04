"""One model together with the conditioning of its equations. For a large one, one factorisation gives both."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.mvar.model import Model, fit

LARGE = 100


class Conditioned(NamedTuple):
    ratio: float
    """The smallest eigenvalue of the lagged products over the largest. It is estimated, if they are large."""
    model: Callable[[], Model]
    """Fails where the products are singular."""


def conditioned_fit(products: Floats, nodes: int) -> Conditioned:
    """`fit`, for the (size, size) products of one model."""
    if len(products) <= LARGE:
        values = np.linalg.eigvalsh(products)
        return Conditioned(float(values[0] / values[-1]), partial(fit, products, nodes))
    from scipy.linalg import blas, lapack

    # Backwards, the past comes before the present, and the factor's last rows hold the regression.
    factor, singular = lapack.dpotrf(products[::-1, ::-1].T, lower=True)
    if singular:
        return Conditioned(0.0, partial(fit, products, nodes))
    small = large = np.cos(np.arange(len(products)) ** 2)
    for _ in range(5):  # inverse and power iteration
        small = blas.dtrsv(factor, blas.dtrsv(factor, small / np.linalg.norm(small), lower=True), lower=True, trans=1)
        large = products @ (large / np.linalg.norm(large))
    solution = blas.dtrsm(1.0, factor[:-nodes, :-nodes], factor[-nodes:, :-nodes], side=1, lower=True)[::-1, ::-1]
    noise = factor[-nodes:, -nodes:][::-1].copy()
    model = Model(solution.reshape(nodes, -1, nodes).swapaxes(0, 1), noise @ noise.T)
    return Conditioned(float(1 / np.linalg.norm(small) / np.linalg.norm(large)), lambda: model)


def eigenvalue_ratios(products: Floats, most: float) -> Floats:
    """Each smallest eigenvalue over the largest, or over 1 if that is more. No ratio is given as more than ``most``."""
    # The trace bounds the largest. A factorisation shows in a tenth of the time that none lies below a share of it.
    bounds = most * np.maximum(np.linalg.trace(products), 1.0)
    try:
        np.linalg.cholesky(products - bounds[:, None, None] * np.eye(products.shape[-1]))
    except np.linalg.LinAlgError:
        values = np.linalg.eigvalsh(products)
        return np.minimum(values[:, 0] / np.maximum(values[:, -1], 1.0), most)
    return np.full(len(products), most)
