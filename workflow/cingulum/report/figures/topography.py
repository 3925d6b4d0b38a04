"""Values at sensors, seen from above the head."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Circle

from cingulum.core.arrays import Booleans, Floats
from cingulum.data.channels import Channel
from cingulum.data.scalp import flattened, sensor_positions

PIXELS = 64
_REACH = 0.15
"""How far a field extends beyond the outermost sensor, in head radii."""
Point = tuple[float, float]


def layout(sensors: Sequence[Channel]) -> Floats:
    """(sensor, 2), within the unit circle, with the nose up."""
    places = flattened(sensor_positions(sensors))
    return places / max(1.05 * np.linalg.norm(places, axis=1).max(), 1)


@lru_cache(maxsize=8)
def _interpolation(places: bytes) -> Floats:
    """(row, column, sensor), over the square around the head. Bytes can be cached."""
    from scipy.interpolate import RBFInterpolator

    points = np.frombuffer(places).reshape(-1, 2)
    side = np.linspace(-1, 1, PIXELS)
    pixels = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    weights = RBFInterpolator(points, np.eye(len(points)), kernel="linear", smoothing=1e-6)(pixels)
    return weights.reshape(PIXELS, PIXELS, -1)


def draw_field(
    plot: Axes, places: Floats, values: Floats, colours: dict[str, Any], centre: Point = (0, 0)
) -> AxesImage:
    """The sensors' values, interpolated over a disc of radius 1, or as much of it as they cover."""
    there = np.isfinite(values)
    field = _interpolation(np.ascontiguousarray(places[there]).tobytes()) @ values[there]
    x, y = centre
    image = plot.imshow(field, extent=(x - 1, x + 1, y - 1, y + 1), origin="lower", interpolation="bilinear", **colours)
    radius = min(1, np.linalg.norm(places, axis=1).max() + _REACH)
    image.set_clip_path(Circle(centre, radius, transform=plot.transData))
    return image


def head_outline() -> Floats:
    """(2, point): a circle with a nose."""
    angles = np.linspace(0, 2 * np.pi, 121)
    from_front = np.minimum(angles, 2 * np.pi - angles)
    radius = 1 + 0.1 * np.clip(1 - from_front / 0.15, 0, 1)
    return np.array([np.sin(angles), np.cos(angles)]) * radius


def draw_head(plot: Axes) -> None:
    plot.plot(*head_outline(), color="0.2", linewidth=0.8)
    plot.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.15), aspect="equal", xticks=[], yticks=[], frame_on=False)


def draw_topography(plot: Axes, places: Floats, values: Floats, marked: Booleans, colours: dict[str, Any]) -> AxesImage:
    """The field on a head, with the ``marked`` sensors in white. Returns the image, for a colour bar."""
    image = draw_field(plot, places, values, colours)
    size = min(4, 50 / np.sqrt(len(places)))  # so that many sensors do not hide the map
    plot.plot(*places[~marked].T, "o", color="0.15", markersize=0.4 * size, markeredgewidth=0)
    plot.plot(*places[marked].T, "o", color="white", markeredgecolor="black", markersize=size, markeredgewidth=size / 7)
    draw_head(plot)
    return image
