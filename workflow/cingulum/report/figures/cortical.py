"""Values on the inflated template cortex, from outside and from the midline. It needs no 3-D display."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.data.cortex import VERTICES, surface, vertex_normals

VIEWS = "left, from outside and from the midline; then right, from the midline and from outside"
_PIXEL, _REACH = 0.0012, 0.014
PEAK_DISTANCE = 0.025


@cache
def _canvas() -> tuple[Integers, Floats]:
    """The four views side by side: each pixel's vertex, or −1, and its light."""
    from scipy.spatial import KDTree

    vertices, triangles = surface("infl")
    normals, views = vertex_normals(vertices, triangles), []
    for side, eye in ((0, -1), (0, 1), (1, -1), (1, 1)):
        own = np.arange(VERTICES) + side * VERTICES
        seen = own[eye * normals[own, 0] > 0.05]
        flat = (vertices[seen, 1:] - (vertices[own, 1:].max(axis=0) + vertices[own, 1:].min(axis=0)) / 2) * [eye, 1]
        pixels = np.stack(np.meshgrid(np.arange(-0.112, 0.112, _PIXEL), np.arange(-0.078, 0.078, _PIXEL)), axis=-1)
        distances, nearest = KDTree(flat).query(pixels, 3, distance_upper_bound=0.0035)
        options = seen[np.minimum(nearest, len(seen) - 1)]
        # Where a lobe hides another, the nearer one to the eye shows.
        depth = np.where(np.isfinite(distances), np.round(eye * vertices[options, 0] / 0.01), -np.inf)
        chosen = np.take_along_axis(options, depth.argmax(axis=-1)[..., None], axis=-1)[..., 0]
        views.append(np.where(np.isfinite(distances[..., 0]), chosen, -1))
    shown = np.hstack(views)
    return shown, 0.6 + 0.4 * np.abs(normals[shown, 0])


def draw_cortex(plot: Axes, places: Floats, values: Floats, faded: Booleans, colours: dict[str, Any]) -> ScalarMappable:
    """Each vertex takes the value of the nearest of ``places``, in MNI metres, if there is one near it."""
    from scipy.spatial import KDTree

    shown, light = _canvas()
    there = np.flatnonzero(np.isfinite(values))
    distances, nearest = KDTree(places[there]).query(surface()[0])
    scale = ScalarMappable(Normalize(colours["vmin"], colours["vmax"]), mpl.colormaps[colours.get("cmap", "viridis")])
    tint = scale.to_rgba(values[there][nearest])
    tint[faded[there][nearest]] = 0.3 * tint[faded[there][nearest]] + 0.7 * np.array([0.85, 0.85, 0.85, 1])
    tint[distances > _REACH] = (0.85, 0.85, 0.85, 1)
    image = np.dstack([tint[shown, :3] * light[..., None], shown >= 0])
    plot.imshow(image.clip(0, 1), origin="lower", interpolation="antialiased")
    plot.set(xticks=[], yticks=[], frame_on=False)
    return scale


def peaks(places: Floats, values: Floats, most: int) -> Sequence[int]:
    """The largest values that nothing within 25 mm exceeds."""
    order, found = np.argsort(-np.nan_to_num(values, nan=-np.inf), kind="stable"), []
    for rank, point in enumerate(order[: np.isfinite(values).sum()].tolist()):
        if (np.linalg.norm(places[order[:rank]] - places[point], axis=1) > PEAK_DISTANCE).all():
            found.append(point)
        if len(found) == most:
            break
    return found
