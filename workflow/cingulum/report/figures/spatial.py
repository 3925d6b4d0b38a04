"""The figures of a test that show where: topographies, cortical maps and networks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.analyses.layout import AXIS_UNITS, SITE_DIMS
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.data.channels import Channel, name_key
from cingulum.inference.grid import scalp_sensors
from cingulum.report.content import Picture, Row
from cingulum.report.figures.cortical import VIEWS, draw_cortex, peaks
from cingulum.report.figures.drawing import colour_scale, picture
from cingulum.report.figures.network import MOST_LINKS, draw_network
from cingulum.report.figures.topography import draw_topography, layout
from cingulum.report.units import readable

LEAST_SITES, MOST_COLUMNS, MOST_PEAKS = 8, 4, 5
Sites = Mapping[str, Channel]
"""By name key."""


@dataclass(frozen=True)
class _Snapshot:
    """One value for each site."""

    title: str
    conditions: dict[str, Floats]
    effect: Floats
    significant: Booleans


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
    own = [sites.get(name_key(name)) for name in names]
    known = [each.position for each in own if each and each.type in ("source", "region")]
    return np.array(known) if len(known) == len(names) else None


def _spread(stats: xr.Dataset) -> tuple[xr.Dataset, str]:
    """With the one dimension of many sites as ``node``, and its seed in words. Empty if there is no such one."""
    dims = [dim for dim in SITE_DIMS if dim in stats.dims]
    many = [dim for dim in dims if stats.sizes[dim] > 1]
    if len(many) != 1 or "subject" in stats["p"].dims:
        return xr.Dataset(), ""
    seeds = [f", with {stats[dim].item()} as the {dim}" for dim in dims if dim not in many]
    stats = stats.squeeze([dim for dim in dims if dim not in many], drop=True).rename({many[0]: "node"})
    return stats.isel(node=stats["p"].notnull().any([d for d in stats["p"].dims if d != "node"])), "".join(seeds)


def _snapshots(stats: xr.Dataset, alpha: float) -> Iterator[_Snapshot]:
    """Each named band and period or, along axes, the mean over the extent of each of the first findings."""
    dims = [dim for dim in ("freq", "time") if dim in stats.dims]
    if all(stats[dim].dtype.kind != "f" for dim in dims) and np.prod([stats.sizes[d] for d in dims]) <= MOST_COLUMNS:
        parts = [
            {dim: [i] for dim, i in zip(dims, at, strict=True)} for at in np.ndindex(*(stats.sizes[d] for d in dims))
        ]
    else:
        strength = abs(stats["statistic"]).fillna(0)
        numbers = range(1, min(int(stats["finding"].max()), MOST_COLUMNS) + 1)
        masks = [stats["finding"] == number for number in numbers] or [strength == strength.max()]
        parts = [{d: np.flatnonzero(m.any([o for o in m.dims if o != d])).tolist() for d in dims} for m in masks]
    for part in parts:
        own = stats[[name for name in ("effect", "p", "condition_mean") if name in stats]].isel(part)
        ends = {dim: list(dict.fromkeys(own[dim].to_numpy()[[0, -1]].tolist())) for dim in dims}
        words = [
            " to ".join(e if isinstance(e, str) else f"{e:.3g}" for e in each)
            + f" {AXIS_UNITS[dim]}" * isinstance(each[0], float)
            for dim, each in ends.items()
        ]
        means = own["condition_mean"].mean(dims) if "condition_mean" in own else ()
        conditions = {each["condition"].item(): each.to_numpy() for each in means}
        yield _Snapshot(
            ", ".join(words), conditions, own["effect"].mean(dims).to_numpy(), (own["p"] <= alpha).any(dims).to_numpy()
        )


def _rows(stats: xr.Dataset, shots: list[_Snapshot]) -> Iterator[tuple[str, list[Floats], dict[str, object], str]]:
    """Each condition and then the effect: its title, its values in each snapshot, its colours and its unit."""
    if shots[0].conditions:
        factor, unit = readable(stats["condition_mean"].attrs["units"])
        values = factor * np.array([list(shot.conditions.values()) for shot in shots])
        for index, name in enumerate(shots[0].conditions):
            yield name, list(values[:, index]), colour_scale(values, signed=bool(np.nanmin(values) < 0)), unit
    factor, unit = readable(stats["effect"].attrs["units"])
    values = factor * np.array([shot.effect for shot in shots])
    yield stats.attrs["effect"], list(values), colour_scale(values, signed=True), unit


def _topographies(stats: xr.Dataset, shots: list[_Snapshot], places: Floats, seed: str, figure: Figure) -> str:
    rows = list(_rows(stats, shots))
    grid = figure.subplots(len(shots), len(rows), squeeze=False)
    for plots, (title, values, colours, unit) in zip(grid.T, rows, strict=True):
        for plot, shot, own in zip(plots, shots, values, strict=True):
            image = draw_topography(plot, places, own, shot.significant & (title == rows[-1][0]), colours)
        plots[0].set_title(title)
        figure.colorbar(image, ax=plots, label=unit, shrink=0.7 / len(shots), aspect=12)
    for plot, shot in zip(grid[:, 0], shots, strict=True):
        plot.set_ylabel(shot.title.replace(", ", "\n"))
    return f"Seen from above, with the nose up{seed}. White sensors are significant."


def _cortices(stats: xr.Dataset, shot: _Snapshot, places: Floats, figure: Figure) -> str:
    rows = list(_rows(stats, [shot]))
    for plot, (title, values, colours, unit) in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
        scale = draw_cortex(plot, places, values[0], ~shot.significant & (title == rows[-1][0]), colours)
        figure.colorbar(scale, ax=plot, label=unit, shrink=0.8, aspect=10, pad=0.01)
        plot.set_ylabel(title)
    figure.suptitle(shot.title, fontsize="medium")
    return f"The inflated cortex{f' ({shot.title})' * bool(shot.title)}: {VIEWS}. What is not significant is pale."


def _network(stats: xr.Dataset, sites: Sites, alpha: float, figure: Figure) -> str:
    others = [dim for dim in stats["p"].dims if dim not in ("source", "target")]
    names = list(dict.fromkeys([*stats["source"].to_numpy().tolist(), *stats["target"].to_numpy().tolist()]))
    signs = [sign for sign in (1, -1) if ((stats["p"] <= alpha) & (sign * stats["statistic"] > 0)).any()]
    signs, words = signs[:1] if stats.attrs["mirror"] == "opposite" else signs, stats.attrs["direction_names"]
    for plot, sign in zip(figure.subplots(1, len(signs), squeeze=False)[0], signs, strict=True):
        means = abs(stats["effect"].where((stats["p"] <= alpha) & (sign * stats["statistic"] > 0))).mean(others)
        links = (sign * means).to_series().dropna().to_dict()
        draw_network(plot, names, links, on_the_head(names, sites), directed=stats.attrs["mirror"] != "equal")
        plot.set_title(words[sign < 0])
    return f"Significant links, up to the {MOST_LINKS} strongest. Their width follows the mean effect."


def spatial_pictures(stats: xr.Dataset, sites: Sites, alpha: float) -> tuple[list[Picture], bool]:
    """Also says whether they show every cell."""
    spread, seed = _spread(stats)
    if spread.sizes.get("node", 0) >= LEAST_SITES:
        names, shots = spread["node"].to_numpy().tolist(), list(_snapshots(spread, alpha))
        whole = len(shots) == spread["p"].size // len(names)
        rows = 1 + len(shots[0].conditions)
        if (places := on_the_head(names, sites)) is not None:
            return [
                picture(partial(_topographies, spread, shots, places, seed), 0.3 + 2.1 * len(shots), 0.3 + 3 * rows)
            ], whole
        if (places := _in_the_cortex(names, sites)) is not None:
            return [picture(partial(_cortices, spread, shot, places), 1.7 * rows) for shot in shots], whole
    paired = {"source", "target"} <= set(stats["p"].dims) and "subject" not in stats["p"].dims
    if paired and stats.sizes["source"] * stats.sizes["target"] > 1 and (stats["p"] <= alpha).any():
        return [picture(partial(_network, stats, sites, alpha), 2.8, 7)], False
    return [], False


def peak_rows(stats: xr.Dataset, sites: Sites, alpha: float) -> list[Row]:
    """For a map of grid points: where each condition, and the effect, is largest."""
    spread = _spread(stats)[0]
    names = spread["node"].to_numpy().tolist() if "node" in spread.dims else []
    if len(names) < LEAST_SITES or any(name_key(n) not in sites or sites[name_key(n)].type != "source" for n in names):
        return []
    places, shot = np.array([sites[name_key(name)].position for name in names]), next(_snapshots(spread, alpha))
    return [
        {
            "Map": title,
            "MNI (mm)": ", ".join(str(round(1000 * at)) for at in places[point]),
            "Value": f"{values[0][point]:.3g} {unit}",
            "Significant": ("no", "yes")[int(shot.significant[point])] * (title == spread.attrs["effect"]),
        }
        for title, values, _, unit in _rows(spread, [shot])
        for point in peaks(places, np.abs(values[0]), MOST_PEAKS)
    ]
