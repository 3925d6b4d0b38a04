"""Figures of the data's quality: spectra, ICA components and head models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.core.arrays import blocks
from cingulum.core.units import readable
from cingulum.data.signals import Component, Signal
from cingulum.report.content import Picture
from cingulum.report.figures.drawing import AXIS_LABELS, COLOURS
from cingulum.report.figures.spatial import on_the_head
from cingulum.report.figures.topography import draw_field

MOST_COLOURED_SPECTRA = 6
COMPONENTS_PER_RUN = 10
RUNS_PER_PICTURE = 13
HEADS_PER_ROW = 3
HEADS_PER_PICTURE = 15


def spectra_picture(spectra: Mapping[str, xr.DataArray], unusual: Sequence[str]) -> Picture:
    """``spectra`` holds each subject's. The ``unusual`` subjects get a colour."""
    return Picture(partial(_spectra, spectra, unusual), 2.3, 7)


def _spectra(spectra: Mapping[str, xr.DataArray], unusual: Sequence[str], figure: Figure) -> str:
    plot = figure.subplots()
    last = list(spectra.values())[-1]
    factor, unit = readable(last.attrs["of"])
    for subject, spectrum in spectra.items():
        decibels = 10 * np.log10(np.maximum(factor**2 * spectrum, 1e-12))
        if subject in unusual[:MOST_COLOURED_SPECTRA]:
            plot.plot(spectrum["freq"], decibels, label=subject, zorder=3)
        else:
            plot.plot(spectrum["freq"], decibels, color="0.6", linewidth=0.6)
    low, high = plot.get_ylim()
    squared = f"({unit})²" if "/" in unit or "·" in unit else f"{unit}²"
    plot.set(xlabel=AXIS_LABELS["freq"], ylabel=f"Power\n(dB re 1 {squared}/Hz)", ylim=(max(low, high - 60), high))
    if unusual:
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
    coloured = " Unusual subjects are in colour." if unusual else ""
    return f"Each subject's spectrum after the signal's steps: the median over its data channels.{coloured}"


def shown_components(run: Signal) -> list[tuple[int, Component]]:
    """With their numbers: all that were removed, and then the largest that were kept."""
    numbered = list(enumerate(run.components, start=1))
    removed = [(number, component) for number, component in numbered if component.reason]
    kept = [(number, component) for number, component in numbered if not component.reason]
    room = max(COMPONENTS_PER_RUN - len(removed), 0)
    return removed + kept[:room]


def component_pictures(runs: Sequence[Signal]) -> list[Picture]:
    """A row of topographies for each run."""
    groups = [runs[block] for block in blocks(len(runs), 1, RUNS_PER_PICTURE)]
    inches = 1.0 if any(component.label for run in runs for component in run.components) else 0.85
    return [Picture(partial(_components, group), 0.2 + inches * len(group)) for group in groups]


def _components(runs: Sequence[Signal], figure: Figure) -> str:
    """All heads lie in one plot, which is many times quicker than a plot for each."""
    plot = figure.subplots()
    is_labelled = any(component.label for run in runs for component in run.components)
    across, down = 2.7, 3.1 if is_labelled else 2.7  # from one head to the next, in radii
    for row, run in enumerate(runs):
        names = list(run.components[0].pattern)
        sites = {channel.key: replace(channel, bad=False) for channel in run.channels if channel.name in names}
        places = on_the_head(names, sites)
        for column, (number, component) in enumerate(shown_components(run)[:COMPONENTS_PER_RUN]):
            x, y = across * column, -down * row
            if places is not None:
                pattern = np.array(list(component.pattern.values()))
                draw_field(plot, places, pattern, {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}, (x, y))
            style: dict[str, Any] = {"color": COLOURS[0], "weight": "bold"} if component.reason else {"color": "0.3"}
            plot.text(x, y + 1.12, _title(number, component), ha="center", fontsize=8, **style)
    plot.set_yticks(-down * np.arange(len(runs)), [run.name.replace("_", "\n", 1) for run in runs], fontsize=8)
    plot.set(xlim=(-1.3, across * COMPONENTS_PER_RUN - 1.4), ylim=(-down * (len(runs) - 1) - 1.1, down - 1.1))
    plot.set(xticks=[], frame_on=False)
    plot.tick_params(length=0)
    headings = "in bold, with ICLabel's class and its probability" if is_labelled else "with their reason"
    return f"The removed components, {headings}, and then the largest that were kept. The nose is up."


def _title(number: int, component: Component) -> str:
    if component.label:
        return f"{number} {component.label.removesuffix(' noise')}\n{component.probability:.0%}"
    return f"{number} {component.reason.partition(',')[0]}"


def head_pictures(heads: Mapping[str, xr.Dataset]) -> list[Picture]:
    """The coregistration, from each subject's stored head model."""
    subjects = list(heads)
    pictures = []
    for block in blocks(len(subjects), 1, HEADS_PER_PICTURE):
        group = {subject: heads[subject] for subject in subjects[block]}
        rows = math.ceil(len(group) / HEADS_PER_ROW)
        pictures.append(Picture(partial(_heads, group, rows), 1.7 * rows))
    return pictures


def _heads(heads: Mapping[str, xr.Dataset], rows: int, figure: Figure) -> str:
    plots = figure.subplots(rows, HEADS_PER_ROW, squeeze=False, gridspec_kw={"wspace": 0.15}).ravel()
    for plot, (subject, stored) in zip(plots, heads.items(), strict=False):
        thinning = stored.sizes["point"] // 600 + 1
        layers = [(stored["boundary"], "0.75", 1.5), (stored["point_position"][::thinning], "0.3", 1)]
        layers += [(sensors, COLOURS[index % 2], 2) for index, sensors in enumerate(stored["sensor_position"])]
        for points, colour, size in layers:
            x, y, z = points.to_numpy().T
            across = np.append(y, x + 0.26)  # the two views, side by side
            plot.plot(across, np.append(z, z), ".", color=colour, markersize=size, rasterized=True)
        plot.set(title=f"{subject}: {stored.attrs['anatomy']}", aspect="equal")
    for plot in plots:
        plot.set_axis_off()
    return "From the right and from behind: the grid (dark), the skull or sphere (pale), and the sensors in colour."
