"""The filters that turn sensors into sources."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cingulum.arrays import Floats, Integers
from cingulum.errors import CingulumError

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Projection:
    """There is one set of filters for each position of the head.

    Attributes
    ----------
    filters : (position, point, 3, sensor)
        For dipoles along the three MNI axes.
    orientations : (point, 3)
    covariances : (position, sensor, sensor)
        Of the data, regularised.
    leadfields : (position, point, sensor)
        Along the orientations. Only the region beamformer has them.
    position : (trial,)
    """

    filters: Floats
    orientations: Floats
    covariances: Floats
    leadfields: Floats | None
    position: Integers

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset", runs: Integers) -> "Projection":
        position = stored["run_position"].to_numpy()[runs]
        if (position < 0).any():
            raise CingulumError("some trials are from a run in which the sources' own epochs have none.")
        leadfields = stored["leadfield"].to_numpy() if "leadfield" in stored else None
        parts = (stored[name].to_numpy() for name in ("filter", "orientation", "covariance"))
        return cls(next(parts), next(parts), next(parts), leadfields, position)

    def _region_filters(self, rows: list[int]) -> Floats:
        """(position, sensor)."""
        oriented = np.einsum("hpas,pa->hps", self.filters[:, rows], self.orientations[rows])
        if self.leadfields is None:
            # Points on opposite walls of a sulcus have opposite signs, and would cancel in a plain mean.
            signs = _alignment((oriented @ self.covariances @ oriented.mT).sum(axis=0))
            return signs @ oriented / len(rows)
        # The largest ratio of the region's variance to that of all the data (Grosse-Wentrup et al. 2009).
        fields = self.leadfields[:, rows]
        unmixed = np.linalg.solve(self.covariances, fields.mT).mT
        strongest = np.linalg.eigh((unmixed @ fields.mT).sum(axis=0))[1][:, -1]
        strongest *= np.sign(strongest.sum()) or 1
        filters = strongest @ unmixed
        return filters / np.vecdot(filters, strongest @ fields)[:, None] * np.abs(strongest).sum()

    def time_course(self, rows: Sequence[int], data: Floats) -> Floats:
        """Of a region, or of one point. (trial, sensor, sample) gives (trial, sample)."""
        return (self._region_filters(list(rows))[self.position, None] @ data)[:, 0]


def _alignment(covariance: Floats) -> Floats:
    """The signs of the strongest pattern. Most of its weight keeps the sign that it has."""
    pattern = np.linalg.eigh(covariance)[1][:, -1]
    return np.where(pattern * (np.sign(pattern.sum()) or 1) < 0, -1.0, 1.0)
