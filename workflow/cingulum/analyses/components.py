"""Nodes that are principal components of their channels or grid points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cingulum.analyses.base import TrialsInfo
from cingulum.core.arrays import Floats, blocks
from cingulum.core.errors import CingulumError
from cingulum.data.epochs import Epochs
from cingulum.mvar.checks import COLLINEAR


@dataclass(frozen=True)
class Components:
    """One node's spatial filters. They are learnt from all trials together, so they know nothing of the conditions."""

    weights: Floats
    """(component, member), the strongest first. A member is a channel, or a dipole of `Projection.dipoles`."""
    kept_variance: float
    """As a share of the members' total."""

    def time_courses(self, epochs: Epochs, rows: Sequence[int]) -> Floats:
        """(trial, component, sample), from the node's rows in these epochs, which may be others of the same signal."""
        if not epochs.projection:
            return self.weights @ epochs.channels(rows)
        filters = self.weights @ epochs.projection.dipoles(rows)
        return filters[epochs.projection.position] @ epochs.data


def learn_components(epochs: Epochs, info: TrialsInfo) -> dict[int, Components]:
    """Those of each node that asks for components, by its index in ``info.nodes``."""
    members = _Members(epochs)
    found = {}
    for index, count in enumerate(info.components):
        if count:
            found[index] = _principal(members.root(info.rows[index]), count, info.nodes[index])
    return found


def _principal(root: Floats, count: int, name: str) -> Components:
    """From any (member, ...) matrix whose product with its transpose is the members' covariance."""
    vectors, deviations, _ = np.linalg.svd(root, full_matrices=False)
    rank = int((deviations > COLLINEAR * deviations[0]).sum())
    if rank < count:
        raise CingulumError(
            f"the node '{name}' has rank {rank}, so it cannot give {count} components. "
            "Ask for fewer, or enlarge the region."
        )
    weights = vectors[:, :count].T
    # No measure depends on the signs. Fixing them keeps them the same on every machine.
    signs = np.sign(weights[range(count), np.abs(weights).argmax(axis=1)])
    return Components(signs[:, None] * weights, float(np.sum(deviations[:count] ** 2) / np.sum(deviations**2)))


class _Members:
    """The covariance of each node's channels or dipoles, around each trial's own mean."""

    def __init__(self, epochs: Epochs) -> None:
        self._epochs = epochs

    def root(self, rows: Sequence[int]) -> Floats:
        """(member, ...): times its transpose, it is proportional to their covariance."""
        projection = self._epochs.projection
        if not projection:
            return _root(self._epochs.channels(rows))
        return np.hstack(
            [dipoles @ root for dipoles, root in zip(projection.dipoles(rows), self._sensors, strict=True)]
        )

    @cached_property
    def _sensors(self) -> list[Floats]:
        """The root of the sensors' sums of products, for each position of the head."""
        projection = self._epochs.projection
        assert projection
        return [_root(self._epochs.data[projection.position == each]) for each in range(len(projection.filters))]


def _centred(data: Floats) -> Iterator[Floats]:
    """A few trials at a time, end to end, as (channel, sample) in double precision."""
    for trials in blocks(len(data), 8 * data.shape[1] * data.shape[2]):
        part = data[trials].astype(float)
        yield np.hstack(list(part - part.mean(axis=-1, keepdims=True)))


def _root(data: Floats) -> Floats:
    """(channel, channel): an L for which L Lᵀ is the sum of x xᵀ over (trial, channel, sample)."""
    sums = np.zeros((data.shape[1], data.shape[1]))
    for samples in _centred(data):
        sums += samples @ samples.T
    # Magnetometers and gradiometers differ in scale by far more than an eigenvalue's rounding allows.
    scales = np.sqrt(np.diag(sums))
    divisors = np.where(scales > 0, scales, 1)
    values, vectors = np.linalg.eigh(sums / np.outer(divisors, divisors))
    return scales[:, None] * vectors * np.sqrt(np.maximum(values, 0))
