"""Maps of how many patients have a significant contact near each voxel."""

import gzip
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field

from cingulum.analyses.subject_data import significant_signs
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.settings import Count, Flag, Name, Named, Number, Positive, Settings, Some
from cingulum.data.channels import is_mni, name_key
from cingulum.data.signals import stored_channels
from cingulum.store.storage import read_result

VOXEL = 3.0
AXES = {"x": np.arange(-90, 91, VOXEL), "y": np.arange(-126, 91, VOXEL), "z": np.arange(-72, 109, VOXEL)}


class BrainMap(Settings):
    """Counts, on a 3 mm MNI grid, the patients with a significant contact nearby. It describes, and is no test."""

    tests: Some[Name]
    """Of the kind ``within``. A contact must be significant in every one, in the same direction."""
    radius: Positive = 10.0
    """In millimetres."""
    mirror: Flag = False
    """Move left contacts to the right hemisphere."""
    min_subjects: Count = 2
    """Show a voxel from so many patients."""
    landmarks: Named[tuple[Number, Number, Number]] = Field(default_factory=dict)
    """MNI coordinates to mark in the figure."""

    def near(self, points: Sequence[Floats]) -> Booleans:
        result = np.zeros(list(map(len, AXES.values())), dtype=bool)
        for point in points:
            x, y, z = np.ix_(*((axis - at) ** 2 for axis, at in zip(AXES.values(), point, strict=True)))
            result |= x + y + z <= self.radius**2 + 1e-9
        return result

    def describe(self) -> str:
        return (
            f"Patients were counted where a contact within {self.radius:g} mm was significant in "
            f"{' and '.join(self.tests)}{', after mirroring left contacts' * self.mirror}. "
            f"Voxels are shown from {self.min_subjects} patients, and as an increase unless more had a decrease."
        )


def _contacts(settings: BrainMap, subject: str, files: Sequence[Path]) -> list[tuple[str, Floats, set[int]]]:
    """Each contact that all the tests cover: its name, its place in millimetres and its significant directions."""
    stored = [read_result(path, ["p"]) for path in files]
    tested = [set(map(name_key, each["p"].dropna("node", how="all")["node"].to_numpy().tolist())) for each in stored]
    signs = list(map(significant_signs, files))
    channels = [c for c in stored_channels(stored[0], "sensor") if all(c.key in keys for keys in tested)]
    placed = {channel: at for channel in channels if (at := channel.position) and is_mni(channel.space)}
    if not placed:
        raise CingulumError(f"sub-{subject} has no contact with an MNI position in electrodes.tsv.")
    if missing := [channel.name for channel in channels if channel not in placed]:
        warn(f"sub-{subject}: {listing(missing)} has no MNI position, and is not on the map.")
    return [
        (
            channel.name,
            1000 * np.array([abs(x) if settings.mirror else x, y, z]),
            set.intersection(*(each.get(channel.key, set()) for each in signs)),
        )
        for channel, (x, y, z) in placed.items()
    ]


def count_subjects(settings: BrainMap, files: Mapping[str, Sequence[Path]]) -> xr.Dataset:
    """``files`` holds each subject's stats, one file for each test."""
    counts = {name: np.zeros(list(map(len, AXES.values())), np.int32) for name in ("increase", "decrease", "coverage")}
    left_out, rows = {}, []
    for subject, paths in files.items():
        if reasons := [reason for path in paths if (reason := read_result(path, []).attrs["excluded"])]:
            left_out[subject] = reasons[0]
            continue
        contacts = _contacts(settings, subject, paths)
        counts["coverage"] += settings.near([at for _, at, _ in contacts])
        for name, sign in (("increase", 1), ("decrease", -1)):
            counts[name] += settings.near([at for _, at, signs in contacts if sign in signs])
        rows += [(subject, name, at, bool(signs)) for name, at, signs in contacts]
    if not rows:
        raise CingulumError("every subject is left out of its tests.")
    signed = np.where(counts["increase"] >= counts["decrease"], counts["increase"], -counts["decrease"])
    counts["shown"] = signed * (np.abs(signed) >= settings.min_subjects)
    subjects, names, places, significant = zip(*rows, strict=True)
    variables = {
        **{name: (tuple(AXES), values, {"units": "subjects"}) for name, values in counts.items()},
        "contact_subject": ("contact", list(subjects)),
        "contact_name": ("contact", list(names)),
        "contact_position": (("contact", "axis"), np.array(places), {"units": "mm"}),
        "contact_significant": ("contact", list(significant)),
    }
    coords = {name: (name, values, {"units": "mm"}) for name, values in AXES.items()}
    return xr.Dataset(variables, coords, {"subjects": len(files) - len(left_out), "left_out": json.dumps(left_out)})


def as_nifti(counts: xr.Dataset) -> bytes:
    """``shown``, compressed, with no time stamp."""
    return gzip.compress(nifti_image(counts).to_bytes(), mtime=0)


def nifti_image(counts: xr.Dataset) -> Any:
    from nibabel import Nifti1Image

    affine = np.diag([VOXEL, VOXEL, VOXEL, 1])
    affine[:3, 3] = [axis[0] for axis in AXES.values()]
    image = Nifti1Image(counts["shown"].to_numpy().astype(np.int16), affine)
    image.set_sform(affine, "mni")
    image.header.set_xyzt_units("mm")
    return image
