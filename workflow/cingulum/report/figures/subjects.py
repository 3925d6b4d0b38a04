"""Every subject's own value in a test: behind each finding, against a score, or in decoding."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.report.content import Picture
from cingulum.report.figures.drawing import AXIS_LABELS, COLOURS, labelled, picture
from cingulum.report.figures.network import draw_network
from cingulum.report.figures.spatial import Sites, on_the_head
from cingulum.report.units import readable

MOST_FINDINGS = 6


def subject_values(stats: xr.Dataset, most: int = MOST_FINDINGS) -> dict[str, xr.DataArray]:
    """The mean over each of the first findings or, without any, over all tested cells."""
    name = next((name for name in ("subject_effect", "subject_value") if name in stats), None)
    if name is None:
        return {}
    masks = {f"finding {n}": stats["finding"] == n for n in range(1, min(int(stats["finding"].max()), most) + 1)}
    return {
        title: stats[name].where(mask).mean(mask.dims).assign_attrs(stats[name].attrs)
        for title, mask in (masks or {"all tested cells": stats["p"].notnull()}).items()
    }


def _strips(stats: xr.Dataset, values: dict[str, xr.DataArray], figure: Figure) -> str:
    plot, (factor, unit) = figure.subplots(), readable(next(iter(values.values())).attrs["units"])
    groups = stats["subject_group"].to_numpy() if "subject_group" in stats else np.full(stats.sizes["subject"], "")
    names = stats["group"].to_numpy().tolist() if "group" in stats.coords else [""]
    fill = "full" if stats["finding"].any() else "none"
    for index, name in enumerate(names):
        own = factor * np.array([each.to_numpy()[groups == name] for each in values.values()])
        rows = np.arange(len(own))[:, None] + (index - (len(names) - 1) / 2) * 0.4
        jitter = np.linspace(-0.12, 0.12, own.shape[1])
        plot.plot(
            own.ravel(), (rows + jitter).ravel(), "o", color=COLOURS[index] if name else "0.5", markersize=3, label=name
        )
        plot.plot(np.nanmean(own, axis=1), rows, "D", color="black", fillstyle=fill)
    plot.set_yticks(range(len(values)), list(values))
    plot.set(
        ylim=(len(values) - 0.5, -0.5), xlabel=labelled(stats.attrs["effect" if names == [""] else "measure"], unit)
    )
    if names == [""]:
        plot.axvline(0, color="0.3", linewidth=0.6)
    else:
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
    chosen = " The cells were chosen for their effect, which inflates it." * bool(stats["finding"].any())
    return f"Each subject's mean, and the group's in black.{chosen}"


def _scatter(stats: xr.Dataset, values: dict[str, xr.DataArray], figure: Figure) -> str:
    shown = dict(list(values.items())[:3])
    for plot, (title, own) in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown.items(), strict=True):
        factor, unit = readable(own.attrs["units"])
        plot.plot(stats["subject_score"], factor * own, "o", color="0.2", markersize=4)
        plot.set(title=title, xlabel=stats["subject_score"].attrs["long_name"])
        plot.set_ylabel(labelled(stats.attrs["measure"], unit, 32))
    return f"Each subject's {stats.attrs['measure']}, against its score."


def _areas(stats: xr.Dataset, figure: Figure) -> str:
    plot, sets, x = figure.subplots(), stats["features"].to_numpy().tolist(), np.arange(stats.sizes["subject"])
    for index, name in enumerate(sets):
        at = x + 0.8 * ((index + 0.5) / len(sets) - 0.5)
        plot.bar(
            at, stats["auc"][:, index], 0.8 / len(sets), label=f"{name}: {float(stats['auc'][:, index].mean()):.2f}"
        )
        plot.hlines(stats["chance"][:, index], at - 0.4 / len(sets), at + 0.4 / len(sets), colors="black", linewidth=1)
    step = -(-len(x) // 25)
    plot.set_xticks(x[::step], stats["subject"].to_numpy()[::step])
    plot.axhline(0.5, color="0.3", linewidth=0.6, linestyle=":")
    plot.set(xlabel="Subject", ylabel="AUC", ylim=(min(0.4, float(stats["auc"].min()) - 0.05), 1))
    plot.legend(loc="upper left", bbox_to_anchor=(1, 1), title="Mean AUC")
    return "The area under the ROC curve. 95% of a subject's shuffles stay below its black line."


def _fisher(name: str, scores: xr.DataArray, sites: Sites, figure: Figure) -> str:
    axes, paired = _fisher_panels(scores)
    plots = figure.subplots(1, len(axes) + paired, squeeze=False)[0]
    for plot, dim in zip(plots, axes, strict=False):
        plot.plot(scores[dim], scores.mean([other for other in scores.dims if other != dim]), color="black")
        plot.set(xlabel=AXIS_LABELS[dim], ylabel="Mean Fisher score", ylim=(0, None))
    if paired:
        links = scores.mean([d for d in scores.dims if d not in ("source", "target")]).to_series().dropna().to_dict()
        names = list(dict.fromkeys(name for link in links for name in link))
        draw_network(plots[-1], names, links, on_the_head(names, sites), directed=True)
    return f"How well single features of '{name}' separate the conditions, over all trials and subjects."


def _fisher_panels(scores: xr.DataArray) -> tuple[list[str], bool]:
    axes = [
        str(d) for d in ("time", "freq") if d in scores.dims and scores[d].dtype.kind == "f" and scores.sizes[d] > 1
    ]
    return axes, {"source", "target"} <= set(scores.dims)


def decoding_pictures(stats: xr.Dataset, sites: Sites) -> Iterator[Picture]:
    yield picture(partial(_areas, stats), 2.6)
    for name in (str(name) for name in stats if str(name).startswith("fisher.")):
        scores = stats[name].rename({dim: str(dim).rpartition(".")[2] for dim in stats[name].dims})
        if count := len((panels := _fisher_panels(scores))[0]) + panels[1]:
            yield picture(partial(_fisher, name.partition(".")[2], scores, sites), 2.5, 3.5 * count)


def subject_pictures(stats: xr.Dataset) -> list[Picture]:
    """For a test whose own figure does not already show every subject."""
    values = subject_values(stats)
    if "subject_score" in stats:
        return [picture(partial(_scatter, stats, values), 2.6, 3.5 * min(len(values), 3))]
    return [picture(partial(_strips, stats, values), 0.9 + 0.4 * len(values), 7)] if values else []
