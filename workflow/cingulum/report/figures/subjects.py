"""Every subject's own value in a test: behind each finding, against a score, or in decoding."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.core.units import readable
from cingulum.inference.base import mean_and_error
from cingulum.report.content import Picture
from cingulum.report.figures.circle import MOST_LEVEL_NAMES
from cingulum.report.figures.drawing import AXIS_LABELS, COLOURS, effect_in_full, heading, labelled, other_dims
from cingulum.report.figures.network import draw_network
from cingulum.report.figures.spatial import Sites
from cingulum.report.words import rounded

MOST_FINDINGS = 6
MOST_SCATTERS = 3


def subject_values(stats: xr.Dataset, most: int = MOST_FINDINGS) -> dict[str, xr.DataArray]:
    """Each subject's mean over each of the first findings or, without any, over all tested cells. By title."""
    name = "subject_effect" if "subject_effect" in stats else "subject_value"
    if name not in stats:
        return {}
    count = min(int(stats["finding"].max()), most)
    masks = {f"finding {number}": stats["finding"] == number for number in range(1, count + 1)}
    if not masks:
        masks = {"all tested cells": stats["p"].notnull()}
    return {title: mean_over(stats[name], mask) for title, mask in masks.items()}


def mean_over(values: xr.DataArray, cells: xr.DataArray) -> xr.DataArray:
    """Each subject's mean over those of the cells that it has. The other cells are not even copied."""
    means, _ = mean_and_error(values.transpose(*cells.dims, "subject").to_numpy()[cells.to_numpy()])
    return xr.DataArray(means, {"subject": values["subject"]}, "subject", attrs=values.attrs)


def _strips(stats: xr.Dataset, values: dict[str, xr.DataArray], figure: Figure) -> str:
    plot = figure.subplots()
    factor, unit = readable(next(iter(values.values())).attrs["units"])
    # Without groups, all subjects are in one that has no name.
    has_groups = "group" in stats.coords
    groups = stats["group"].to_numpy().tolist() if has_groups else [""]
    group_of = stats["subject_group"].to_numpy() if "subject_group" in stats else np.full(stats.sizes["subject"], "")
    has_findings = bool(stats["finding"].any())
    spacing = 0.8 / max(len(groups), 2)
    for index, group in enumerate(groups):
        own = factor * np.array([each.to_numpy()[group_of == group] for each in values.values()])
        rows = np.arange(len(own))[:, None] + (index - (len(groups) - 1) / 2) * spacing
        jitter = 0.3 * spacing * np.linspace(-1, 1, own.shape[1])
        colour = COLOURS[index % len(COLOURS)] if group else "0.5"
        plot.plot(own.ravel(), (rows + jitter).ravel(), "o", color=colour, markersize=3, label=group)
        plot.plot(np.nanmean(own, axis=1), rows, "D", color="black", fillstyle="full" if has_findings else "none")
    plot.set_yticks(range(len(values)), list(map(heading, values)))
    quantity = stats.attrs["measure"] if has_groups else effect_in_full(stats)
    plot.set(ylim=(len(values) - 0.5, -0.5), xlabel=labelled(quantity, unit))
    if has_groups:
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
    else:
        plot.axvline(0, color="0.3", linewidth=0.6)
    caution = " The cells were chosen for their effect, which inflates it." if has_findings else ""
    adjusted = ", adjusted for the covariates" if "subject_adjusted" in stats else ""
    total = int(stats["finding"].max())
    rest = f" Shown are the first {len(values)} of {total} findings." if total > len(values) else ""
    return f"Each subject's mean{adjusted}, and the group's in black.{caution}{rest}"


def _scatter(stats: xr.Dataset, values: dict[str, xr.DataArray], figure: Figure) -> str:
    shown = dict(list(values.items())[:MOST_SCATTERS])
    score = stats["subject_score"].attrs["long_name"]
    score_factor, score_unit = readable(stats["subject_score"].attrs.get("units", "1"))
    for plot, (title, own) in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown.items(), strict=True):
        factor, unit = readable(own.attrs["units"])
        plot.plot(score_factor * stats["subject_score"], factor * own, "o", color="0.2", markersize=4)
        plot.set_title(_correlation(stats) if stats["p"].size == 1 else f"Mean over {title}")
        plot.set(xlabel=labelled(score, score_unit, 40), ylabel=labelled(stats.attrs["measure"], unit, 30))
        plot.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    return f"Each subject's {stats.attrs['measure']}, against its {score}. {stats.attrs.get('note', '')}".strip()


