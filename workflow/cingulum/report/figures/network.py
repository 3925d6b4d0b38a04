"""The figures of a test of pairs: a matrix of all of them, and the significant ones as arrows."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cingulum.core.arrays import Floats
from cingulum.core.units import readable
from cingulum.inference.group.findings import has_networks
from cingulum.report.content import Picture
from cingulum.report.figures.arrows import Arrows, Link
from cingulum.report.figures.circle import MOST_LEVEL_NAMES, draw_circle
from cingulum.report.figures.drawing import COLOURS, colour_scale, effect_in_full, heading, labelled, other_dims
from cingulum.report.figures.link_maps import draw_in_brain, draw_on_head
from cingulum.report.figures.matrix import draw_matrix
from cingulum.report.figures.node_order import PlacedNode, in_the_brain, lobe_colours, ordered
from cingulum.report.figures.spatial import Sites, Snapshot, on_the_head, snapshots_of

MOST_LINKS = 60
"""Of each sign."""
LEAST_NODES = 5
"""For a matrix, a head or a brain. Of fewer, the other figures show every pair."""
MOST_SUBJECTS = 3
"""Of those that were each tested alone, and have a network."""
Panels = Mapping[str, Arrows]
"""By title."""


def _significant(stats: xr.Dataset, factor: float) -> tuple[Panels, str]:
    """The increases and the decreases, each sized by its mean effect, and a sentence if some are left out."""
    others = other_dims(stats["p"], "source", "target")
    stats = stats[["finding", "statistic", "effect"]].transpose("source", "target", *others)
    sources, targets = (stats[end].to_numpy().tolist() for end in ("source", "target"))
    found: dict[int, dict[Link, tuple[float, float]]] = {1: {}, -1: {}}  # each link's evidence, and its size
    for sign in found:
        cells = (stats["finding"] > 0) & (sign * stats["statistic"] > 0)
        evidence = abs(stats["statistic"]).where(cells).sum(others).to_numpy()
        sizes = abs(factor * stats["effect"]).where(cells).mean(others).to_numpy()
        for row, column in np.argwhere(evidence > 0):
            link, own_sign = (sources[row], targets[column]), sign
            if sign < 0 and stats.attrs["mirror"] == "opposite":  # it is a positive one, the other way round
                link, own_sign = link[::-1], 1
            found[own_sign].setdefault(link, (evidence[row, column], sizes[row, column]))

    largest = max(size for links in found.values() for _, size in links.values())
    panels = {}
    for title, colour, links in zip(stats.attrs["direction_names"], COLOURS, found.values(), strict=False):
        if strongest := sorted(links, key=links.__getitem__, reverse=True)[:MOST_LINKS]:
            shown = {link: links[link][1] for link in strongest}
            panels[title] = Arrows(shown, colour, stats.attrs["mirror"] != "equal", largest)
    drawn = sum(len(arrows.sizes) for arrows in panels.values())
    total = sum(map(len, found.values()))
    return panels, f" Shown are {drawn} of {total}, those with the strongest evidence." if drawn < total else ""


def _lobe_legend(figure: Figure, nodes: Sequence[PlacedNode]) -> None:
    patches = [Patch(color=colour, label=lobe) for lobe, colour in lobe_colours(nodes).items() if lobe]
    if patches:
        figure.legend(handles=patches, loc="outside lower center", ncols=min(len(patches), 6), handlelength=1)


def _width_legend(plot: Axes, arrows: Arrows, unit: str) -> None:
    plot.legend(handles=arrows.key(unit), loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, borderaxespad=0)


def _matrix(stats: xr.Dataset, snapshot: Snapshot, nodes: Sequence[PlacedNode], figure: Figure) -> str:
    ends = []
    indices = []
    for end in ("source", "target"):
        names = stats[end].to_numpy().tolist()
        ends.append([node for node in nodes if node.name in names])
        indices.append([names.index(node.name) for node in ends[-1]])
    factor, unit = readable(stats["effect"].attrs["units"])
    cells = np.ix_(*indices)
    values = factor * snapshot.effect[cells]
    plot = figure.subplots()
    image = draw_matrix(plot, ends[0], ends[1], values, snapshot.significant[cells], colour_scale(values, signed=True))
    if stats.attrs["mirror"] != "equal":
        plot.set(xlabel="Target", ylabel="Source")
    figure.colorbar(image, ax=plot, label=labelled(effect_in_full(stats), unit, 40), shrink=0.5, pad=0.06)
    _lobe_legend(figure, nodes)
    extent = f", at {snapshot.title}" if snapshot.title else ""
    dots = "the links of significant networks" if has_networks(stats) else "significant links"
    return f"The effect in every pair{extent}. Dots mark {dots}. Grey pairs were not tested."


def _circles(nodes: Sequence[PlacedNode], panels: Panels, unit: str, figure: Figure) -> str:
    for plot, (title, arrows) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        draw_circle(plot, nodes, arrows)
        plot.set_title(heading(title))
        _width_legend(plot, arrows, unit)
    _lobe_legend(figure, nodes)
    return "Their width follows the size of the mean effect."


def _heads(names: Sequence[str], places: Floats, panels: Panels, unit: str, figure: Figure) -> str:
    keys = []
    for plot, (title, arrows) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        if key := draw_on_head(plot, names, places, arrows):
            keys.append(f" For {title}: {', '.join(key)}.")
        plot.set_title(heading(title))
        _width_legend(plot, arrows, unit)
    return f"The same links on the head, seen from above with the nose up.{''.join(keys)}"


def _brains(names: Sequence[str], places: Floats, panels: Panels, unit: str, figure: Figure) -> str:
    grid = figure.subplots(len(panels), 3, squeeze=False, width_ratios=(3.1, 3.7, 1.9))
    for (above, beside, margin), (title, arrows) in zip(grid, panels.items(), strict=True):
        key = draw_in_brain(above, beside, names, places, arrows)
        above.set_title(heading(title))
        _width_legend(beside, arrows, unit)
        margin.text(0, 0.5, "\n".join(key), va="center", fontsize=8, linespacing=1.5)
        margin.set_axis_off()
    return "The same links in a glass brain, from above and from the right. Nodes are numbered by their count of links."


def _circle_size(nodes: Sequence[PlacedNode], panels: int) -> tuple[float, float]:
    """Height and width, in inches."""
    if len(nodes) <= MOST_LEVEL_NAMES:
        return 1.4 if len(nodes) == 2 else 3.4, 4.6 * panels
    width = min(4 + len(nodes) / 70 + 0.12 * max(len(node.name) for node in nodes), 8.5)
    return width + 0.7, width * panels


def _arrow_pictures(stats: xr.Dataset, nodes: Sequence[PlacedNode], sites: Sites) -> list[Picture]:
    factor, unit = readable(stats["effect"].attrs["units"])
    panels, rest = _significant(stats, factor)
    subject = "The links of significant networks." if has_networks(stats) else "Significant links."
    side_by_side = _circle_size(nodes, len(panels))[1] <= 11
    pictures = []
    for own in [panels] if side_by_side else [{title: arrows} for title, arrows in panels.items()]:
        circle = Picture(partial(_circles, nodes, own, unit), *_circle_size(nodes, len(own)))
        pictures.append(circle.with_caption(lambda caption: f"{subject} {caption}{rest}"))
    if len(nodes) < LEAST_NODES:
        return pictures
    names = [node.name for node in nodes]
    if (places := on_the_head(names, sites)) is not None:
        pictures.append(Picture(partial(_heads, names, places, panels, unit), 5.7, 5.2 * len(panels)))
    elif (places := in_the_brain(names, sites)) is not None:
        pictures.append(Picture(partial(_brains, names, places, panels, unit), 4.7 * len(panels)))
    return pictures


def _of_each_subject(stats: xr.Dataset, sites: Sites) -> list[Picture]:
    has_one = stats["finding"].any(other_dims(stats["finding"], "subject"))
    pictures = []
    for subject in stats["subject"].to_numpy()[has_one.to_numpy()][:MOST_SUBJECTS]:
        own = stats.sel(subject=subject, drop=True)
        for end in ("source", "target"):
            own = own.isel({end: own["p"].notnull().any(other_dims(own["p"], end))})
        drawn = _arrow_pictures(own, _nodes(own, sites), sites)
        pictures += [each.with_caption(partial("sub-{}: {}".format, subject)) for each in drawn]
    return pictures


def _nodes(stats: xr.Dataset, sites: Sites) -> list[PlacedNode]:
    names = [*stats["source"].to_numpy().tolist(), *stats["target"].to_numpy().tolist()]
    return ordered(list(dict.fromkeys(names)), sites)


def has_matrix(stats: xr.Dataset) -> bool:
    """Whether it tests so many pairs that they are best seen as a matrix."""
    sizes = [stats["p"].sizes.get(end, 0) for end in ("source", "target")]
    return min(sizes) > 1 and max(sizes) >= LEAST_NODES and "subject" not in stats["p"].dims


def network_pictures(stats: xr.Dataset, sites: Sites, alpha: float) -> list[Picture]:
    """Those that suit the test. There are none unless it has several pairs."""
    if stats["p"].sizes.get("source", 0) * stats["p"].sizes.get("target", 0) < 2:
        return []
    if "subject" in stats["p"].dims:
        return _of_each_subject(stats, sites) if has_networks(stats) else []
    nodes = _nodes(stats, sites)
    pictures = []
    if has_matrix(stats):
        cell = min(0.25, 7 / max(stats.sizes["source"], stats.sizes["target"]))
        margin = min(0.055 * max(len(node.name) for node in nodes), 2)
        size = (cell * stats.sizes["source"] + margin + 1.3, max(cell * stats.sizes["target"] + margin + 2, 5.5))
        by_extent = {each.title: each for each in snapshots_of(stats.transpose(..., "source", "target"), alpha)}
        pictures += [Picture(partial(_matrix, stats, each, nodes), *size) for each in by_extent.values()]
    if stats["finding"].any() and len(nodes) > 2:  # one arrow would say nothing new
        pictures += _arrow_pictures(stats, nodes, sites)
    return pictures


def draw_network(plot: Axes, sizes: Mapping[Link, float], sites: Sites) -> None:
    """The largest of these directed links, on a circle."""
    nodes = ordered(list(dict.fromkeys(name for link in sizes for name in link)), sites)
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_LINKS]
    arrows = Arrows({link: sizes[link] for link in largest}, COLOURS[0], True, sizes[largest[0]])
    draw_circle(plot, nodes, arrows)
    _width_legend(plot, arrows, "")
