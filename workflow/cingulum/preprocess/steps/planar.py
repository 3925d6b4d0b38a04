"""Planar gradients from axial gradiometers or magnetometers."""

from dataclasses import replace

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Positive
from cingulum.data.channels import COMPONENT_OF
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SpatialStep


def _axes(points: Floats) -> Floats:
    """Two directions in the plane of these sensors, bad ones included, so that they are the same in every run."""
    normal = np.linalg.svd(points - points.mean(axis=0))[2][2]
    outwards = normal * np.sign(normal @ points.mean(axis=0) or 1)
    first = np.cross(outwards, points[0] - points[-1])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(outwards, first)])


class Planar(SpatialStep):
    """Fits a plane to the field at each sensor and its neighbours. Its two slopes, in T/m, peak above a source. An
    analysis gives the mean of their results under the sensor's name. Only these channels are kept."""

    radius: Positive = 0.04
    """Sensors within so many metres are neighbours."""

    def mix(self, signal: Signal) -> Signal:
        from scipy.sparse import csr_array

        rows = signal.of_type("mag")
        sensors = [signal.channels[row] for row in rows]
        if not sensors or not all(sensor.position for sensor in sensors):
            raise CingulumError("it needs axial gradiometers or magnetometers, and the recording's own positions.")
        points = np.array([sensor.position for sensor in sensors])
        with_bad = [signal.channels[row] for row in signal.of_type("mag", bad=True)]
        helmet = np.array([sensor.position for sensor in with_bad if sensor.position])
        matrix = np.zeros((2 * len(rows), len(signal.data)))
        for index, point in enumerate(points):
            near = self._is_near(points, point)
            offsets = points[near] - points[near].mean(axis=0)
            if len(offsets) >= 3:
                offsets = offsets @ _axes(helmet[self._is_near(helmet, point)]).T
            if len(offsets) < 3 or np.linalg.cond(offsets) > 10:
                raise CingulumError(f"{sensors[index].name} has too few good neighbours. Raise `radius`.")
            matrix[2 * index : 2 * index + 2, np.array(rows)[near]] = np.linalg.pinv(offsets)
        channels = []
        for sensor in sensors:
            gradient = replace(sensor, type="grad", own_unit="", columns=((COMPONENT_OF, sensor.name),))
            channels += [replace(gradient, name=f"{sensor.name}-{axis}") for axis in "uv"]
        return replace(signal, data=csr_array(matrix) @ signal.data, channels=tuple(channels))

    def _is_near(self, points: Floats, centre: Floats) -> Booleans:
        return np.linalg.norm(points - centre, axis=1) <= self.radius

    def describe(self) -> str:
        return f"Planar gradients were fitted to each sensor's neighbours within {100 * self.radius:g} cm."
