"""Least-squares fits from summed lagged products."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cingulum.core.arrays import Floats


@dataclass(frozen=True)
class Model:
    """x[t] = Σₖ Aₖ x[t − k] + e[t], with no intercept.

    Attributes
    ----------
    coefficients : (..., lag, target, source)
        Aₖ, from lag 1.
    covariance : (..., node, node)
        Σ, the covariance of e.
    """

    coefficients: Floats
    covariance: Floats

    @property
    def order(self) -> int:
        return self.coefficients.shape[-3]

    @property
    def nodes(self) -> int:
        return self.coefficients.shape[-1]

    @property
    def variances(self) -> Floats:
        return np.diagonal(self.covariance, axis1=-2, axis2=-1)

    def rescaled(self, scales: Floats) -> "Model":
        """The model of the same data with each node multiplied by its scale, as (..., node)."""
        rows, columns = scales[..., :, None], scales[..., None, :]
        return Model(
            self.coefficients * rows[..., None, :, :] / columns[..., None, :, :], self.covariance * rows * columns
        )


def lagged_products(data: Floats, order: int) -> Floats:
    """Mean of z zᵀ over trials and time, where z = (x[t], x[t − 1], …, x[t − order]).

    These are all that a fit needs, and they are linear in the trials. No lag reaches outside its trial.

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
    return completed(first_row(data, order), data[..., :order], data[..., -order:], samples)


def first_row(data: Floats, order: int) -> Floats:
    """The sums of x[t] zᵀ, as (..., node, size), from which the other lagged products follow."""
    *batch, trials, nodes, samples = data.shape
    if nodes <= 3:  # so small a matrix product costs more to set up than to do
        past = sliding_window_view(data, samples - order, axis=-1)[..., ::-1, :].swapaxes(-3, -2)
        sums = np.vecdot(data[..., :, None, None, order:], past[..., None, :, :, :]).sum(axis=-4)
        return sums.reshape(*batch, nodes, nodes * (order + 1))
    if trials == 1:
        by_sample = np.ascontiguousarray(data[..., 0, :, :].mT)
        sums = np.empty((*batch, nodes, order + 1, nodes))
        for lag in range(order + 1):
            np.matmul(data[..., 0, :, order:], by_sample[..., order - lag : samples - lag, :], out=sums[..., lag, :])
        return sums.reshape(*batch, nodes, nodes * (order + 1))
    if not batch and trials >= max(nodes / 2, 10) and 3 < order < samples / 5:
        return _first_row_by_spectra(data, order)
    # Trials lie end to end. Their first samples are not predicted, so no lag reaches into the trial before.
    joined = data.swapaxes(-3, -2)
    present = (joined * (np.arange(samples) >= order)).reshape(*batch, nodes, -1)[..., order:]
    joined = joined.reshape(*batch, nodes, -1)
    lags = [present @ joined[..., order - lag : joined.shape[-1] - lag].mT for lag in range(order + 1)]
    return np.concatenate(lags, axis=-1)


def _first_row_by_spectra(data: Floats, order: int) -> Floats:
    sums = lag_sums(data, order)
    head = np.ascontiguousarray(data[..., :order].transpose(2, 0, 1))
    for lag in range(order):  # the first samples are not predicted
        sums[lag] -= (head[lag:].mT @ head[: order - lag]).sum(axis=0)
    return np.concatenate(sums, axis=-1)


