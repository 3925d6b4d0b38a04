"""Each subject's value in each cell of an ANOVA."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.core.units import readable
from cingulum.report.content import Picture
from cingulum.report.figures.drawing import LETTERS_PER_INCH, heading, labelled, wrapped


def _grouped(cells: list[str]) -> dict[str, list[str]]:
    """The last factor's levels, by those of the other factors. A cell's name joins its levels with commas."""
    groups: dict[str, list[str]] = {}
    for cell in cells:
        group, _, level = cell.rpartition(", ")
        groups.setdefault(group, []).append(level)
    first, *others = groups.values()
    is_crossed = len(first) > 1 and all(levels == first for levels in others)  # not so if a label has a comma
    return groups if is_crossed else {"": cells}


def _levels(values: xr.DataArray, measure: str, letters: int, figure: Figure) -> str:
    """``letters`` fit beneath one cell."""
    groups = _grouped(values["level"].to_numpy().tolist())
    factor, unit = readable(values.attrs["units"])
    plots = figure.subplots(1, len(groups), squeeze=False, sharey=True)[0]
    parts = np.split(factor * values.to_numpy(), len(groups), axis=1)
    for plot, (group, levels), data in zip(plots, groups.items(), parts, strict=True):
        x = np.arange(len(levels))
        error = data.std(axis=0, ddof=1) / np.sqrt(len(data))
        plot.plot(x, data.T, color="0.75", linewidth=0.6)
        plot.errorbar(x, data.mean(axis=0), error, fmt="D", color="black", capsize=3)
        names = [wrapped(level, letters) for level in levels]
        if any(len(line) > letters for name in names for line in name.splitlines()):
            plot.set_xticks(x, levels, rotation=45, rotation_mode="anchor", ha="right")
        else:
            plot.set_xticks(x, names)
        plot.set(title=wrapped(heading(group), letters * len(levels)), xlim=(-0.5, len(levels) - 0.5))
    plots[0].set_ylabel(labelled(measure, unit, 30))
    return "Each subject in grey, and the mean with its standard error."


def levels_picture(values: xr.DataArray, measure: str) -> Picture:
    """``values`` are (subject, level). The last factor lies along each panel."""
    count = values.sizes["level"]
    width = min(1.2 * count, 9.5)
    return Picture(partial(_levels, values, measure, int(0.85 * LETTERS_PER_INCH * width / count)), 3.2, width + 1)
