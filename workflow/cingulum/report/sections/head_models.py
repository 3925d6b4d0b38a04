"""What the report says about each subject's head model."""

from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.report.content import Listing, Row, Section
from cingulum.report.figures.quality import head_pictures
from cingulum.report.sections.outliers import flagged, unusual
from cingulum.store.storage import read_result


def _sensor_gap(head: xr.Dataset) -> float:
    """The sensors' median distance from the skull, in mm."""
    from scipy.spatial import KDTree

    distances, _ = KDTree(head["boundary"]).query(head["sensor_position"])
    return 1000 * float(np.median(distances))


def _row(subject: str, head: xr.Dataset, gap: float) -> Row:
    positions = head["sensor_position"]
    shifts = 1000 * np.linalg.norm(positions - positions[0], axis=-1).mean(axis=1)
    return {
        "Subject": subject,
        "Anatomy": head.attrs["anatomy"],
        "Head positions": str(head.sizes["position"]),
        "Largest shift between them": f"{shifts.max():.1f} mm",
        "Median distance of sensors from the skull": f"{gap:.0f} mm",
    }


def sources_section(name: str, method: str, files: dict[str, Path]) -> Section:
    """``files`` holds each subject's inverse solution, and ``method`` describes them."""
    heads = {}
    for label, path in files.items():
        stored = read_result(path, ["boundary", "point_position", "sensor_position"])
        if not stored.attrs["excluded"]:
            heads[f"sub-{label}"] = stored
    gaps = {subject: _sensor_gap(head) for subject, head in heads.items()}
    rows = [_row(subject, head, gaps[subject]) for subject, head in heads.items()]
    rows, notes = flagged(rows, {"distance of the sensors": unusual(gaps, 5)})
    own = sum(head.attrs["anatomy"] == "own" for head in heads.values())
    return Section(
        "sources",
        name,
        lead=f"Coregistration. {own} subjects have their own anatomy, and {len(heads) - own} the template.",
        tables=[Listing("heads", rows, "Head models")],
        cautions=notes,
        method=method,
        pictures=head_pictures(heads),
    )
