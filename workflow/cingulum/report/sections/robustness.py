"""Whether a test's findings survive a sweep."""

from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.inference.checks.sweeps import SWEPT_VARIABLES, surviving_p
from cingulum.report.content import Row
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result
from cingulum.study.model import Study


def _survival(p: float, alpha: float) -> str:
    if np.isnan(p):
        return "not covered"
    outcome = "survives" if p <= alpha else "is lost"
    return f"{outcome} (p = {p:.2g})"


def sweep_rows(study: Study, paths: Paths, name: str, stats: xr.Dataset, most: int) -> list[Row]:
    """A row for each swept value, with the fate of the first ``most`` findings of the test called ``name``."""
    alpha = study.tests[name].alpha
    count = min(int(stats["finding"].max()), most)
    rows = []
    for variant, setting in study.variants_of(name).items():
        other = read_result(Path(paths.stats(variant)), SWEPT_VARIABLES)
        row = {"With": setting}
        for number in range(1, count + 1):
            row[f"Finding {number}"] = _survival(surviving_p(stats, other, number), alpha)
        row["Findings in all"] = "not tested" if other.attrs["excluded"] else str(int(other["finding"].max()))
        rows.append(row)
    return rows
