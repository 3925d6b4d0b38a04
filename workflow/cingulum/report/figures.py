"""The figure of a test. Its kind follows from the result's dimensions alone."""

import io
from itertools import product
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cingulum.arrays import Floats
from cingulum.report.units import readable

MOST_PANELS = 6
_COLOURS = ("#D55E00", "#0072B2")  # Okabe and Ito's colour-blind-safe palette
_AXIS_LABELS = {"freq": "Frequency (Hz)", "time": "Time (s)"}
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}


def draw_test(stats: xr.Dataset, alpha: float) -> tuple[bytes, str]:
    """A PNG and its caption."""
    dims = list(map(str, stats["p"].dims))
    axes = [dim for dim in dims if stats[dim].dtype.kind == "f" and stats.sizes[dim] > 1]
    panels, total = _panels(stats, [dim for dim in dims if dim not in axes], MOST_PANELS * (1 if axes else 4))
    with mpl.rc_context(_STYLE):
        figure = Figure(
            figsize=(10.5, 0.3 + 2.3 * len(panels) if axes else 1.2 + 0.4 * len(panels)), layout="constrained"
        )
        caption = (_dots, _lines, _maps)[len(axes)](figure, panels, axes, alpha)
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    if total > len(panels):
        caption += f" Shown are the {len(panels)} of {total} with the strongest evidence."
    return buffer.getvalue(), caption


def _panels(stats: xr.Dataset, dims: list[str], most: int) -> tuple[dict[str, xr.Dataset], int]:
    """One for each node or pair, and each named band or period."""
    rest = [dim for dim in stats["p"].dims if dim not in dims]
    p = stats["p"].fillna(2).min(rest).to_numpy()
    strength = (abs(stats["statistic"]).fillna(0) * (1e-6 + (stats["p"] <= stats["p"].min()))).sum(rest).to_numpy()
    cells = [cell for cell in product(*map(range, p.shape)) if p[cell] <= 1]
    places = {cell: {dim: stats[dim].to_numpy()[i] for dim, i in zip(dims, cell, strict=True)} for cell in cells}
    link = "↔" if stats.attrs["mirror"] == "equal" else "→"
    titles: dict[str, tuple[int, ...]] = {}
    for cell, place in places.items():
        if (
            link == "→"
            or _title(place | {"source": place.get("target"), "target": place.get("source")}, link) not in titles
        ):
            titles[_title(place, link)] = cell
    shown = sorted(titles, key=lambda title: (p[titles[title]], -strength[titles[title]]))[:most]
    return {t: stats.isel(dict(zip(dims, titles[t], strict=True))) for t in titles if t in shown}, len(titles)


def _title(place: dict[str, object], link: str) -> str:
    parts = [str(place["node"])] if "node" in place else []
    if place.get("source") or place.get("target"):
        parts.append(f"{place.get('source') or 'mean'} {link} {place.get('target') or 'mean'}")
    for dim, unit in (("freq", "Hz"), ("time", "s")):
        if dim in place:
            parts.append(f"{place[dim]:g} {unit}" if isinstance(place[dim], float) else str(place[dim]))
    return ", ".join(parts) or "mean"


def _names(panel: xr.Dataset) -> tuple[list[str], str, float, str]:
    conditions = panel["condition"].to_numpy().tolist()
    return conditions, " − ".join(conditions), *readable(panel["effect"].attrs["units"])


def _dots(figure: Figure, panels: dict[str, xr.Dataset], _: list[str], alpha: float) -> str:
    plot = figure.subplots()
    for row, panel in enumerate(panels.values()):
        _, contrast, factor, unit = _names(panel)
        values = factor * panel["subject_effect"].to_numpy()
        plot.plot(values, row + np.linspace(-0.2, 0.2, len(values)), "o", color="0.6", markersize=3)
        fill = "black" if panel["p"] <= alpha else "white"
        plot.plot(factor * float(panel["effect"]), row, "D", color="black", markerfacecolor=fill)
        plot.set_xlabel(f"{contrast} ({unit})" if unit else contrast)
    plot.axvline(0, color="0.3", linewidth=0.6)
    plot.set_yticks(range(len(panels)), list(panels))
    plot.set_ylim(len(panels) - 0.5, -0.5)
    return "Each subject's effect, and their mean, which is filled where it is significant."


