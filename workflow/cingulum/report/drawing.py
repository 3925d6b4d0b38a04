"""What all figures share."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cingulum.arrays import Floats

COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's colour-blind-safe palette."""
AXIS_LABELS = {"freq": "Frequency (Hz)", "time": "Time (s)"}
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Picture:
    png: str
    """In base 64."""
    caption: str


def picture(draw: Callable[[Figure], str], height: float, width: float = 10.5, *, arrange: bool = True) -> Picture:
    """``draw`` fills the figure, and returns its caption. Sizes are in inches."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained" if arrange else None)
        caption, buffer = draw(figure), io.BytesIO()
        figure.savefig(buffer, format="png", dpi=100, metadata={"Software": None})
    return Picture(base64.b64encode(buffer.getvalue()).decode(), caption)


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def edges(centres: Floats) -> Floats:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def outline(plot: Axes, x: Floats, y: Floats, mask: np.ndarray, colour: str, style: Literal["-", ":"]) -> None:
    """Draw along the cells' own edges, since a contour would cut their corners."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    plot.vlines(x[columns], y[rows], y[rows + 1], colors=colour, linestyles=style, linewidth=1)
    changes = np.diff(mask, axis=0, prepend=False, append=False)
    rows, columns = np.nonzero(np.diff(changes, prepend=False, append=False))
    plot.hlines(y[rows[::2]], x[columns[::2]], x[columns[1::2]], colors=colour, linestyles=style, linewidth=1)
