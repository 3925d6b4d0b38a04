"""The figure of a test or of a group mean. Its kind follows from the dimensions and variables alone."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cingulum.core.units import readable
from cingulum.report.content import Picture
from cingulum.report.figures.drawing import (
    AXIS_LABELS,
    LETTERS_PER_INCH,
    SHORT_LABEL,
    colour_scale,
    colours_of,
    edges,
    effect_in_full,
    effect_in_short,
    heading,
    is_spectrum,
    labelled,
    other_dims,
    outline,
    plain_numbers,
    wrapped,
)
from cingulum.report.figures.levels import levels_picture

MOST_PANELS = 4
MOST_ROWS = 24
"""Of a figure without a frequency or time axis, in which a panel is one row of dots."""
Panels = dict[str, xr.Dataset]
"""By title. That of a lone panel can be empty."""


def draw_result(stats: xr.Dataset, alpha: float = 0) -> Picture:
    """``stats`` holds ``condition_mean``, or ``effect`` with ``p``, or both."""
    if "level_value" in stats:
        return levels_picture(stats["level_value"], stats.attrs["measure"])
    cells = stats["p"] if "p" in stats else stats["condition_mean"].isel(condition=0, drop=True)
    axes = _axes(cells)
    panels, total = _panels(stats, cells, axes, MOST_PANELS if axes else MOST_ROWS, alpha)
    rest = f" Shown are {len(panels)} of {total}, those with the strongest evidence." if total > len(panels) else ""
    if note := stats.attrs.get("note"):
        rest += f" {note}"
    if not axes:
        return Picture(lambda figure: _dots(figure, panels, alpha) + rest, 1.2 + 0.3 * len(panels))
    if len(axes) == 1:
        return Picture(lambda figure: _lines(figure, panels, axes[0], alpha) + rest, 0.5 + 2.1 * len(panels))
    return Picture(lambda figure: _maps(figure, panels, alpha) + rest, 0.3 + 2.3 * len(panels))


def _axes(cells: xr.DataArray) -> list[str]:
    """The dimensions to draw along. Named bands and periods count only together, as a map."""
    long = [dim for dim in ("freq", "time") if cells.sizes.get(dim, 0) > 1]
    return long if len(long) == 2 else [dim for dim in long if cells[dim].dtype.kind == "f"]


def shows_subjects(stats: xr.Dataset) -> bool:
    """Whether `draw_result` gives each subject one mark."""
    return "level_value" in stats or ("subject_effect" in stats and not _axes(stats["p"]))


def _panels(stats: xr.Dataset, cells: xr.DataArray, axes: list[str], most: int, alpha: float) -> tuple[Panels, int]:
    """One for each subject, node or pair, and named band or period. Returns the strongest, and the number of all."""
    dims = other_dims(cells, *axes)
    present = cells.notnull().any(axes).to_numpy()
    strength = _evidence(stats, cells, alpha).sum(axes).to_numpy()
    listed = (stats["finding"] > 0).any(axes).to_numpy() if "finding" in stats else np.zeros_like(present)
    mirror = stats.attrs["mirror"]
    link = "↔" if mirror == "equal" else "→"
    labels = {dim: stats[dim].to_numpy().tolist() for dim in dims}

    indices: dict[str, tuple[int, ...]] = {}
    for index in sorted(map(tuple, np.argwhere(present)), key=lambda index: bool(mirror) and not listed[index]):
        place = stats.attrs.get("averaged", {}) | {dim: labels[dim][i] for dim, i in zip(dims, index, strict=True)}
        if stats.sizes.get("time") == 1 and isinstance(place["time"], float):  # only the centre of a window
            del place["time"]
        reverse = _title(place | {"source": place.get("target"), "target": place.get("source")}, link)
        # A pair whose reverse says the same is shown as its finding names it, and again only if clearly stronger.
        if not mirror or reverse not in indices or strength[index] > 1.001 * strength[indices[reverse]]:
            indices[_title(place, link)] = index

    ranked = sorted(indices, key=lambda title: -strength[indices[title]])
    if "subject" in dims:
        subjects = [indices[title][dims.index("subject")] for title in ranked]
        ranked = _in_turns(ranked, subjects)
    panels = {}
    for title, index in indices.items():
        if title in ranked[:most]:
            panels[title] = stats.isel(dict(zip(dims, index, strict=True)))
    return panels, len(indices)


def _evidence(stats: xr.Dataset, cells: xr.DataArray, alpha: float) -> xr.DataArray:
    """The size of each cell's statistic. Cells that are not significant only break ties."""
    if "p" not in stats:
        return 0 * cells
    weight = 1e-6 + (stats["p"] <= alpha).astype(float)
    return abs(stats["statistic"]) * weight


