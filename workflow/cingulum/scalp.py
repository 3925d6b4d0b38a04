"""Where sensors lie on the head, and which are neighbours."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from cingulum.arrays import Floats, Integers
from cingulum.channels import Channel, name_key
from cingulum.errors import CingulumError, listing, warn

HEAD_RADIUS = 0.095


def _centred(points: Floats) -> Floats:
    """Move the centre of the best-fitting sphere to the origin."""
    middle = points.mean(axis=0)
    design = np.column_stack([2 * (points - middle), np.ones(len(points))])
    return points - middle - np.linalg.lstsq(design, ((points - middle) ** 2).sum(axis=1))[0][:3]


@cache
def _template() -> dict[str, Floats]:
    import mne

    positions = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    return dict(zip(map(name_key, positions), _centred(np.array(list(positions.values()))), strict=True))


def sensor_positions(channels: Sequence[Channel]) -> Floats:
    """(channel, 3) in metres from the centre of the head: as measured or, if none is, by their 10-05 names."""
    measured = any(channel.position for channel in channels)
    missing = [c.name for c in channels if (c.position is None if measured else c.key not in _template())]
    if missing:
        source = "the other channels have one" if measured else "the 10-05 system has no such name"
        raise CingulumError(
            f"there is no position for {listing(missing)}, and {source}. Add positions to electrodes.tsv, "
            "or mark these channels as bad or as another type in channels.tsv."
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
    """Seen from above, with the angle from the vertex as the radius. The equator has radius 1."""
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
