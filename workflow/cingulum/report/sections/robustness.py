"""Whether a test's findings survive a sweep."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.report.content import Row
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result
from cingulum.study.model import Study
from cingulum.study.sweeps import variant


def surviving_p(stats: xr.Dataset, other: xr.Dataset, number: int) -> float:
    """The other test's smallest p in the finding's cells and direction. Its axes may be spaced differently."""
    inside = stats["finding"] == number
    if other.attrs["excluded"] or set(other["p"].dims) != set(inside.dims):
        return np.nan
    direction = float(stats["statistic"].where(inside).sum())
    agrees = other["statistic"] * direction > 0
    p = other["p"].where(agrees, 1.0).where(other["p"].notnull())
    for dim in inside.dims:
        wanted = {dim: inside[dim].to_numpy()}
        if p[dim].dtype.kind == "f" and p.sizes[dim] > 1:
            half_step = np.diff(p[dim].to_numpy()).max() / 2
            p = p.reindex(wanted, method="nearest", tolerance=half_step + 1e-9)
        else:
            p = p.reindex(wanted)
    values = p.transpose(*inside.dims).to_numpy()[inside.to_numpy()]
    return float(np.nanmin(values)) if np.isfinite(values).any() else np.nan


def _survival(p: float, alpha: float) -> str:
    if np.isnan(p):
        return "not covered"
    outcome = "survives" if p <= alpha else "is lost"
    return f"{outcome} (p = {p:.2g})"


def sweep_rows(study: Study, paths: Paths, name: str, stats: xr.Dataset, most: int) -> list[Row]:
    """A row for each swept value, with the fate of the first ``most`` findings of the test called ``name``."""
    if not study.sweeps:
        return []
    content = study.plain()
    alpha = study.tests[name].alpha
    count = min(int(stats["finding"].max()), most)
    rows = []
    for title, sweep in study.sweeps.items():
        if name not in sweep.tests_in(content):
            continue
        for index, value in enumerate(sweep.values):
            other = read_result(Path(paths.stats(variant(name, title, index))), ["p", "statistic", "finding"])
            row = {"With": f"{sweep.setting}: {json.dumps(value)}"}
            for number in range(1, count + 1):
                row[f"Finding {number}"] = _survival(surviving_p(stats, other, number), alpha)
            row["Findings in all"] = "not tested" if other.attrs["excluded"] else str(int(other["finding"].max()))
            rows.append(row)
    return rows
