"""Links between nodes, as arrows."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from cingulum.core.arrays import Floats
from cingulum.report.figures.drawing import COLOURS
from cingulum.report.figures.topography import draw_head

MOST_LINKS = 30
MOST_NAMES = 16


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
        source, target = link
        share = abs(links[link] / (links[strongest[0]] or 1))
        style = {
            "arrowstyle": "-|>" if directed else "-",
            "connectionstyle": "arc3,rad=0.2" if directed else "arc3,rad=0.0",
            "color": COLOURS[1] if links[link] < 0 else COLOURS[0],
            "linewidth": 0.5 + 3 * share,
            "shrinkA": 7,
            "shrinkB": 7,
        }
        plot.annotate("", at[target], at[source], arrowprops=style)
    plot.plot(*places.T, "o", color="0.3", markersize=3)
    linked = {name for link in strongest for name in link}
    shown = names if len(names) <= MOST_NAMES else [name for name in names if name in linked]
    for name in shown:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
        plot.annotate(name, at[name], (0, 7), textcoords="offset points", ha="center", fontsize=8, bbox=box)