def _in_turns(ranked: list[str], subjects: list[int]) -> list[str]:
    """Reorder titles, so that every subject's best comes before anyone's second."""
    turn = {title: subjects[:rank].count(subjects[rank]) for rank, title in enumerate(ranked)}
    return sorted(ranked, key=lambda title: turn[title])


def _title(place: dict[str, Any], link: str) -> str:
    parts = [f"sub-{place['subject']}"] if "subject" in place else []
    parts += [place[key] for key in ("node", "pairs") if key in place]
    if place.get("source") or place.get("target"):
        parts.append(f"{place.get('source') or 'mean'} {link} {place.get('target') or 'mean'}")
    for dim, unit in (("freq", "Hz"), ("time", "s")):
        if dim in place:
            parts.append(f"{place[dim]:.3g} {unit}" if isinstance(place[dim], float) else place[dim])
    return ", ".join(parts)


def _shown(panel: xr.Dataset, name: str) -> tuple[np.ndarray, str]:
    """A variable's values in a readable unit, and that unit."""
    factor, unit = readable(panel[name].attrs["units"])
    return factor * panel[name].to_numpy(), unit


def _quantity(panel: xr.Dataset, unit: str) -> str:
    """The label of the conditions' means."""
    return labelled(panel.attrs["measure"], unit, SHORT_LABEL)


def _effect_label(panel: xr.Dataset, unit: str) -> str:
    return labelled(effect_in_short(panel) if "condition_mean" in panel else effect_in_full(panel), unit, SHORT_LABEL)


def _colours(panel: xr.Dataset) -> list[str]:
    return colours_of(panel["condition"].to_numpy().tolist(), panel.attrs.get("conditions", ()))


def _stacked(panels: Panels, name: str) -> np.ndarray:
    """(panel, ...): a variable of all panels, in its readable unit."""
    return np.array([_shown(panel, name)[0] for panel in panels.values()])


def _columns(panel: xr.Dataset) -> list[str]:
    return [name for name in ("condition_mean", "effect") if name in panel]


def _caption(panel: xr.Dataset, sentences: dict[str, str]) -> str:
    """The sentences about those variables that the panel has."""
    return " ".join(text for name, text in sentences.items() if name in panel)


def _dots(figure: Figure, panels: Panels, alpha: float) -> str:
    """For results without an axis: one row for each panel."""
    first = next(iter(panels.values()))
    columns = _columns(first)
    plots = figure.subplots(1, len(columns), squeeze=False, sharey=True)[0]
    if "condition_mean" in columns:
        _condition_bars(plots[0], panels)
    if "effect" in columns:
        _effect_dots(plots[-1], panels, alpha)
    plots[0].set_yticks(np.arange(len(panels)), list(panels))
    plots[0].set_ylim(len(panels) - 0.5, -0.5)
    for plot in plots:
        plot.tick_params(left=False)
    sentences = {
        "condition_sem": "Bars are means, with their standard errors.",
        "effect": "The effect is filled where it is significant.",
        "effect_low": "Its line is its two-sided, uncorrected 95% interval, which can disagree with the test.",
        "subject_effect": "Grey dots are subjects.",
    }
    return _caption(first, sentences)


