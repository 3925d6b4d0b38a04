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

_VIEWS = {"Left lateral": (0, -1), "Left medial": (0, 1), "Right medial": (1, -1), "Right lateral": (1, 1)}
"""Each one's hemisphere and eye."""
# In metres:
_PIXEL = 0.0012
_REACH = 0.014
PEAK_DISTANCE = 0.025
_GREY = np.array([0.85, 0.85, 0.85, 1])


def _view(vertices: Floats, normals: Floats, hemisphere: int, eye: int) -> Integers:
    """Each pixel's vertex, or −1. ``hemisphere`` is 0 for the left, and ``eye`` is −1 to look from the left."""
    from scipy.spatial import KDTree

    own = np.arange(VERTICES) + hemisphere * VERTICES
    facing = own[eye * normals[own, 0] > 0.05]
    centre = (vertices[own, 1:].max(axis=0) + vertices[own, 1:].min(axis=0)) / 2
    projected = (vertices[facing, 1:] - centre) * [eye, 1]
    across = np.arange(-0.112, 0.112, _PIXEL)
    upward = np.arange(-0.078, 0.078, _PIXEL)
    pixels = np.stack(np.meshgrid(across, upward), axis=-1)
    distances, nearest = KDTree(projected).query(pixels, 3, distance_upper_bound=0.0035)
    candidates = facing[np.minimum(nearest, len(facing) - 1)]
    # Where a lobe hides another, the nearer one to the eye shows.
    nearness = np.where(np.isfinite(distances), np.round(eye * vertices[candidates, 0] / 0.01), -np.inf)
    chosen = np.take_along_axis(candidates, nearness.argmax(axis=-1)[..., None], axis=-1)[..., 0]
    return np.where(np.isfinite(distances[..., 0]), chosen, -1)


@cache
def _canvas() -> tuple[Integers, Floats]:
    """The four views side by side: each pixel's vertex, or −1, and its light."""
    vertices, triangles = surface("infl")
    normals = vertex_normals(vertices, triangles)
    views = [_view(vertices, normals, hemisphere, eye) for hemisphere, eye in _VIEWS.values()]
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
    pale = faded[there][nearest]
    tint[pale] = 0.3 * tint[pale] + 0.7 * _GREY
    tint[distances > _REACH] = _GREY
    image = np.dstack([tint[shown, :3] * light[..., None], shown >= 0])
    plot.imshow(image.clip(0, 1), origin="lower", interpolation="antialiased")
    plot.set(xticks=[], yticks=[], frame_on=False)
    return scale


def name_views(plot: Axes) -> None:
    """Beneath a plot of `draw_cortex`."""
    width = _canvas()[0].shape[1] / len(_VIEWS)
    plot.set_xticks(width * (np.arange(len(_VIEWS)) + 0.5), list(_VIEWS))
    plot.tick_params(length=0)


def peaks(places: Floats, values: Floats, most: int) -> Sequence[int]:
    """The indices of up to ``most`` values that nothing within 25 mm exceeds, the largest first."""
    descending = np.argsort(-np.nan_to_num(values, nan=-np.inf), kind="stable")
    descending = descending[: np.isfinite(values).sum()]
    found = []
    for rank, point in enumerate(descending.tolist()):
        distances_to_larger = np.linalg.norm(places[descending[:rank]] - places[point], axis=1)
        if (distances_to_larger > PEAK_DISTANCE).all():
            found.append(point)
        if len(found) == most:
            break
    return found
