"""What the report says about the components that ICA removed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cingulum.core.arrays import blocks
from cingulum.data.signals import Component, Signal
from cingulum.report.content import Listing, Section
from cingulum.report.figures.drawing import COLOURS, picture
from cingulum.report.figures.spatial import on_the_head
from cingulum.report.figures.topography import PIXELS, field_image
from cingulum.report.sections.outliers import flagged, unusual
from cingulum.store.storage import read_result

COMPONENTS, RUNS_PER_PICTURE = 10, 13


def _shown(run: Signal) -> list[tuple[int, Component]]:
    """With their numbers: all that were removed, and then the largest that were kept."""
    ordered = sorted(enumerate(run.components, start=1), key=lambda each: not each[1].reason)
    return ordered[: max(COMPONENTS, sum(bool(each.reason) for each in run.components))]


def _components(runs: Sequence[Signal], figure: Figure) -> str:
    """One image of all heads, which is many times quicker than a plot for each."""
    plot, cell = figure.subplots(), PIXELS + 18
    canvas = np.full((cell * len(runs), cell * COMPONENTS), np.nan)
    for row, run in enumerate(runs):
        names = list(run.components[0].pattern)
        sites = {c.key: replace(c, bad=False) for c in run.channels if c.name in run.components[0].pattern}
        places = on_the_head(names, sites)
        for column, (number, component) in enumerate(_shown(run)[:COMPONENTS]):
            top, left = cell * row + 16, cell * column + 9
            if places is not None:
                canvas[top : top + PIXELS, left : left + PIXELS] = field_image(
                    places, np.array(list(component.pattern.values()))
                )[::-1]
            style: dict[str, Any] = {"color": COLOURS[0], "weight": "bold"} if component.reason else {"color": "0.3"}
            title = f"{number} {component.reason.partition(',')[0]}"
            plot.text(left + PIXELS / 2, top - 3, title, ha="center", fontsize=8, **style)
    plot.imshow(canvas, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    plot.set_yticks(cell * (np.arange(len(runs)) + 0.6), [run.name.replace("_", "\n", 1) for run in runs], fontsize=8)
    plot.set(xticks=[], frame_on=False)
    return "The removed components, with their reason, and then the largest that were kept. The nose is up."


def components_section(name: str, files: Sequence[Path]) -> Section:
    runs = [Signal.from_dataset(read_result(path, without=["data", "time"])) for path in files]
    removed = [[(number, c) for number, c in enumerate(run.components, start=1) if c.reason] for run in runs]
    rows = [
        {
            "Subject": run.name,
            "Removed": "; ".join(f"{number}: {c.reason}" for number, c in own) or "none",
            "Of": str(len(run.components)),
            "Variance removed": f"{100 * sum(c.share for _, c in own):.0f}%",
        }
        for run, own in zip(runs, removed, strict=True)
    ]
    rows, notes = flagged(
        rows, {"number removed": unusual({r.name: len(own) for r, own in zip(runs, removed, strict=True)}, 2)}
    )
    groups = [runs[part] for part in blocks(len(runs), 1, RUNS_PER_PICTURE)]
    pictures = [picture(partial(_components, group), 0.2 + 0.85 * len(group)) for group in groups]
    lead = f"ICA removed {sum(map(len, removed))} components from {len(runs)} runs."
    ids = [
        {"Run": run.name, "Number": str(number), "Id": c.id, "Variance": f"{100 * c.share:.1f}%", "Removed": c.reason}
        for run in runs
        for number, c in _shown(run)
    ]
    tables = [Listing("components", rows, "Components"), Listing("ids", ids, "Ids, to choose components in the study")]
    return Section("signal", name, lead, tables, notes, pictures=pictures)