def lag_sums(data: Floats, order: int) -> Floats:
    """Σ x[t] x[t − lag]ᵀ over all trials and times. (trial, node, sample) gives (lag, node, node), from lag 0.

    Cross-spectra, summed over the trials, give all lags for the price of two.
    """
    trials, nodes, samples = data.shape
    length = 8 * -(-(samples + order) // 8)  # no lag wraps round, and a prime length would be slow
    padded, spectra = np.zeros((nodes, trials, length)), np.empty((length // 2 + 1, nodes, trials), dtype=complex)
    padded[..., :samples] = data.swapaxes(0, 1)  # NumPy's own padding takes twice as long
    np.fft.rfft(padded, out=spectra.transpose(1, 2, 0))
    # One real product gives the sum of the real part, which is symmetric, and the imaginary one, which is not.
    both = spectra.view(float) @ (spectra * (1 + 1j)).view(float).mT
    angles = 2 * np.pi / length * np.outer(range(order + 1), range(len(both)))
    waves = np.array([np.cos(angles) - np.sin(angles), np.cos(angles) + np.sin(angles)]) / length
    waves[..., [0, -1]] /= 2  # the other bins stand for their negative frequencies too
    straight, mirrored = np.tensordot(waves, both, axes=1)
    return straight + mirrored.mT


def completed(top: Floats, head: Floats, tail: Floats, samples: int) -> Floats:
    """`lagged_products` from their `first_row`, and each trial's first and last ``order`` samples.

    Raising both lags by one shifts a sum by a sample: one term enters at the start, and one leaves at the end.
    """
    trials, _, order = head.shape[-3:]
    enters, leaves = latest_first(head), latest_first(tail)
    change = enters.mT @ enters
    change -= leaves.mT @ leaves
    products = shifted_on(top, change)
    products /= trials * (samples - order)
    return products


def latest_first(edge: Floats) -> Floats:
    """(..., node, sample) gives (..., sample × node), in the order of the lagged products."""
    *batch, nodes, samples = edge.shape
    return edge[..., ::-1].mT.reshape(*batch, samples * nodes)


def shifted_on(top: Floats, change: Floats) -> Floats:
    """The whole matrix from its first rows, and from what each shift by a lag adds to a sum."""
    *batch, nodes, size = top.shape
    products = np.empty((*batch, size, size))
    products[..., :nodes, :] = top
    products[..., nodes:, :nodes] = top[..., nodes:].mT
    for row in range(0, size - nodes, nodes):
        np.add(
            products[..., row : row + nodes, :-nodes],
            change[..., row : row + nodes, :],
            out=products[..., row + nodes : row + 2 * nodes, nodes:],
        )
    return products


def fit(products: Floats, nodes: int) -> Model:
    """Solve the normal equations. Σ is the mean squared residual, with no correction for the parameters."""
    cross = products[..., nodes:, :nodes]
    solution = np.linalg.solve(products[..., nodes:, nodes:], cross)
    covariance = products[..., :nodes, :nodes] - cross.mT @ solution
    coefficients = solution.reshape(*products.shape[:-2], -1, nodes, nodes).mT
    return Model(coefficients, (covariance + covariance.mT) / 2)


def time_reversed(products: Floats, nodes: int) -> Floats:
    """The lagged products of the same data, played backwards."""
    index = np.arange(products.shape[-1]).reshape(-1, nodes)[::-1].ravel()
    return products[..., index[:, None], index]


def information_criteria(products: Floats, nodes: int, rows: float) -> dict[str, Floats]:
    """AIC, BIC and the log final prediction error (Lütkepohl 2005, section 4.3), all on the same samples.

    Parameters
    ----------
    products : (..., size, size)
        At the largest order to try.
    rows
        The number of predicted samples, over all trials.

    Returns
    -------
    ``aic``, ``bic`` and ``fpe``, each (..., order), from order 1.
    """
    orders = np.arange(1, products.shape[-1] // nodes)
    # With the past before the present, a Cholesky factor holds what each further lag explains.
    factor = np.linalg.cholesky(np.roll(products, -nodes, axis=(-2, -1)))[..., -nodes:, :]
    parts = np.moveaxis(factor.reshape(*factor.shape[:-1], -1, nodes), -2, -3)
    unexplained = np.cumsum((parts @ parts.mT)[..., :0:-1, :, :], axis=-3)[..., ::-1, :, :]
    misfit = np.linalg.slogdet(unexplained).logabsdet
    per_node = nodes * orders
    return {
        "aic": misfit + 2 * nodes * per_node / rows,
        "bic": misfit + np.log(rows) * nodes * per_node / rows,
        "fpe": misfit + nodes * np.log((rows + per_node) / (rows - per_node)),
    }
