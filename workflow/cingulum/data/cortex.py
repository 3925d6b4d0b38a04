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
    """The (vertex, 3) positions and (triangle, 3) vertex numbers of ``white``, ``pial``, ``infl`` or ``sphere``."""
    from nibabel import load

    package = find_spec("nilearn")  # importing it would take seconds
    assert package
    folder = Path(str(package.origin)).parent / "datasets" / "data" / "fsaverage5"
    left_vertices, left_triangles = load(folder / f"{kind}_left.gii.gz").agg_data()
    right_vertices, right_triangles = load(folder / f"{kind}_right.gii.gz").agg_data()
    vertices = np.vstack([left_vertices, right_vertices]).astype(float) / 1000
    triangles = np.vstack([left_triangles, right_triangles + VERTICES])
    return vertices, triangles


def vertex_normals(vertices: Floats, triangles: Integers) -> Floats:
    """(vertex, 3), of unit length: the mean of the adjoining triangles' normals, weighted by their areas."""
    corners = vertices[triangles]
    triangle_normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = np.zeros(vertices.shape)
    np.add.at(normals, triangles, triangle_normals[:, None])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)


@cache
def grid_vertices(count: int) -> Integers:
    """The numbers of ``count`` evenly spread vertices. Each next one is the farthest from all chosen so far."""
    vertices = surface()[0]
    x, y, z = np.ascontiguousarray(vertices.T)
    to_nearest_chosen = np.full(len(x), np.inf)  # squared distances
    chosen = [0]
    for _ in range(count - 1):
        last = chosen[-1]
        to_last = (x - x[last]) ** 2 + (y - y[last]) ** 2 + (z - z[last]) ** 2
        np.minimum(to_nearest_chosen, to_last, out=to_nearest_chosen)
        chosen.append(int(to_nearest_chosen.argmax()))
    return np.sort(chosen)


@cache
def grid_channels(count: int, unit: str) -> tuple[Channel, ...]:
    """The grid as channels, named by hemisphere and vertex. They are the same in every subject."""
    vertices = surface()[0]
    channels = []
    for vertex in grid_vertices(count).tolist():
        side = "L" if vertex < VERTICES else "R"
        channels.append(
            Channel(
                name=f"{side}{vertex % VERTICES}",
                type="source",
                position=tuple(vertices[vertex].tolist()),
                space=SPACE,
                columns=(("hemisphere", side),),
                own_unit=unit,
            )
        )
    return tuple(channels)
