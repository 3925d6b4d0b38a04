"""The latencies of a group, by region."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.report.content import Picture

MOST_REGIONS = 8
TITLES = {"onset": "Onset", "peak_latency": "Peak", "duration": "Duration"}


def _strips(stats: xr.Dataset, figure: Figure) -> str:
    shown = stats.isel(region=slice(MOST_REGIONS))
    rows = np.arange(shown.sizes["region"])
    jitter = np.linspace(-0.15, 0.15, shown.sizes["subject"])
    plots = figure.subplots(1, len(TITLES), sharey=True)
    for plot, (name, title) in zip(plots, TITLES.items(), strict=True):
        own = shown.sel(latency=name)
        for values, offset in zip(own["subject_latency"].to_numpy(), jitter, strict=True):
            present = np.isfinite(values)
            plot.plot(values[present], rows[present] + offset, "o-", color="0.6", markersize=3, linewidth=0.5)
        plot.hlines(rows, own["latency_low"], own["latency_high"], color="black")
        plot.plot(own["latency_mean"], rows, "D", color="black")
        plot.set_xlabel(f"{title} (s)")
        plot.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    plots[0].set_yticks(rows, shown["region"].to_numpy())
    plots[0].set_ylim(len(rows) - 0.5, -0.5)
    total = stats.sizes["region"]
    rest = f" Shown are the {len(rows)} earliest of {total} regions." if total > len(rows) else ""
    return f"Each subject's mean latency in grey, and the group's in black, with its 95% interval.{rest}"


def latency_pictures(stats: xr.Dataset) -> list[Picture]:
    """One, if the test has latencies by region."""
    if "region" not in stats.dims:
        return []
    return [Picture(partial(_strips, stats), 0.9 + 0.45 * min(stats.sizes["region"], MOST_REGIONS))]
