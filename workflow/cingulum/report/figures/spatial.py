"""The figures of a test that show where: topographies and cortical maps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.analyses.layout import AXIS_UNITS, SITE_DIMS
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.core.units import mni_millimetres, readable
from cingulum.data.channels import Channel, name_key
from cingulum.inference.grid import scalp_sensors
from cingulum.report.content import Picture, Row
from cingulum.report.figures.cortical import draw_cortex, name_views, peaks
from cingulum.report.figures.drawing import (
    SHORT_LABEL,
    colour_scale,
    effect_in_full,
    effect_in_short,
    heading,
    labelled,
    other_dims,
    wrapped,
)
from cingulum.report.figures.topography import draw_topography, layout
from cingulum.report.words import rounded

LEAST_SITES = 8
MOST_SNAPSHOTS = 4
MOST_PEAKS = 5
Sites = Mapping[str, Channel]
"""By name key."""


@dataclass(frozen=True)
class Snapshot:
    """One value for each site."""

    title: str
    conditions: dict[str, Floats]
    effect: Floats
    significant: Booleans


@dataclass(frozen=True)
class _Quantity:
    """A condition's mean, or the effect, ready to draw."""

    title: str
    values: Floats
    """(snapshot, site), in ``unit``."""
    colours: dict[str, Any]
    unit: str
    label: str
    """Of its colour bar."""


def on_the_head(names: list[str], sites: Sites) -> Floats | None:
    """Where these nodes lie in a topography, if all are EEG or MEG sensors with a known place."""
    sensors = {each.key: each for each in scalp_sensors(list(sites.values()))}
    if not set(map(name_key, names)) <= set(sensors):
        return None
    with collected_warnings():
        try:
            places = dict(zip(sensors, layout(list(sensors.values())), strict=True))
        except CingulumError:
            return None
    return np.array([places[name_key(name)] for name in names])


def _in_the_cortex(names: list[str], sites: Sites) -> Floats | None:
    """These nodes' MNI positions, if all are grid points or regions."""
    own = [sites.get(name_key(name)) for name in names]
    known = [each.position for each in own if each and each.type in ("source", "region")]
    return np.array(known) if len(known) == len(names) else None


def _spread(stats: xr.Dataset) -> tuple[xr.Dataset, str]:
    """With the one dimension of many sites as ``node``, and its seed in words. Empty if there is no such one."""
    dims = [dim for dim in SITE_DIMS if dim in stats.dims]
    many = [dim for dim in dims if stats.sizes[dim] > 1]
    if len(many) != 1 or "subject" in stats["p"].dims:
        return xr.Dataset(), ""
    seed_dims = [dim for dim in dims if dim not in many]
    seed = "".join(f", with {stats[dim].item()} as the {dim}" for dim in seed_dims)
    stats = stats.squeeze(seed_dims, drop=True).rename({many[0]: "node"})
    tested = stats["p"].notnull().any(other_dims(stats["p"], "node"))
    return stats.isel(node=tested), seed


def _extents(stats: xr.Dataset, dims: list[str]) -> Iterator[dict[str, list[int]]]:
    """The indices along ``dims`` of each named band and period or, along axes, of each of the first findings."""
    sizes = [stats.sizes[dim] for dim in dims]
    are_named = all(stats[dim].dtype.kind != "f" for dim in dims)
    if are_named and np.prod(sizes) <= MOST_SNAPSHOTS:
        for cell in np.ndindex(*sizes):
            yield {dim: [index] for dim, index in zip(dims, cell, strict=True)}
        return
    count = min(int(stats["finding"].max()), MOST_SNAPSHOTS)
    masks = [stats["finding"] == number for number in range(1, count + 1)]
    if not masks:
        strength = abs(stats["statistic"]).fillna(0)
        masks = [strength == strength.max()]
    for mask in masks:
        yield {dim: np.flatnonzero(mask.any(other_dims(mask, dim))).tolist() for dim in dims}


def _range_in_words(labels: xr.DataArray, dim: str) -> str:
    """Such as ``4 to 8 Hz``, or ``theta``."""
    first, last = labels.to_numpy()[[0, -1]].tolist()
    ends = [first] if first == last else [first, last]
    text = " to ".join(end if isinstance(end, str) else rounded(end) for end in ends)
    return f"{text} {AXIS_UNITS[dim]}" if isinstance(first, float) else text


def _is_a_lone_time(axis: xr.DataArray) -> bool:
    """Such a time is only the centre of a window."""
    return axis.name == "time" and axis.size == 1 and axis.dtype.kind == "f"


def snapshots_of(stats: xr.Dataset, alpha: float) -> Iterator[Snapshot]:
    """The mean over each extent in frequency and time."""
    dims = [dim for dim in ("freq", "time") if dim in stats.dims]
    variables = [name for name in ("effect", "p", "condition_mean") if name in stats]
    for extent in _extents(stats, dims):
        own = stats[variables].isel(extent)
        conditions = {}
        if "condition_mean" in own:
            conditions = {mean["condition"].item(): mean.to_numpy() for mean in own["condition_mean"].mean(dims)}
        yield Snapshot(
            title=", ".join(_range_in_words(own[dim], dim) for dim in dims if not _is_a_lone_time(stats[dim])),
            conditions=conditions,
            effect=own["effect"].mean(dims).to_numpy(),
            significant=(own["p"] <= alpha).any(dims).to_numpy(),
        )


