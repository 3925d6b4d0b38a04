"""The table of a test: one row for each significant cluster, or for each connected set of significant cells."""

import json
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from cingulum.analyses.layout import SITE_DIMS


@dataclass(frozen=True)
class Finding:
    """A significant cluster, or a connected set of significant cells."""

    number: int
    direction: str
    p: float
    """The smallest among its cells, corrected."""
    effect: float
    """The mean over its cells."""
    mass: float
    """The sum of its cells' statistics."""
    peak: float
    """The statistic that is furthest from zero."""
    cells: int
    subjects: int
    """The fewest behind any of its cells."""
    labels: dict[str, list[str]] = field(default_factory=dict)
    """Its nodes, and its named bands and periods."""
    extents: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Its first and last frequency and time."""
    summit: dict[str, float] = field(default_factory=dict)
    """The frequency and time of its largest effect."""
    strongest: dict[str, str] = field(default_factory=dict)
    """The labels of that cell."""


def findings(stats: xr.Dataset) -> list[Finding]:
    """The findings of a stats file, in the order of their numbers."""
    positive, negative = json.loads(stats.attrs["directions"])
    numbers = stats["finding"].to_numpy()
    maps = {name: stats[name].to_numpy() for name in ("p", "effect", "statistic", "n_subjects")}
    result = []
    for number in range(1, int(numbers.max()) + 1):
        inside = numbers == number
        statistic = maps["statistic"][inside]
        effect = maps["effect"][inside]
        finding = Finding(
            number,
            positive if statistic.sum() > 0 else negative,
            p=float(maps["p"][inside].min()),
            effect=float(effect.mean()),
            mass=float(statistic.sum()),
            peak=float(statistic[np.abs(statistic).argmax()]),
            cells=int(inside.sum()),
            subjects=int(maps["n_subjects"][inside].min()),
        )
        strongest_cell = np.abs(effect).argmax()
        for dim, index in zip(map(str, stats["finding"].dims), np.argwhere(inside).T, strict=True):
            axis = stats[dim].to_numpy()
            values = axis[np.unique(index)].tolist()
            if isinstance(values[0], str):
                finding.labels[dim] = values
                finding.strongest[dim] = str(axis[index[strongest_cell]])
            else:
                finding.extents[dim] = (values[0], values[-1])
                finding.summit[dim] = float(axis[index[strongest_cell]])
        result.append(finding)
    return result


def findings_table(stats: xr.Dataset) -> tuple[list[str], list[list[object]]]:
    """The header, and one row for each finding."""
    if stats.attrs["excluded"]:
        return ["finding"], []
    dims = list(map(str, stats["finding"].dims))
    named = [dim for dim in dims if dim in SITE_DIMS or stats[dim].dtype.kind != "f"]
    ranged = [dim for dim in dims if dim not in named]

    header = ["finding", "direction", *named]
    for dim in ranged:
        header += [f"{dim}_min", f"{dim}_max", f"{dim}_peak"]
    header += ["effect", "units", "mass", "peak_statistic", "p", "cells", "subjects"]

    rows = []
    for finding in findings(stats):
        row: list[object] = [finding.number, finding.direction]
        row += [", ".join(finding.labels[dim]) for dim in named]
        for dim in ranged:
            row += [*finding.extents[dim], finding.summit[dim]]
        units = stats["effect"].attrs["units"]
        row += [finding.effect, units, finding.mass, finding.peak, finding.p, finding.cells, finding.subjects]
        rows.append(row)
    return header, rows
