"""Whether a finding is still there under the other settings of a study's sweeps."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from cingulum.core.errors import listing
from cingulum.inference.verdicts import Verdict, not_taken

SWEPT_VARIABLES = ("p", "statistic", "finding")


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


def sweep_verdict(stats: xr.Dataset, variants: Mapping[str, xr.Dataset], number: int, alpha: float) -> Verdict:
    """``variants`` holds the test's stats under each other setting, by that setting in words."""
    if not variants:
        return not_taken("the study has no sweep of it")
    p = {setting: surviving_p(stats, other, number) for setting, other in variants.items()}
    covered = [setting for setting in p if np.isfinite(p[setting])]
    if not covered:
        return not_taken("no swept value covers it")
    if lost := [setting for setting in covered if p[setting] > alpha]:
        return Verdict("failed", f"lost with {listing(lost, most=3)}")
    return Verdict("passed", f"found with {len(covered)} other values")
