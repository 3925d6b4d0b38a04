"""The figure of a test or of a group mean. Its kind follows from the dimensions and variables alone."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.report.content import Picture
from cingulum.report.figures.drawing import (
    AXIS_LABELS,
    colour_scale,
    colours_of,
    edges,
    labelled,
    outline,
    picture,
)
from cingulum.report.units import readable

MOST_PANELS = 4
Panels = dict[str, xr.Dataset]


def draw_result(stats: xr.Dataset, alpha: float = 0) -> Picture:
    """``stats`` holds ``condition_mean``, or ``effect`` with ``p``, or both."""
    if "level_value" in stats:
        return picture(lambda figure: _levels(figure, stats["level_value"], stats.attrs["measure"]), 3, 7)
    cells = stats["p"] if "p" in stats else stats["condition_mean"].isel(condition=0, drop=True)
    axes = _axes(cells)
    panels, total = _panels(stats, cells, axes, MOST_PANELS * (1 if axes else 6), alpha)
    rest = f" Shown are {len(panels)} of {total}, those with the strongest evidence." * (total > len(panels))
    kind, height = (_dots, _lines, _maps)[len(axes)], 0.3 + 2.1 * len(panels) if axes else 1.2 + 0.3 * len(panels)
    return picture(lambda figure: kind(figure, panels, axes, alpha) + rest, height)


def _axes(cells: xr.DataArray) -> list[str]:
    """Named bands and periods make a map only together."""
    long = [dim for dim in ("freq", "time") if cells.sizes.get(dim, 0) > 1]
    return long if len(long) == 2 else [dim for dim in long if cells[dim].dtype.kind == "f"]


def shows_subjects(stats: xr.Dataset) -> bool:
    """Whether `draw_result` gives each subject one mark."""
    return "level_value" in stats or ("subject_effect" in stats and not _axes(stats["p"]))


def _panels(stats: xr.Dataset, cells: xr.DataArray, axes: list[str], most: int, alpha: float) -> tuple[Panels, int]:
    """One for each subject, node or pair, and named band or period."""
    dims = [str(dim) for dim in cells.dims if dim not in axes]
    present = cells.notnull().any(axes).to_numpy()
    evidence = abs(stats["statistic"]) * (1e-6 + (cells <= alpha)) if "p" in stats else 0 * cells
    strength, mirror = evidence.sum(axes).to_numpy(), stats.attrs["mirror"]
    link, labels = "↔" if mirror == "equal" else "→", {dim: stats[dim].to_numpy().tolist() for dim in dims}
    titles: dict[str, tuple[int, ...]] = {}
    for cell in map(tuple, np.argwhere(present)):
        place = stats.attrs.get("averaged", {}) | {dim: labels[dim][i] for dim, i in zip(dims, cell, strict=True)}
        mirrored = _title(place | {"source": place.get("target"), "target": place.get("source")}, link)
        if not mirror or mirrored not in titles or strength[cell] > 1.001 * strength[titles[mirrored]]:
            titles[_title(place, link)] = cell
    ranked = sorted(titles, key=lambda title: -strength[titles[title]])
    if "subject" in dims:  # every subject's best comes before anyone's second
        owners = [titles[title][dims.index("subject")] for title in ranked]
        ranked = [ranked[i] for i in sorted(range(len(ranked)), key=lambda i: owners[:i].count(owners[i]))]
    shown = [title for title in titles if title in ranked[:most]]
    return {title: stats.isel(dict(zip(dims, titles[title], strict=True))) for title in shown}, len(titles)


def _title(place: dict[str, Any], link: str) -> str:
    parts = [
        *([f"sub-{place['subject']}"] if "subject" in place else []),
        *(place[key] for key in ("node", "pairs") if key in place),
    ]
    if place.get("source") or place.get("target"):
        parts.append(f"{place.get('source') or 'mean'} {link} {place.get('target') or 'mean'}")
    for dim, unit in (("freq", "Hz"), ("time", "s")):
        if dim in place:
            parts.append(f"{place[dim]:g} {unit}" if isinstance(place[dim], float) else place[dim])
    return ", ".join(parts) or "mean"


def _shown(panel: xr.Dataset, name: str) -> tuple[np.ndarray, str]:
    factor, unit = readable(panel[name].attrs["units"])
    return factor * panel[name].to_numpy(), unit


def _colours(panel: xr.Dataset) -> list[str]:
    return colours_of(panel["condition"].to_numpy().tolist(), panel.attrs.get("conditions", ()))


def _levels(figure: Figure, values: xr.DataArray, measure: str) -> str:
    plot, (factor, unit) = figure.subplots(), readable(values.attrs["units"])
    data, x = factor * values.to_numpy(), np.arange(values.sizes["level"])
    plot.plot(x, data.T, color="0.75", linewidth=0.6)
    plot.errorbar(
        x, data.mean(axis=0), data.std(axis=0, ddof=1) / np.sqrt(len(data)), fmt="D", color="black", capsize=3
    )
    plot.set_xticks(x, values["level"].to_numpy(), rotation=30 * (len(x) > 4), ha="right" if len(x) > 4 else "center")
    plot.set_ylabel(labelled(measure, unit, 30))
    return "Each subject in grey, and the mean with its standard error."


def _dots(figure: Figure, panels: Panels, _: list[str], alpha: float) -> str:
    first, rows = next(iter(panels.values())), np.arange(len(panels))
    columns = [name for name in ("condition_mean", "effect") if name in first]
    plots = dict(zip(columns, figure.subplots(1, len(columns), squeeze=False, sharey=True)[0], strict=True))

    def stacked(name: str) -> np.ndarray:
        return np.array([_shown(panel, name)[0] for panel in panels.values()])

    if plot := plots.get("condition_mean"):
        names = first["condition"].to_numpy().tolist()
        for index, colour in enumerate(_colours(first)):
            errors = stacked("condition_sem")[:, index] if "condition_sem" in first else None
            at = rows + 0.7 * ((index + 0.5) / len(names) - 0.5)
            plot.barh(at, stacked("condition_mean")[:, index], 0.7 / len(names), xerr=errors, color=colour)
        plot.legend(
            [each for each in plot.containers if hasattr(each, "patches")],
            names,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4,
        )
        plot.set_xlabel(labelled("Mean", _shown(first, "condition_mean")[1]))
    if plot := plots.get("effect"):
        if "subject_effect" in first:
            values = stacked("subject_effect")
            plot.plot(
                values.ravel(),
                (rows[:, None] + np.linspace(-0.2, 0.2, values.shape[1])).ravel(),
                "o",
                color="0.6",
                markersize=3,
            )
        fills = np.where(stacked("p") <= alpha, "black", "white").tolist()
        plot.scatter(stacked("effect"), rows, marker="D", c=fills, edgecolors="black", zorder=3)
        plot.axvline(0, color="0.3", linewidth=0.6)
        plot.set_xlabel(labelled(first.attrs["effect"], _shown(first, "effect")[1]))
    plots[columns[0]].set_yticks(rows, list(panels))
    plots[columns[0]].set_ylim(len(panels) - 0.5, -0.5)
    parts = {
        "condition_sem": "Bars are means, with their standard errors.",
        "effect": "The effect is filled where it is significant.",
        "subject_effect": "Grey dots are subjects.",
    }
    return " ".join(text for name, text in parts.items() if name in first)


def _lines(figure: Figure, panels: Panels, axes: list[str], alpha: float) -> str:
    first = next(iter(panels.values()))
    columns = [name for name in ("condition_mean", "effect") if name in first]
    grid = figure.subplots(len(panels), len(columns), squeeze=False, sharex=True, sharey="col")
    x = first[axes[0]].to_numpy()
    for plots, (title, panel) in zip(grid, panels.items(), strict=True):
        significant = panel["p"] <= alpha if "p" in panel else np.zeros(len(x), dtype=bool)
        for plot, name in zip(plots, columns, strict=True):
            values, unit = _shown(panel, name)
            plot.set(title=f"{title}: {first.attrs['effect']}" if name == "effect" else title, ylabel=unit)
            for start, stop in np.flatnonzero(np.diff(significant, prepend=False, append=False)).reshape(-1, 2):
                plot.axvspan(edges(x)[start], edges(x)[stop], color="#F0E442", alpha=0.35, linewidth=0)
            if name == "effect":
                if "subject_effect" in panel:
                    plot.plot(x, _shown(panel, "subject_effect")[0].T, color="0.75", linewidth=0.5)
                plot.plot(x, values, color="black")
            else:
                plot.set_prop_cycle(color=_colours(panel))
                lines = plot.plot(x, values.T)
                errors = _shown(panel, "condition_sem")[0] if "condition_sem" in panel else ()
                for line, mean, error in zip(lines, values, errors, strict=False):
                    plot.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, linewidth=0)
                grid[0, 0].legend(lines, first["condition"].to_numpy())
            if name == "effect" or values.min() < 0 < values.max():
                plot.axhline(0, color="0.3", linewidth=0.6)
    for plot in grid[-1]:
        plot.set_xlabel(AXIS_LABELS[axes[0]])
    parts = {
        "condition_sem": "Shading around a mean is its standard error.",
        "subject_effect": "Grey lines are subjects.",
        "p": "Yellow is significant.",
    }
    return " ".join(text for name, text in parts.items() if name in first)


def _axis(labels: np.ndarray, *, evenly: bool) -> tuple[np.ndarray, np.ndarray | None, list[str] | None]:
    """The cells' edges and, unless they lie at their own numbers, the places and texts of the ticks."""
    if labels.dtype.kind == "f" and not evenly:
        return edges(labels), None, None
    most = 6 if labels.dtype.kind == "f" else 12
    ticks = np.unique(np.linspace(0, len(labels) - 1, most).round().astype(int))
    return (
        np.arange(len(labels) + 1) - 0.5,
        ticks,
        [f"{e:.3g}" if isinstance(e, float) else e for e in labels[ticks].tolist()],
    )


