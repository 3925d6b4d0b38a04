"""The filters that turn sensors into sources."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.core.errors import CingulumError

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
    orientations : (point, 3)
        Of the dipoles of ``oriented``.
    normals, outwards : (point, 3)
        The template's normals, and the directions away from its centre. They are the same in every subject.
    orientation
        The setting that chose ``orientations``.
    """

    filters: Floats
    oriented: Floats
    covariance: Floats
    noise: Floats
    leadfields: Floats | None
    position: Integers
    orientations: Floats
    normals: Floats
    outwards: Floats
    orientation: str

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset", runs: Integers) -> "Projection":
        position = stored["run_position"].to_numpy()[runs]
        if (position < 0).any():
            raise CingulumError("some trials are from a run in which the sources' own epochs have none.")
        leadfields = stored["leadfield"].to_numpy() if "leadfield" in stored else None
        filters, oriented, data, noise = (
            stored[name].to_numpy() for name in ("filter", "oriented", "covariance", "noise")
        )
        directions = (stored[name].to_numpy() for name in ("orientation", "template_normal", "template_outwards"))
        orientations, normals, outwards = directions
        chosen_by = stored.attrs["orientation"]
        return cls(filters, oriented, data, noise, leadfields, position, orientations, normals, outwards, chosen_by)

    def _signs(self, rows: list[int]) -> Floats:
        """Points on opposite walls of a sulcus face each other, and would cancel in a plain mean.

        The region's own sign comes from the template, so that one source has one sign in all subjects.
        """
        if self.orientation == "radial":
            return np.ones(len(rows))
        normal = _main_axis(self.normals[rows], self.normals[rows].sum(axis=0))
        if self.orientation == "normal":
            return _signs_along(self.normals[rows], normal)
        # The sign is fragile only for a dipole at right angles to the reference. This one lies between the two
        # directions that a source most likely has.
        outwards = _main_axis(self.outwards[rows], self.outwards[rows].sum(axis=0))
        reference = outwards + _signs_along(normal, outwards) * normal
        return _signs_along(self.orientations[rows], _main_axis(self.orientations[rows], reference))

    def _region_filters(self, rows: list[int]) -> Floats:
        """(position, sensor)."""
        signs = self._signs(rows)
        if self.leadfields is None:
            return signs @ self.oriented[:, rows] / len(rows)
        from scipy.linalg import eigh

        # The patterns that the region can produce, and the one of them that stands out most from the noise.
        fields = self.leadfields[:, rows]
        sizes, mixtures = np.linalg.eigh((fields / np.diag(self.noise) @ fields.mT).sum(axis=0))
        patterns = mixtures[:, sizes > PATTERN_SHARE * sizes[-1]].T @ fields
        unmixed = np.linalg.solve(self.covariance, patterns.mT).mT
        best = eigh((unmixed @ patterns.mT).sum(axis=0), (unmixed @ self.noise @ unmixed.mT).sum(axis=0))[1][:, -1]
        # This filter has the largest ratio of that pattern's variance to all other variance.
        filters = best @ unmixed
        filters *= np.sign(np.vecdot(filters, signs @ fields).sum()) or 1
        return filters / np.sqrt(np.vecdot(filters @ self.noise, filters))[:, None]

    def time_course(self, rows: Sequence[int], data: Floats) -> Floats:
        """Of a region, or of one point. (trial, sensor, sample) gives (trial, sample)."""
        return (self._region_filters(list(rows))[self.position, None] @ data)[:, 0]


def _signs_along(directions: Floats, axis: Floats) -> Floats:
    return np.where(directions @ axis < 0, -1.0, 1.0)


def _main_axis(directions: Floats, towards: Floats) -> Floats:
    """The line that (point, 3) lie nearest to, whatever their signs, as a unit vector on the side of ``towards``."""
    axis = np.linalg.eigh(directions.T @ directions)[1][:, -1]
    return _signs_along(axis, towards) * axis
