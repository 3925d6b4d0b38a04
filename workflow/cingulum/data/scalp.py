"""Where sensors lie on the head, and which are neighbours."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.data.channels import Channel, name_key

HEAD_RADIUS = 0.095


def _centred(points: Floats) -> Floats:
    """Move the centre of the best-fitting sphere to the origin."""
    middle = points.mean(axis=0)
    design = np.column_stack([2 * (points - middle), np.ones(len(points))])
    squared_distances = ((points - middle) ** 2).sum(axis=1)
    solution = np.linalg.lstsq(design, squared_distances)[0]
    return points - middle - solution[:3]


@cache
def mni_electrodes() -> dict[str, Floats]:
    """The 10-05 system on a template head, in metres, by name key."""
    import mne

    positions = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    return {name_key(name): position for name, position in positions.items()}


@cache
def _template() -> dict[str, Floats]:
    """The same electrodes, from the centre of the head."""
    electrodes = mni_electrodes()
    points = _centred(np.array(list(electrodes.values())))
    return dict(zip(electrodes, points, strict=True))


def head_centre() -> Floats:
    """Of the sphere that fits the template's electrodes, in MNI metres."""
    return mni_electrodes()["cz"] - _template()["cz"]


def points_beneath(
    electrodes: Sequence[str], count: int, channels: Sequence[Channel], rows: Sequence[int]
) -> dict[str, tuple[int, ...]]:
    """For each electrode, the rows of ``count`` grid points: the one nearest to it, and those nearest to that one."""
    if unknown := [name for name in electrodes if name_key(name) not in mni_electrodes()]:
        raise CingulumError(f"the 10-05 system has no {listing(unknown)}.")
    if not rows or channels[rows[0]].type != "source":
        raise CingulumError("`beneath` needs `sources`.")
    points = np.array([channels[row].position for row in rows])
    found = {}
    for name in electrodes:
        electrode = mni_electrodes()[name_key(name)]
        nearest = points[np.linalg.norm(points - electrode, axis=1).argmin()]
        order = np.argsort(np.linalg.norm(points - nearest, axis=1), kind="stable")
        found[name] = tuple(sorted(rows[index] for index in order[:count]))
    return found


def sensor_positions(channels: Sequence[Channel]) -> Floats:
    """(channel, 3) in metres from the centre of the head: as measured or, if none is, by their 10-05 names."""
    measured = any(channel.position for channel in channels)
    if measured:
        missing = [channel.name for channel in channels if channel.position is None]
    else:
        missing = [channel.name for channel in channels if channel.key not in _template()]
    if missing:
        source = "the other channels have one" if measured else "the 10-05 system has no such name"
        raise CingulumError(
            f"there is no position for {listing(missing)}, and {source}. Add positions to electrodes.tsv, "
            "mark these channels as bad, or correct them with dataset.rename or dataset.retype."
        )
    if not measured:
        return np.array([_template()[channel.key] for channel in channels])
    points = _centred(np.array([channel.position for channel in channels]))
    radius = float(np.linalg.norm(points, axis=1).mean())
    if not 0.04 < radius < 0.15:
        warn(f"the sensor positions give a head radius of {radius:.3g} m. They were scaled to {HEAD_RADIUS} m.")
        points *= HEAD_RADIUS / radius
    return points


def flattened(points: Floats) -> Floats:
    """(point, 3) seen from above, as (point, 2). The radius is the angle from the vertex, and 1 at the equator."""
    polar = np.arccos(points[:, 2] / np.linalg.norm(points, axis=1)) / (np.pi / 2)
    azimuth = np.arctan2(points[:, 1], points[:, 0])
    return np.column_stack([polar * np.cos(azimuth), polar * np.sin(azimuth)])


def neighbour_pairs(points: Floats) -> Integers:
    """(pair, 2): the edges of a Delaunay triangulation, less those over twice the median length."""
    from scipy.spatial import Delaunay

    # Several MEG sensors can share one place.
    places, place_of = np.unique(points.round(4), axis=0, return_inverse=True)
    linked = np.ones((len(places), len(places)), dtype=bool)
    if len(places) > 3:
        triangles = Delaunay(flattened(places), qhull_options="QJ").simplices
        linked = np.zeros_like(linked)
        linked[triangles[:, :, None], triangles[:, None, :]] = True
        lengths = np.linalg.norm(places[:, None] - places, axis=-1)
        linked &= lengths <= 2 * np.median(lengths[linked & (lengths > 0)])
    return np.argwhere(np.triu(linked[np.ix_(place_of, place_of)], k=1))


def grid_pairs(points: Floats) -> Integers:
    """(pair, 2): the points of an even grid that lie within 1.6 times its spacing."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    distances, _ = tree.query(points, 2)  # to itself, and to its nearest neighbour
    spacing = np.median(distances[:, 1])
    return tree.query_pairs(1.6 * spacing, output_type="ndarray")