def _condition_bars(plot: Axes, panels: Panels) -> None:
    first = next(iter(panels.values()))
    names = first["condition"].to_numpy().tolist()
    means = _stacked(panels, "condition_mean")
    bars = []
    for index, colour in enumerate(_colours(first)):
        errors = _stacked(panels, "condition_sem")[:, index] if "condition_sem" in first else None
        rows = np.arange(len(panels)) + 0.7 * ((index + 0.5) / len(names) - 0.5)
        bars.append(plot.barh(rows, means[:, index], 0.7 / len(names), xerr=errors, color=colour))
    plot.legend(bars, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    _, unit = _shown(first, "condition_mean")
    plot.set_xlabel(labelled(first.attrs["measure"], unit, 60))


def _effect_dots(plot: Axes, panels: Panels, alpha: float) -> None:
    first = next(iter(panels.values()))
    rows = np.arange(len(panels))
    if "subject_effect" in first:
        values = _stacked(panels, "subject_effect")
        jittered = rows[:, None] + np.linspace(-0.2, 0.2, values.shape[1])
        plot.plot(values.ravel(), jittered.ravel(), "o", color="0.6", markersize=3)
    if "effect_low" in first:
        plot.hlines(rows, _stacked(panels, "effect_low"), _stacked(panels, "effect_high"), color="black")
    fills = np.where(_stacked(panels, "p") <= alpha, "black", "white").tolist()
    plot.scatter(_stacked(panels, "effect"), rows, marker="D", c=fills, edgecolors="black", zorder=3)
    plot.axvline(0, color="0.3", linewidth=0.6)
    _, unit = _shown(first, "effect")
    plot.set_xlabel(labelled(first.attrs["effect"] if "condition_mean" in first else effect_in_full(first), unit))
    if len(panels) > 1:
        plot.grid(axis="y", color="0.92")
        plot.set_axisbelow(True)


def _lines(figure: Figure, panels: Panels, axis: str, alpha: float) -> str:
    """For results along frequency or along time."""
    first = next(iter(panels.values()))
    columns = _columns(first)
    grid = figure.subplots(len(panels), len(columns), squeeze=False, sharex=True, sharey="col")
    x = first[axis].to_numpy()
    for plots, (title, panel) in zip(grid, panels.items(), strict=True):
        significant = (panel["p"] <= alpha).to_numpy() if "p" in panel else np.zeros(len(x), dtype=bool)
        if "condition_mean" in columns:
            _shade(plots[0], x, significant)
            lines = _condition_lines(plots[0], x, panel, title)
        if "effect" in columns:
            _shade(plots[-1], x, significant)
            _effect_line(plots[-1], x, panel, title)
    if "condition_mean" in columns:
        figure.legend(lines, first["condition"].to_numpy(), loc="outside upper left", ncols=4)
    for plot in grid[-1]:
        plot.set_xlabel(AXIS_LABELS[axis])
    sentences = {
        "condition_sem": "Shading around a mean is its standard error.",
        "effect_low": "Around the effect, it is each point's own 95% interval.",
        "subject_effect": "Grey lines are subjects.",
        "p": "Yellow is significant.",
    }
    if grid[0, -1].get_yscale() == "symlog":
        sentences["effect"] = "The effect's axis is logarithmic, except near zero."
    return _caption(first, sentences)


def _shade(plot: Axes, x: np.ndarray, significant: np.ndarray) -> None:
    changes = np.flatnonzero(np.diff(significant, prepend=False, append=False))
    for start, stop in edges(x)[changes].reshape(-1, 2):
        plot.axvspan(start, stop, color="#F0E442", alpha=0.35, linewidth=0)


def _condition_lines(plot: Axes, x: np.ndarray, panel: xr.Dataset, title: str) -> list[Line2D]:
    means, unit = _shown(panel, "condition_mean")
    plot.set(title=heading(title), ylabel=_quantity(panel, unit))
    if is_spectrum(panel["condition_mean"]):
        plot.set_yscale("log")
        plain_numbers(plot.yaxis)
    plot.set_prop_cycle(color=_colours(panel))
    lines = plot.plot(x, means.T)
    if "condition_sem" in panel:
        errors, _ = _shown(panel, "condition_sem")
        for line, mean, error in zip(lines, means, errors, strict=True):
            plot.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, linewidth=0)
    if means.min() < 0 < means.max():
        plot.axhline(0, color="0.3", linewidth=0.6)
    return lines


def _effect_line(plot: Axes, x: np.ndarray, panel: xr.Dataset, title: str) -> None:
    effect, unit = _shown(panel, "effect")
    plot.set(title=heading(title, panel.attrs["effect"]), ylabel=_effect_label(panel, unit))
    if "condition_mean" in panel and is_spectrum(panel["condition_mean"]):
        typical = float(np.median(_shown(panel, "condition_mean")[0]))
        plot.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
        plain_numbers(plot.yaxis)
    if "subject_effect" in panel:
        of_subjects, _ = _shown(panel, "subject_effect")
        plot.plot(x, of_subjects.T, color="0.75", linewidth=0.5)
    if "effect_low" in panel:
        low, high = (_shown(panel, name)[0] for name in ("effect_low", "effect_high"))
        plot.fill_between(x, low, high, color="black", alpha=0.2, linewidth=0, zorder=2)
    plot.plot(x, effect, color="black")
    plot.axhline(0, color="0.3", linewidth=0.6)