def _quantities(stats: xr.Dataset, snapshots: list[Snapshot]) -> list[_Quantity]:
    """Each condition, all on one colour scale, and then the effect."""
    quantities = []
    if snapshots[0].conditions:
        factor, unit = readable(stats["condition_mean"].attrs["units"])
        means = factor * np.array([list(snapshot.conditions.values()) for snapshot in snapshots])
        colours = colour_scale(means, signed=bool(np.nanmin(means) < 0))
        label = labelled(stats.attrs["measure"], unit, SHORT_LABEL)
        for index, name in enumerate(snapshots[0].conditions):
            quantities.append(_Quantity(name, means[:, index], colours, unit, label))
    factor, unit = readable(stats["effect"].attrs["units"])
    effects = factor * np.array([snapshot.effect for snapshot in snapshots])
    label = labelled(effect_in_short(stats) if quantities else effect_in_full(stats), unit, SHORT_LABEL)
    quantities.append(_Quantity(stats.attrs["effect"], effects, colour_scale(effects, signed=True), unit, label))
    return quantities


def _topographies(stats: xr.Dataset, snapshots: list[Snapshot], places: Floats, seed: str, figure: Figure) -> str:
    quantities = _quantities(stats, snapshots)
    grid = figure.subplots(len(snapshots), len(quantities), squeeze=False)
    for plots, quantity in zip(grid.T, quantities, strict=True):
        is_effect = quantity.title == stats.attrs["effect"]
        for plot, snapshot, values in zip(plots, snapshots, quantity.values, strict=True):
            marked = snapshot.significant if is_effect else np.zeros_like(snapshot.significant)
            image = draw_topography(plot, places, values, marked, quantity.colours)
        plots[0].set_title(wrapped(heading(quantity.title), 30))
        if any(quantity is each for each in quantities[-2:]):  # the conditions share the last one's bar
            figure.colorbar(image, ax=plots, label=quantity.label, shrink=0.7 / len(snapshots), aspect=12, pad=0.02)
    for plot, snapshot in zip(grid[:, 0], snapshots, strict=True):
        plot.set_ylabel(heading(snapshot.title).replace(", ", "\n"))
    return f"Seen from above, with the nose up{seed}. White sensors are significant."


def _cortices(stats: xr.Dataset, snapshot: Snapshot, places: Floats, figure: Figure) -> str:
    quantities = _quantities(stats, [snapshot])
    plots = figure.subplots(len(quantities), squeeze=False)[:, 0]
    for plot, quantity in zip(plots, quantities, strict=True):
        is_effect = quantity.title == stats.attrs["effect"]
        faded = ~snapshot.significant if is_effect else np.zeros_like(snapshot.significant)
        scale = draw_cortex(plot, places, quantity.values[0], faded, quantity.colours)
        figure.colorbar(scale, ax=plot, label=quantity.label, shrink=0.8, aspect=10, pad=0.01)
        plot.set_ylabel(labelled(quantity.title, "", SHORT_LABEL))
    name_views(plots[-1])
    figure.suptitle(heading(snapshot.title), fontsize="medium")
    extent = f" ({snapshot.title})" if snapshot.title else ""
    return f"The inflated cortex{extent}. What is not significant is pale, and what was not tested is grey."


def spatial_pictures(stats: xr.Dataset, sites: Sites, alpha: float) -> tuple[list[Picture], bool]:
    """Topographies or cortical maps, if they suit the test, and whether they show every cell."""
    spread, seed = _spread(stats)
    if spread.sizes.get("node", 0) >= LEAST_SITES:
        names = spread["node"].to_numpy().tolist()
        snapshots = list(snapshots_of(spread, alpha))
        shows_all = len(snapshots) == spread["p"].size // len(names)
        quantity_count = len(snapshots[0].conditions) + 1
        if (places := on_the_head(names, sites)) is not None:
            draw = partial(_topographies, spread, snapshots, places, seed)
            return [Picture(draw, 0.3 + 2.1 * len(snapshots), 1.8 + 2.5 * quantity_count)], shows_all
        if (places := _in_the_cortex(names, sites)) is not None:
            pictures = [
                Picture(partial(_cortices, spread, each, places), 0.2 + 1.7 * quantity_count) for each in snapshots
            ]
            return pictures, shows_all
    return [], False


def peak_rows(stats: xr.Dataset, sites: Sites, alpha: float) -> list[Row]:
    """For a map of grid points: where each condition, and the effect, is largest."""
    spread, _ = _spread(stats)
    names = spread["node"].to_numpy().tolist() if "node" in spread.dims else []
    keys = [name_key(name) for name in names]
    on_a_grid = all(key in sites and sites[key].type == "source" for key in keys)
    if len(keys) < LEAST_SITES or not on_a_grid:
        return []
    places = np.array([sites[key].position for key in keys])
    snapshot = next(snapshots_of(spread, alpha))
    rows = []
    for quantity in _quantities(spread, [snapshot]):
        is_effect = quantity.title == spread.attrs["effect"]
        values = quantity.values[0]
        for point in peaks(places, np.abs(values), MOST_PEAKS):
            significant = "yes" if snapshot.significant[point] else "no"
            rows.append(
                {
                    "Map": quantity.title,
                    "MNI (mm)": mni_millimetres(places[point]),
                    "Value": f"{values[point]:.3g} {quantity.unit}",
                    "Significant": significant if is_effect else "",
                }
            )
    return rows
