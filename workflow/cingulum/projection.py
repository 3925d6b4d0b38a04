"""The filters that turn sensors into sources."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cingulum.arrays import Floats, Integers
from cingulum.errors import CingulumError

if TYPE_CHECKING:
    import xarray as xr


PATTERN_SHARE = 1e-3
"""A region's patterns count down to this share of the strongest one's variance."""


@dataclass(frozen=True)
class Projection:
    """There is one set of filters for each position of the head.

    Attributes
    ----------
    filters : (position, point, 3, sensor)
        For dipoles along the three MNI axes.
    oriented : (position, point, sensor)
        For one dipole at each point.
    covariance, noise : (sensor, sensor)
        Of the data, regularised, and of the noise.
    leadfields : (position, point, sensor)
        Along the orientations. Only the region beamformer has them.
    position : (trial,)
    """

    filters: Floats
    oriented: Floats
    covariance: Floats
    noise: Floats
    leadfields: Floats | None
    position: Integers

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset", runs: Integers) -> "Projection":
        position = stored["run_position"].to_numpy()[runs]
        if (position < 0).any():
            raise CingulumError("some trials are from a run in which the sources' own epochs have none.")
        leadfields = stored["leadfield"].to_numpy() if "leadfield" in stored else None
        filters, oriented, data, noise = (
            stored[name].to_numpy() for name in ("filter", "oriented", "covariance", "noise")
        )
        return cls(filters, oriented, data, noise, leadfields, position)

    def _region_filters(self, rows: list[int]) -> Floats:
        """(position, sensor)."""
        oriented = self.oriented[:, rows]
        if self.leadfields is None:
            # Points on opposite walls of a sulcus have opposite signs, and would cancel in a plain mean.
            signs = _alignment((oriented @ self.covariance @ oriented.mT).sum(axis=0))
            return signs @ oriented / len(rows)
        from scipy.linalg import eigh

        # The patterns that the region can produce, and the one of them that stands out most from the noise.
        fields = self.leadfields[:, rows]
        sizes, mixtures = np.linalg.eigh((fields / np.diag(self.noise) @ fields.mT).sum(axis=0))
        patterns = mixtures[:, sizes > PATTERN_SHARE * sizes[-1]].T @ fields
        unmixed = np.linalg.solve(self.covariance, patterns.mT).mT
        best = eigh((unmixed @ patterns.mT).sum(axis=0), (unmixed @ self.noise @ unmixed.mT).sum(axis=0))[1][:, -1]
        # This filter has the largest ratio of that pattern's variance to all other variance.
        filters = best @ unmixed
        filters *= np.sign(np.vecdot(filters[:, None], fields).sum()) or 1
        return filters / np.sqrt(np.vecdot(filters @ self.noise, filters))[:, None]

    def time_course(self, rows: Sequence[int], data: Floats) -> Floats:
        """Of a region, or of one point. (trial, sensor, sample) gives (trial, sample)."""
        return (self._region_filters(list(rows))[self.position, None] @ data)[:, 0]


def _alignment(covariance: Floats) -> Floats:
    """The signs of the strongest pattern. Most of its weight keeps the sign that it has."""
    pattern = np.linalg.eigh(covariance)[1][:, -1]
    return np.where(pattern * (np.sign(pattern.sum()) or 1) < 0, -1.0, 1.0)
