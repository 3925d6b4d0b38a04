"""Figures of an analysis itself: its group mean, its single trials and its order search."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.core.errors import CingulumError
from cingulum.core.units import readable
from cingulum.inference.base import mean_and_error
from cingulum.inference.grid import Grid
from cingulum.report.content import Picture
from cingulum.report.figures.drawing import AXIS_LABELS, edges, labelled, plain_numbers
from cingulum.report.figures.effects import MOST_PANELS, draw_result

MOST_IMAGED_SUBJECTS = 3
"""Those whose single trials are shown."""


def first_sites(values: xr.DataArray) -> xr.DataArray:
    """A few nodes, so that the report never holds every subject's whole result."""
    for dim, count in {"node": MOST_PANELS, "source": 2, "target": 3}.items():
        if dim in values.dims:
            values = values.dropna(dim, how="all").isel({dim: slice(count)})
    return values.reset_coords(drop=True).copy()


def group_mean(arrays: list[xr.DataArray]) -> Picture:
    """The figure of one measure's mean, from each subject's array."""
    try:
        grid = Grid.covering(arrays)
        whose = f"each is the mean of the subjects that have it, of {len(arrays)}"
    except CingulumError:
        arrays = arrays[:1]
        grid = Grid.covering(arrays)
        whose = "the first subject's, since sampling rates differ"
    attrs = arrays[0].attrs
    mean, error = mean_and_error(np.array([grid.maps(array) for array in arrays]))
    variables = {"condition_mean": mean, "condition_sem": error}
    summary = xr.Dataset(
        {name: grid.variable(values, "condition", units=attrs["units"]) for name, values in variables.items()},
        {"condition": arrays[0]["condition"]},
        {"mirror": attrs["mirror"], "measure": attrs["long_name"]},
    )
    opening = f"The {attrs['long_name']} of the first nodes: {whose}."
    return draw_result(summary).with_caption(lambda caption: f"{opening} {caption.partition(' Shown are')[0]}")


def _by_condition(stored: xr.Dataset, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each condition, with its trials' values of the variable."""
    parts = np.split(stored[name].to_numpy(), np.cumsum(stored["n_trials"].to_numpy())[:-1])
    return zip(stored["condition"].to_numpy().tolist(), parts, strict=True)


def _distribution(results: dict[str, xr.Dataset], name: str, figure: Figure) -> str:
    pooled: dict[str, list[float]] = {}
    for stored in results.values():
        for condition, values in _by_condition(stored, name):
            pooled.setdefault(condition, []).extend(values)
    plot = figure.subplots()
    curves = [plot.ecdf(values) for values in pooled.values()]
    plot.legend(curves, list(pooled), loc="lower right")
    attrs = next(iter(results.values()))[name].attrs
    unit = "" if attrs["units"] == "1" else attrs["units"]
    plot.set(xlabel=labelled(attrs["long_name"].replace("_", " "), unit), ylabel="Share of trials", ylim=(0, 1.02))
    return "The cumulative distribution over all subjects' trials."


def _images(results: dict[str, xr.Dataset], name: str, figure: Figure) -> str:
    first = next(iter(results.values()))
    grid = figure.subplots(first.sizes["condition"], len(results), squeeze=False, sharex=True)
    factor, unit = readable(first[name].attrs["units"])
    low, high = factor * np.quantile(first[name], [0.01, 0.99])
    for plots, (subject, stored) in zip(grid.T, results.items(), strict=True):
        times = edges(stored["time"].to_numpy())
        for plot, (condition, trials) in zip(plots, _by_condition(stored, name), strict=True):
            extent = (times[0], times[-1], 0.5, len(trials) + 0.5)
            image = plot.imshow(
                factor * trials[:, 0], vmin=low, vmax=high, aspect="auto", origin="lower", extent=extent
            )
            plot.set_title(f"sub-{subject}, {stored['series'].to_numpy()[0]}: {condition}")
        plots[-1].set_xlabel(AXIS_LABELS["time"])
    for plot in grid[:, 0]:
        plot.set_ylabel("Trial")
    figure.colorbar(image, ax=grid, label=labelled("response", unit), extend="both")
    return f"Single trials of the first subjects' first node, sorted by {first[name].attrs['long_name']}."


def _criteria(results: dict[str, xr.Dataset], figure: Figure) -> str:
    for plot, name in zip(figure.subplots(1, 3, sharex=True), ("bic", "aic", "fpe"), strict=True):
        for stored in results.values():
            best = int(stored[name].to_numpy().argmin())
            plot.plot(stored["order_tried"], stored[name], color="0.4", linewidth=0.8, marker="o", markevery=[best])
        plot.set_yscale("symlog", linthresh=0.01)
        plain_numbers(plot.yaxis)
        plot.set(xlabel="Order", ylabel=f"{name.upper()} − minimum", ylim=(-0.001, None))
        plot.locator_params(axis="x", integer=True)
    return "The order search. Each line is a subject, and its dot the minimum."


def extras(results: dict[str, xr.Dataset]) -> Iterator[Picture]:
    """Figures of single trials and of the order search, from the included subjects' results without their measures."""
    first = next(iter(results.values()))
    for name, variable in first.filter_by_attrs(role="trials").items():
        if "time" in variable.dims:
            few = dict(list(results.items())[:MOST_IMAGED_SUBJECTS])
            yield Picture(partial(_images, few, str(name)), 0.4 + 1.9 * first.sizes["condition"])
        elif len(np.unique(variable)) > 2:
            yield Picture(partial(_distribution, results, str(name)), 2.6, 5.5)
    if "order_tried" in first.dims:
        yield Picture(partial(_criteria, results), 2.4)
