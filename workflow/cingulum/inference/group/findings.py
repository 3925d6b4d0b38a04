"""The table of a test: one row for each significant cluster, or for each connected set of significant cells."""

import json
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from cingulum.analyses.layout import SITE_DIMS


@dataclass(frozen=True)
class Finding:
    number: int
    direction: str
    p: float
    effect: float
    """The mean over its cells."""
    mass: float
    peak: float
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
    positive, negative = json.loads(stats.attrs["directions"])
    numbers = stats["finding"].to_numpy()
    maps = {name: stats[name].to_numpy() for name in ("p", "effect", "statistic", "n_subjects")}
    result = []
    for number in range(1, int(numbers.max()) + 1):
        inside = numbers == number
        statistic = maps["statistic"][inside]
        finding = Finding(
            number,
            positive if statistic.sum() > 0 else negative,
            p=float(maps["p"][inside].min()),
            effect=float(maps["effect"][inside].mean()),
            mass=float(statistic.sum()),
            peak=float(statistic[np.abs(statistic).argmax()]),
            cells=int(inside.sum()),
            subjects=int(maps["n_subjects"][inside].min()),
        )
        for dim, index in zip(map(str, stats["finding"].dims), np.argwhere(inside).T, strict=True):
            values = stats[dim].to_numpy()[np.unique(index)].tolist()
            if isinstance(values[0], str):
                finding.labels[dim] = values
                finding.strongest[dim] = str(stats[dim].to_numpy()[index[np.abs(maps["effect"][inside]).argmax()]])
            else:
                finding.extents[dim] = (values[0], values[-1])
                finding.summit[dim] = float(stats[dim][index[np.abs(maps["effect"][inside]).argmax()]])
        result.append(finding)
    return result


def findings_table(stats: xr.Dataset) -> tuple[list[str], list[list[object]]]:
    if stats.attrs["excluded"]:
        return ["finding"], []
    dims = list(map(str, stats["finding"].dims))
    named = [dim for dim in dims if dim in SITE_DIMS or stats[dim].dtype.kind != "f"]
    ranged = [dim for dim in dims if dim not in named]
    header = ["finding", "direction", *named, *(f"{dim}_{end}" for dim in ranged for end in ("min", "max", "peak"))]
    header += ["effect", "units", "mass", "peak_statistic", "p", "cells", "subjects"]
    rows: list[list[object]] = [
        [
            *(each.number, each.direction),
            *(", ".join(each.labels[dim]) for dim in named),
            *(end for dim in ranged for end in (*each.extents[dim], each.summit[dim])),
            *(
                each.effect,
                stats["effect"].attrs["units"],
                each.mass,
                each.peak,
                each.p,
                each.cells,
                each.subjects,
            ),
        ]
        for each in findings(stats)
    ]
    return header, rows
