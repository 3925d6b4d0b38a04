"""Planar gradients from axial gradiometers or magnetometers."""

from dataclasses import replace

import numpy as np

from cingulum.channels import COMPONENT_OF
from cingulum.errors import CingulumError
from cingulum.preprocess.chain import Step
from cingulum.settings import Positive
from cingulum.signals import Signal


class Planar(Step):
    """Fits a plane to the field at each sensor and its neighbours. Its two slopes, in T/m, peak above a source. An
    analysis gives the mean of their results under the sensor's name. Only these channels are kept."""

    radius: Positive = 0.04
    """Sensors within so many metres are neighbours."""

    def apply(self, signal: Signal) -> Signal:
        from scipy.sparse import csr_array

        rows = signal.of_type("mag")
        sensors = [signal.channels[row] for row in rows]
        if not sensors or not all(sensor.position for sensor in sensors):
            raise CingulumError("it needs axial gradiometers or magnetometers, and the recording's own positions.")
        points, matrix = np.array([sensor.position for sensor in sensors]), np.zeros((2 * len(rows), len(signal.data)))
        for index, point in enumerate(points):
            near = np.flatnonzero(np.linalg.norm(points - point, axis=1) <= self.radius)
            left, sizes, _ = np.linalg.svd(points[near] - points[near].mean(axis=0), full_matrices=False)
            if len(near) < 3 or sizes[1] < 0.1 * sizes[0]:
                raise CingulumError(f"{sensors[index].name} has too few good neighbours. Raise `radius`.")
            matrix[2 * index : 2 * index + 2, np.array(rows)[near]] = (left / sizes).T[:2]
        channels = tuple(
            replace(each, name=f"{each.name}-{axis}", type="grad", own_unit="", columns=((COMPONENT_OF, each.name),))
            for each in sensors
            for axis in "uv"
        )
        return replace(signal, data=csr_array(matrix) @ signal.data, channels=channels)

    def describe(self) -> str:
        return f"Planar gradients were fitted to each sensor's neighbours within {100 * self.radius:g} cm."