def _maps(figure: Figure, panels: Panels, _: list[str], alpha: float) -> str:
    first = next(iter(panels.values()))
    conditions = first["condition"].to_numpy().tolist() if "condition_mean" in first else []
    grid = figure.subplots(len(panels), len(conditions) + ("effect" in first), squeeze=False, sharex=True, sharey=True)
    times, time_ticks, periods = _axis(first["time"].to_numpy(), evenly=False)
    rows, ticks, bands = _axis(first["freq"].to_numpy(), evenly=True)
    near_edge = "near_edge" in first and bool(first["near_edge"].any())
    scales = {}
    for name in {"condition_mean", "effect"} & set(map(str, first)):
        values = np.array([_shown(panel, name)[0] for panel in panels.values()])
        scales[name] = colour_scale(values, signed=name == "effect" or values.min() < 0)
    for plots, (title, panel) in zip(grid, panels.items(), strict=True):
        for index, condition in enumerate(conditions):
            values, unit = _shown(panel, "condition_mean")
            mesh = plots[index].pcolormesh(times, rows, values[index], rasterized=True, **scales["condition_mean"])
            plots[index].set_title(condition if index else f"{title}: {condition}")
            if index == len(conditions) - 1:
                figure.colorbar(mesh, ax=plots[index], label=unit)
        if "effect" in panel:
            values, unit = _shown(panel, "effect")
            figure.colorbar(
                plots[-1].pcolormesh(times, rows, values, rasterized=True, **scales["effect"]), ax=plots[-1], label=unit
            )
            plots[-1].set_title(first.attrs["effect"] if conditions else f"{title}: {first.attrs['effect']}")
            outline(plots[-1], times, rows, (panel["p"] <= alpha).to_numpy(), "black", "-")
        for plot in plots if near_edge else ():
            outline(plot, times, rows, ~first["near_edge"].to_numpy(), "0.5", ":")
        plots[0].set_yticks(np.asarray(ticks), bands)
        plots[0].set_ylabel(AXIS_LABELS["freq"] if first["freq"].dtype.kind == "f" else "Band")
    for plot in grid[-1]:
        plot.set_xlabel("Period" if periods else AXIS_LABELS["time"])
        if time_ticks is not None:
            plot.set_xticks(time_ticks, periods)
    notes = ["Significant cells are outlined."] * ("p" in first)
    return " ".join(notes + ["Outside the dotted line, wavelets reach past the epoch."] * near_edge)