def _lines(figure: Figure, panels: dict[str, xr.Dataset], axes: list[str], alpha: float) -> str:
    grid = figure.subplots(len(panels), 2, squeeze=False, sharex=True, sharey="col")
    for (left, right), (title, panel) in zip(grid, panels.items(), strict=True):
        conditions, contrast, factor, unit = _names(panel)
        x, edges = panel[axes[0]].to_numpy(), _edges(panel[axes[0]].to_numpy())
        lines = [
            left.plot(x, factor * mean, color=c)[0] for mean, c in zip(panel["condition_mean"], _COLOURS, strict=True)
        ]
        right.plot(x, factor * panel["subject_effect"].to_numpy().T, color="0.75", linewidth=0.5)
        right.plot(x, factor * panel["effect"], color="black")
        right.axhline(0, color="0.3", linewidth=0.6)
        for start, stop in np.flatnonzero(np.diff(panel["p"] <= alpha, prepend=False, append=False)).reshape(-1, 2):
            for plot in (left, right):
                plot.axvspan(edges[start], edges[stop], color="#F0E442", alpha=0.35, linewidth=0)
        left.set(title=title, ylabel=unit)
        right.set(title=f"{title}: {contrast}", ylabel=unit)
    grid[0, 0].legend(lines, conditions, frameon=False)
    for plot in grid[-1]:
        plot.set_xlabel(_AXIS_LABELS[axes[0]])
    return "Left: the means over subjects. Right: the effect, with each subject in grey. Yellow is significant."


def _maps(figure: Figure, panels: dict[str, xr.Dataset], _: list[str], alpha: float) -> str:
    grid = figure.subplots(len(panels), 3, squeeze=False, sharex=True, sharey=True)
    first = next(iter(panels.values()))
    conditions, contrast, factor, unit = _names(first)
    means = factor * np.array([panel["condition_mean"] for panel in panels.values()])
    effects = factor * np.array([panel["effect"] for panel in panels.values()])
    signed, top, reach = means.min() < 0, np.abs(means).max(), np.abs(effects).max()
    colours = {"cmap": "RdBu_r", "vmin": -top, "vmax": top} if signed else {"vmin": means.min(), "vmax": top}
    freqs = first["freq"].to_numpy()
    times, rows = _edges(first["time"].to_numpy()), np.arange(len(freqs) + 1) - 0.5
    for plots, (title, panel), own, effect in zip(grid, panels.items(), means, effects, strict=True):
        for plot, condition, mean in zip(plots, conditions, own, strict=False):
            mesh = plot.pcolormesh(times, rows, mean, **colours)
            plot.set_title(f"{title}: {condition}")
        difference = plots[2].pcolormesh(times, rows, effect, cmap="RdBu_r", vmin=-reach, vmax=reach)
        plots[2].set_title(contrast)
        _outline(plots[2], times, rows, (panel["p"] <= alpha).to_numpy(), "black", "-")
        for plot in plots if "near_edge" in panel else ():
            _outline(plot, times, rows, ~panel["near_edge"].to_numpy(), "0.5", ":")
        ticks = np.unique(np.linspace(0, len(freqs) - 1, 6).round().astype(int))
        plots[0].set_yticks(ticks, [f"{freq:.3g}" for freq in freqs[ticks]])
        plots[0].set_ylabel(_AXIS_LABELS["freq"])
        figure.colorbar(mesh, ax=plots[1], label=unit)
        figure.colorbar(difference, ax=plots[2], label=unit)
    for plot in grid[-1]:
        plot.set_xlabel(_AXIS_LABELS["time"])
    edge = (
        " Outside the dotted line, wavelets reach past the epoch."
        if "near_edge" in first and first["near_edge"].any()
        else ""
    )
    return f"The means over subjects, and the effect. Significant cells are outlined.{edge}"


def _edges(centres: Floats) -> Floats:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _outline(plot: Axes, x: Floats, y: Floats, mask: np.ndarray, colour: str, style: Literal["-", ":"]) -> None:
    """Draw along the cells' own edges, since a contour would cut their corners."""
    if style == ":" and mask.all():
        return
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    plot.vlines(x[columns], y[rows], y[rows + 1], colors=colour, linestyles=style, linewidth=1)
    rows, columns = np.nonzero(np.diff(np.diff(mask, axis=0, prepend=False, append=False), prepend=False, append=False))
    plot.hlines(y[rows[::2]], x[columns[::2]], x[columns[1::2]], colors=colour, linestyles=style, linewidth=1)
