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
    p = (
        other["p"]
        .where(other["statistic"] * float(stats["statistic"].where(inside).sum()) > 0, 1.0)
        .where(other["p"].notnull())
    )
    for dim in inside.dims:
        steps = np.diff(p[dim].to_numpy()) if p[dim].dtype.kind == "f" else np.empty(0)
        near = {"method": "nearest", "tolerance": steps.max() / 2 + 1e-9} if len(steps) else {}
        p = p.reindex({dim: inside[dim].to_numpy()}, **near)
    values = p.transpose(*inside.dims).to_numpy()[inside.to_numpy()]
    return float(np.nanmin(values)) if np.isfinite(values).any() else np.nan


def sweep_rows(study: Study, paths: Paths, name: str, stats: xr.Dataset, most: int) -> list[Row]:
    rows, content, alpha = [], study.plain() if study.sweeps else {}, study.tests[name].alpha
    for title, sweep in study.sweeps.items():
        for index, value in enumerate(sweep.values if name in sweep.tests_in(content) else ()):
            other = read_result(Path(paths.stats(variant(name, title, index))), ["p", "statistic", "finding"])
            row = {"With": f"{sweep.setting}: {json.dumps(value)}"}
            for number in range(1, min(int(stats["finding"].max()), most) + 1):
                p = surviving_p(stats, other, number)
                verdict = "survives" if p <= alpha else "is lost"
                row[f"Finding {number}"] = "not covered" if np.isnan(p) else f"{verdict} (p = {p:.2g})"
            rows.append(
                row | {"Findings in all": "not tested" if other.attrs["excluded"] else str(int(other["finding"].max()))}
            )
    return rows
