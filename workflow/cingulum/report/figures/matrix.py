"""A value for every pair of nodes, as a matrix in the order of hemispheres and lobes."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle

from cingulum.core.arrays import Booleans, Floats
from cingulum.report.figures.node_order import PlacedNode, lobe_colours

MOST_NAMES = 100
_HEMISPHERES = {"L": "Left", "R": "Right"}


def _runs(labels: Sequence[Any]) -> list[tuple[Any, float, int]]:
    """Each run of equal labels: the label, the edge before its first cell, and its length."""
    runs = []
    edge = -0.5
    for label, run in groupby(labels):
        length = len(list(run))
        runs.append((label, edge, length))
        edge += length
    return runs


def _mark_groups(plot: Axes, nodes: Sequence[PlacedNode], colours: dict[str, str], *, rows: bool) -> None:
    """Lines between lobes and hemispheres, and across from the names a strip in the lobes' colours."""
    line = plot.axhline if rows else plot.axvline
    along = plot.get_yaxis_transform() if rows else plot.get_xaxis_transform()
    for (_, lobe), edge, length in _runs([(node.hemisphere, node.lobe) for node in nodes]):
        line(edge, color="0.6", linewidth=0.4)
        if lobe:
            box = ((1.004, edge), 0.014, length) if rows else ((edge, 1.004), length, 0.014)
            plot.add_patch(Rectangle(*box, color=colours[lobe], linewidth=0, transform=along, clip_on=False))
    for hemisphere, edge, length in _runs([node.hemisphere for node in nodes]):
        line(edge, color="0.15", linewidth=0.9)
        text = _HEMISPHERES.get(hemisphere, "")
        if rows:
            plot.text(1.025, edge + length / 2, text, transform=along, rotation=270, ha="left", va="center")
        else:
            plot.text(edge + length / 2, 1.025, text, transform=along, ha="center", va="bottom")


def draw_matrix(
    plot: Axes,
    sources: Sequence[PlacedNode],
    targets: Sequence[PlacedNode],
    values: Floats,
    marked: Booleans,
    colours: dict[str, Any],
) -> AxesImage:
    """``values`` and ``marked`` are (source, target). NaN is grey. Returns the image, for a colour bar."""
    count = max(values.shape)
    plot.set_facecolor("0.8")
    image = plot.imshow(values, interpolation="none", **colours)
    rows, columns = np.nonzero(marked)
    size = min(5, 200 / count)
    plot.plot(columns, rows, "o", color="black", markeredgecolor="white", markersize=size, markeredgewidth=size / 8)
    of_lobes = lobe_colours([*sources, *targets])
    for nodes, axis in ((sources, plot.yaxis), (targets, plot.xaxis)):
        _mark_groups(plot, nodes, of_lobes, rows=axis is plot.yaxis)
        names = [node.name for node in nodes] if count <= MOST_NAMES else []
        axis.set_ticks(range(len(names)), names, fontsize=min(9, 470 / count))
    plot.tick_params(length=0, pad=2)
    plot.tick_params("x", labelrotation=90)
    plot.spines[:].set_visible(True)
    return image
