"""What the report says about each subject's head model."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.core.arrays import blocks
from cingulum.report.content import Listing, Picture, Section
from cingulum.report.figures.drawing import COLOURS, picture
from cingulum.report.sections.outliers import flagged, unusual
from cingulum.store.storage import read_result

HEADS_PER_PICTURE = 15


def _heads(heads: Sequence[tuple[str, xr.Dataset]], figure: Figure) -> str:
    grid = figure.subplots(-(-len(heads) // 3), 3, squeeze=False).ravel()
    for plot, (subject, stored) in zip(grid, heads, strict=False):
        layers = [
            (stored["boundary"], "0.75", 1.5),
            (stored["point_position"][:: stored.sizes["point"] // 600 + 1], "0.3", 1),
        ]
        layers += [(each, COLOURS[index % 2], 2) for index, each in enumerate(stored["sensor_position"])]
        for points, colour, size in layers:
            x, y, z = points.to_numpy().T
            plot.plot(np.append(y, x + 0.29), np.append(z, z), ".", color=colour, markersize=size, rasterized=True)
        plot.set(title=f"{subject}: {stored.attrs['anatomy']}", aspect="equal")
    for plot in grid:
        plot.set_axis_off()
    return "From the right and from behind: the grid (dark), the skull or sphere (pale), and the sensors in colour."


def sources_section(name: str, method: str, files: dict[str, Path]) -> Section:
    from scipy.spatial import KDTree

    variables, rows, gaps = ["boundary", "point_position", "sensor_position"], [], {}
    heads = [(f"sub-{label}", read_result(path, variables)) for label, path in files.items()]
    heads = [(subject, stored) for subject, stored in heads if not stored.attrs["excluded"]]
    for subject, stored in heads:
        gaps[subject] = 1000 * float(np.median(KDTree(stored["boundary"]).query(stored["sensor_position"])[0]))
        shift = 1000 * np.linalg.norm(stored["sensor_position"] - stored["sensor_position"][0], axis=-1).mean(axis=1)
        rows.append(
            {
                "Subject": subject,
                "Anatomy": stored.attrs["anatomy"],
                "Head positions": str(stored.sizes["position"]),
                "Largest shift between them": f"{shift.max():.1f} mm",
                "Median distance of sensors from the skull": f"{gaps[subject]:.0f} mm",
            }
        )
    rows, notes = flagged(rows, {"distance of the sensors": unusual(gaps, 5)})
    own = sum(stored.attrs["anatomy"] == "own" for _, stored in heads)
    groups = [heads[part] for part in blocks(len(heads), 1, HEADS_PER_PICTURE)]
    pictures: list[Picture] = [picture(partial(_heads, group), 1.7 * -(-len(group) // 3)) for group in groups]
    lead = f"Coregistration. {own} subjects have their own anatomy, and {len(heads) - own} the template."
    return Section("sources", name, lead, [Listing("heads", rows, "Head models")], notes, method, pictures)
