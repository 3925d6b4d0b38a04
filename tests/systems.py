"""Autoregressive systems with known Granger causality, and data drawn from them."""

import numpy as np

from cingulum.mvar import Model


def system(terms, covariance):
    """Build a model from (target, source, lag, coefficient) terms, with nodes counted from 1."""
    covariance = np.array(covariance, dtype=float)
    coefficients = np.zeros((max(term[2] for term in terms), *covariance.shape))
    for target, source, lag, value in terms:
        coefficients[lag - 1, target - 1, source - 1] = value
    return Model(coefficients, covariance)


C = 0.25 * np.sqrt(2)
BACCALA = system(
    [
        *[(1, 1, 1, 0.95 * np.sqrt(2)), (1, 1, 2, -0.9025), (2, 1, 2, 0.5), (3, 1, 3, -0.4)],
        *[(4, 1, 2, -0.5), (4, 4, 1, C), (4, 5, 1, C), (5, 4, 1, -C), (5, 5, 1, C)],
    ],
    np.eye(5),
)
DING_1 = system(
    [(1, 1, 1, 0.9), (1, 1, 2, -0.5), (2, 2, 1, 0.8), (2, 2, 2, -0.5), (2, 1, 1, 0.16), (2, 1, 2, -0.2)],
    [[1, 0.4], [0.4, 0.7]],
)
CHAIN = [
    *[(1, 1, 1, 0.8), (1, 1, 2, -0.5), (1, 3, 1, 0.4), (2, 2, 1, 0.9), (2, 2, 2, -0.8)],
    *[(3, 3, 1, 0.5), (3, 3, 2, -0.2), (3, 2, 1, 0.5)],
]
DING_INDIRECT = system(CHAIN, np.diag([0.3, 1, 0.2]))
DING_DIRECT = system([*CHAIN, (1, 2, 2, 0.2)], np.diag([0.3, 1, 0.2]))

KNOWN = {
    "baccala": (
        BACCALA,
        {(1, 2): 0.49138, (1, 4): 0.49138, (1, 3): 0.16029, (4, 5): 0.13137, (5, 4): 0.13137},
    ),
    "ding_1": (DING_1, {(1, 2): 0.05346}),
    "ding_indirect": (DING_INDIRECT, {(2, 3): 1.07454, (3, 1): 0.12360}),
    "ding_direct": (DING_DIRECT, {(2, 1): 0.06742, (2, 3): 1.06839, (3, 1): 0.12360}),
}


def draw(model, trials, samples, rng, settle=100):
    """(trial, node, sample) from the model, once it has forgotten its start."""
    data = rng.standard_normal((settle + samples, trials, model.nodes)) @ np.linalg.cholesky(model.covariance).T
    for t in range(model.order, len(data)):
        for lag, matrix in enumerate(model.coefficients, start=1):
            data[t] += data[t - lag] @ matrix.T
    return np.ascontiguousarray(data[settle:].transpose(1, 2, 0))


def random_system(nodes, order, rng):
    """A stable model with every link present, and correlated noise."""
    coefficients = rng.standard_normal((order, nodes, nodes))
    coefficients *= 0.8 / np.abs(coefficients).sum(axis=(0, 2)).max()
    mixing = rng.standard_normal((nodes, nodes))
    return Model(coefficients, mixing @ mixing.T + np.eye(nodes))


def plain_fit(data, order):
    """Least squares on the stacked design matrix, with nothing shared with the library."""
    nodes, samples = data.shape[1:]
    present = np.concatenate([trial[:, order:].T for trial in data])
    past = np.concatenate(
        [np.hstack([trial[:, order - lag : samples - lag].T for lag in range(1, order + 1)]) for trial in data]
    )
    solution = np.linalg.lstsq(past, present)[0]
    residuals = present - past @ solution
    return Model(solution.reshape(order, nodes, nodes).mT, residuals.T @ residuals / len(residuals))