def _correlation(stats: xr.Dataset) -> str:
    """That of a test of one cell."""
    return f"{stats.attrs['effect']} = {rounded(stats['effect'].item())}, p = {rounded(stats['p'].item())}"


def _areas(stats: xr.Dataset, figure: Figure) -> str:
    plot = figure.subplots()
    feature_sets = stats["features"].to_numpy().tolist()
    x = np.arange(stats.sizes["subject"])
    width = 0.8 / len(feature_sets)
    for index, name in enumerate(feature_sets):
        auc = stats["auc"][:, index]
        centres = x + 0.8 * ((index + 0.5) / len(feature_sets) - 0.5)
        plot.bar(centres, auc - 0.5, width, bottom=0.5, label=f"{name}: {float(auc.mean()):.2f}")
        plot.hlines(stats["chance"][:, index], centres - width / 2, centres + width / 2, colors="black", linewidth=1)
    step = math.ceil(len(x) / 25)
    plot.set_xticks(x[::step], stats["subject"].to_numpy()[::step])
    plot.axhline(0.5, color="0.3", linewidth=0.6)
    plot.set(xlabel="Subject", ylabel="AUC", ylim=(min(0.4, float(stats["auc"].min()) - 0.05), 1))
    plot.legend(loc="upper left", bbox_to_anchor=(1, 1), title="Mean AUC")
    return "The area under the ROC curve, from chance at 0.5. 95% of a subject's shuffles stay below its black line."


def _fisher(name: str, scores: xr.DataArray, sites: Sites, figure: Figure) -> str:
    panels = _fisher_panels(scores)
    for plot, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        if panel == "network":
            links = scores.mean(other_dims(scores, "source", "target")).to_series().dropna().to_dict()
            draw_network(plot, links, sites)
            plot.set_title("Mean Fisher score")
        else:
            plot.plot(scores[panel], scores.mean(other_dims(scores, panel)), color="black")
            plot.set(xlabel=AXIS_LABELS[panel], ylabel="Mean Fisher score", ylim=(0, None))
    return f"How well single features of '{name}' separate the conditions, over all trials and subjects."


def _fisher_panels(scores: xr.DataArray) -> list[str]:
    """Those of "time", "freq" and "network" that the features span."""
    panels: list[str] = []
    for dim in ("time", "freq"):
        if dim in scores.dims and scores[dim].dtype.kind == "f" and scores.sizes[dim] > 1:
            panels.append(dim)
    if "source" in scores.dims and "target" in scores.dims:
        panels.append("network")
    return panels


def decoding_pictures(stats: xr.Dataset, sites: Sites) -> Iterator[Picture]:
    """Each subject's area under the ROC curve, and then the Fisher scores of each set of features."""
    yield Picture(partial(_areas, stats), 2.6)
    for name in map(str, stats):
        if not name.startswith("fisher."):
            continue
        plain_dims = {dim: str(dim).rpartition(".")[2] for dim in stats[name].dims}
        scores = stats[name].rename(plain_dims)
        if panels := _fisher_panels(scores):
            height = 4.5 if scores.sizes.get("source", 0) > MOST_LEVEL_NAMES else 2.5
            yield Picture(
                partial(_fisher, name.removeprefix("fisher."), scores, sites), height, (height + 1) * len(panels)
            )


def subject_pictures(stats: xr.Dataset) -> list[Picture]:
    """For a test whose own figure does not already show every subject."""
    shown = stats.assign(subject_value=stats["subject_adjusted"]) if "subject_adjusted" in stats else stats
    values = subject_values(shown)
    if "subject_score" in stats:
        return [Picture(partial(_scatter, stats, values), 3, 3.5 * min(len(values), MOST_SCATTERS))]
    if not values:
        return []
    strips = len(values) * max(stats.sizes.get("group", 0), 2)
    return [Picture(partial(_strips, stats, values), 0.9 + 0.2 * strips, 7)]
