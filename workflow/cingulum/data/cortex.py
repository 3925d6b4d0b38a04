"""The template cortex, fsaverage5 as nilearn ships it, and an even grid of points on it. Lengths are in metres."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.data.channels import Channel

SPACE = "fsaverage"
VERTICES = 10242
"""In each hemisphere. The left one comes first."""


@cache
def surface(kind: str = "white") -> tuple[Floats, Integers]:
    """The vertices and triangles of ``white``, ``pial``, ``infl`` or ``sphere``."""
    from nibabel import load

    package = find_spec("nilearn")  # importing it would take seconds
    assert package
    folder = Path(str(package.origin)).parent / "datasets" / "data" / "fsaverage5"
    left, right = (load(folder / f"{kind}_{side}.gii.gz").agg_data() for side in ("left", "right"))
    return np.vstack([left[0], right[0]]).astype(float) / 1000, np.vstack([left[1], right[1] + VERTICES])


def vertex_normals(vertices: Floats, triangles: Integers) -> Floats:
    corners = vertices[triangles]
    normals = np.zeros(vertices.shape)
    np.add.at(normals, triangles, np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, None])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)


@cache
def grid_vertices(count: int) -> Integers:
    """Each next vertex is the one farthest from all chosen so far."""
    x, y, z = np.ascontiguousarray(surface()[0].T)
    distances, chosen = np.full(len(x), np.inf), [0]
    for _ in range(count - 1):
        np.minimum(
            distances, (x - x[chosen[-1]]) ** 2 + (y - y[chosen[-1]]) ** 2 + (z - z[chosen[-1]]) ** 2, out=distances
        )
        chosen.append(int(distances.argmax()))
    return np.sort(chosen)


@cache
def grid_channels(count: int, unit: str) -> tuple[Channel, ...]:
    """The grid as channels, named by hemisphere and vertex. They are the same in every subject."""
    return tuple(
        Channel(f"{side}{vertex % VERTICES}", "source", False, tuple(at), SPACE, (("hemisphere", side),), unit)
        for vertex, at in zip(grid_vertices(count).tolist(), surface()[0][grid_vertices(count)].tolist(), strict=True)
        for side in "LR"[vertex // VERTICES]
    )