def _even_edges(labels: np.ndarray) -> np.ndarray:
    """Of cells of equal size, around 0, 1, 2 and so on."""
    return np.arange(len(labels) + 1) - 0.5


def _round_frequencies(freqs: np.ndarray) -> np.ndarray:
    """A few within their range. They double where the frequencies are spaced on a logarithmic scale."""
    steps = np.diff(freqs)
    ticks = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(freqs[0], freqs[-1]))
    if steps[-1] > 4 * steps[0]:
        ticks = 2.0 ** np.arange(-4, 12)
    return ticks[(ticks >= 0.999 * freqs[0]) & (ticks <= 1.001 * freqs[-1])]


def _even_ticks(labels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The places and texts of a few ticks, for cells of equal size."""
    if labels.dtype.kind != "f":
        places = np.unique(np.linspace(0, len(labels) - 1, 12).round().astype(int))
        return places, labels[places].tolist()
    ticks = labels if len(labels) <= 6 else _round_frequencies(labels)
    return np.interp(ticks, labels, np.arange(len(labels))), [f"{tick:.3g}" for tick in ticks]


def _maps(figure: Figure, panels: Panels, alpha: float) -> str:
    """For results along both frequency and time: a map for each condition, and one for the effect."""
    first = next(iter(panels.values()))
    conditions = first["condition"].to_numpy().tolist() if "condition_mean" in first else []
    columns = [*conditions, first.attrs["effect"]] if "effect" in first else conditions
    grid = figure.subplots(len(panels), len(columns), squeeze=False, sharex=True, sharey=True)
    letters = int(0.8 * LETTERS_PER_INCH * figure.bbox.width / figure.dpi / len(columns))
    times = first["time"].to_numpy()
    freqs = first["freq"].to_numpy()
    named_periods = times.dtype.kind != "f"
    x = _even_edges(times) if named_periods else edges(times)
    y = _even_edges(freqs)
    near_edge = "near_edge" in first and bool(first["near_edge"].any())
    scales = {}
    for name in _columns(first):
        values = _stacked(panels, name)
        scales[name] = colour_scale(values, signed=name == "effect" or values.min() < 0)
    on_a_log_scale = bool(conditions) and is_spectrum(first["condition_mean"])
    if on_a_log_scale:
        scales["condition_mean"] = {"norm": LogNorm(**scales["condition_mean"])}

    for plots, (title, panel) in zip(grid, panels.items(), strict=True):
        if conditions:
            means, unit = _shown(panel, "condition_mean")
            for plot, mean in zip(plots, means, strict=False):
                mesh = plot.pcolormesh(x, y, mean, rasterized=True, **scales["condition_mean"])
            bar = figure.colorbar(mesh, ax=plots[len(conditions) - 1], label=_quantity(panel, unit))
            if on_a_log_scale:
                plain_numbers(bar.ax.yaxis)
        if "effect" in panel:
            effect, unit = _shown(panel, "effect")
            mesh = plots[-1].pcolormesh(x, y, effect, rasterized=True, **scales["effect"])
            figure.colorbar(mesh, ax=plots[-1], label=_effect_label(panel, unit))
            for colour, width in (("white", 2), ("black", 1)):  # black alone is lost on the darkest cells
                outline(plots[-1], x, y, (panel["p"] <= alpha).to_numpy(), colour, "-", width)
        for plot, column in zip(plots, columns, strict=True):
            plot.set_title("\n".join(wrapped(heading(line), letters) for line in (title, column) if line))
            if near_edge:
                outline(plot, x, y, ~first["near_edge"].to_numpy(), "0.5", ":", 1)
        plots[0].set_yticks(*_even_ticks(freqs))
        plots[0].set_ylabel(AXIS_LABELS["freq"] if freqs.dtype.kind == "f" else "Band")
    for plot in grid[-1]:
        plot.set_xlabel("Period" if named_periods else AXIS_LABELS["time"])
        if named_periods:
            plot.set_xticks(*_even_ticks(times))
        else:
            plot.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])  # more would touch in so narrow a panel

    sentences = []
    if "p" in first:
        sentences.append("Significant cells are outlined.")
    if near_edge:
        sentences.append("Outside the dotted line, wavelets reach past the epoch.")
    return " ".join(sentences)
