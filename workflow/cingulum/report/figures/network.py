"""Links between nodes, as arrows."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from cingulum.core.arrays import Floats
from cingulum.report.figures.drawing import COLOURS
from cingulum.report.figures.topography import draw_head

MOST_LINKS, MOST_NAMES = 30, 16


def draw_network(
    plot: Axes, names: Sequence[str], links: Mapping[tuple[str, str], float], places: Floats | None, *, directed: bool
) -> None:
    """Width follows size, and colour sign. Without ``places`` on the head, the nodes lie on a circle."""
    if places is None:
        angles = np.pi - 2 * np.pi * np.arange(len(names)) / len(names)
        places = 0.8 * np.column_stack([np.cos(angles), np.sin(angles)])
        plot.set(xlim=(-1.3, 1.3), ylim=(-1.1, 1.1), aspect="equal", xticks=[], yticks=[], frame_on=False)
    else:
        draw_head(plot)
    at = dict(zip(names, map(tuple, places), strict=True))
    strongest = sorted(links, key=lambda link: -abs(links[link]))[:MOST_LINKS]
    for link in reversed(strongest):
        style = {
            "arrowstyle": "-|>" if directed else "-",
            "connectionstyle": f"arc3,rad={0.2 * directed}",
            "color": COLOURS[links[link] < 0],
            "linewidth": 0.5 + 3 * abs(links[link] / (links[strongest[0]] or 1)),
            "shrinkA": 7,
            "shrinkB": 7,
        }
        plot.annotate("", at[link[1]], at[link[0]], arrowprops=style)
    plot.plot(*places.T, "o", color="0.3", markersize=3)
    linked = {name for link in strongest for name in link}
    for name in (name for name in names if len(names) <= MOST_NAMES or name in linked):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
        plot.annotate(name, at[name], (0, 7), textcoords="offset points", ha="center", fontsize=8, bbox=box)
