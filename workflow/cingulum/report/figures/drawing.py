"""What all figures share."""

import base64
import io
import re
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from matplotlib.transforms import Bbox

from cingulum.core.arrays import Floats
from cingulum.report.content import Image, Picture
from cingulum.report.words import capitalised

COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's colour-blind-safe palette."""
AXIS_LABELS = {"freq": "Frequency (Hz)", "time": "Time (s)"}
SHORT_LABEL = 20
"""So many letters fit beside a panel, or along its colour bar."""
LETTERS_PER_INCH = 13
_PLAIN_WORD = re.compile(r"(?!sub-)[a-z]{2,}\b")
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cingulum",
}


def in_our_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


def drawn(picture: Picture) -> Image:
    with in_our_style():
        size = (picture.width, picture.height)
        figure = Figure(figsize=size, dpi=100, layout="constrained" if picture.arrange else None)
        caption = picture.draw(figure)
        if engine := figure.get_layout_engine():  # once, and not for each format
            engine.execute(figure)
            figure.set_layout_engine(None)
        # Beside panels of a fixed shape, such as heads, the layout can leave a label beyond the edge.
        frame = Bbox.union([figure.bbox_inches, figure.get_tightbbox()])
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=100, bbox_inches=frame, metadata={"Software": None})
        svg = io.StringIO()
        figure.savefig(svg, format="svg", dpi=300, bbox_inches=frame, metadata={"Date": None, "Creator": None})
    pixels = (int(100 * frame.width), int(100 * frame.height))
    return Image(base64.b64encode(png.getvalue()).decode(), svg.getvalue(), pixels, caption)


def colours_of(names: Sequence[str], among: Sequence[str]) -> list[str]:
    """A condition has the same colour in every figure, by its place ``among`` all, as far as the palette reaches."""
    fits_palette = set(names) <= set(among[: len(COLOURS)])
    order = among if fits_palette else names
    return [COLOURS[order.index(name) % len(COLOURS)] for name in names]


def is_spectrum(values: xr.DataArray) -> bool:
    """Whether they are absolute power over frequencies, in which one peak would flatten the rest."""
    return "²" in values.attrs["units"] and values.sizes.get("freq", 0) > 1 and bool(values.min() > 0)


def plain_numbers(axis: Axis) -> None:
    """For a logarithmic axis. Its usual labels need mathtext, which is off so that names stay text."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def colour_scale(values: Floats, *, signed: bool) -> dict[str, Any]:
    """Matplotlib's keywords for colours that span the values. A signed scale is white at zero."""
    top = float(np.nanmax(np.abs(values))) or 1.0
    if signed:
        return {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
    return {"vmin": np.nanmin(values), "vmax": top}


def heading(*parts: str) -> str:
    """A title, from those parts that are not empty. A name such as mPFC or sub-01 keeps its case."""
    text = ": ".join(part for part in parts if part)
    return capitalised(text) if _PLAIN_WORD.match(text) else text


def wrapped(text: str, width: int) -> str:
    """No line ends at the sign of a difference."""
    bound = text.replace(" − ", "\N{NO-BREAK SPACE}−\N{NO-BREAK SPACE}")
    return textwrap.fill(bound, width, break_long_words=False, break_on_hyphens=False).replace(
        "\N{NO-BREAK SPACE}", " "
    )


def labelled(name: str, unit: str, width: int = 90) -> str:
    """An axis label, wrapped at ``width`` characters."""
    return wrapped(heading(f"{name} ({unit})" if unit else name), width)


def effect_in_full(stats: xr.Dataset) -> str:
    """For a figure in which nothing else names the measure."""
    return f"{stats.attrs['measure']}: {stats.attrs['effect']}"


def effect_in_short(stats: xr.Dataset) -> str:
    """For a panel whose title says what was compared."""
    effect: str = stats.attrs["effect"]
    return "difference" if " − " in effect else effect


def edges(centres: Floats) -> Floats:
    """The n + 1 borders of the cells around n centres."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def outline(
    plot: Axes, x: Floats, y: Floats, mask: np.ndarray, colour: str, style: Literal["-", ":"], width: float
) -> None:
    """Draw around ``mask`` along the cells' edges, ``x`` and ``y``, since a contour would cut their corners."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    plot.vlines(x[columns], y[rows], y[rows + 1], colors=colour, linestyles=style, linewidth=width)
    # Horizontal borders that touch are drawn as one line.
    borders = np.diff(mask, axis=0, prepend=False, append=False)
    rows, columns = np.nonzero(np.diff(borders, prepend=False, append=False))
    starts = columns[::2]
    stops = columns[1::2]
    plot.hlines(y[rows[::2]], x[starts], x[stops], colors=colour, linestyles=style, linewidth=width)


def other_dims(values: xr.DataArray, *dims: str) -> list[str]:
    """Those to reduce over, so that only ``dims`` remain."""
    return [str(dim) for dim in values.dims if dim not in dims]
