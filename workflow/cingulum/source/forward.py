"""What each sensor sees of a dipole, for one position of the head."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError
from cingulum.data.channels import UNKNOWN_AXES, Channel, is_mni
from cingulum.data.meg import compensated, header_rows
from cingulum.data.scalp import head_centre, mni_electrodes, sensor_positions
from cingulum.source.anatomy import Anatomy, conductor

NEAREST, FARTHEST = 0.008, 0.065
"""Limits in metres for the smallest and the median distance from the inner skull to the MEG sensors."""
_HEAD_FRAMES = ("head", "CapTrak", "CTF", "EEGLAB", "ElektaNeuromag", "NeuromagElektaMEGIN")
BRAIN_RADIUS = 0.88
"""Of a sphere model, relative to the scalp. Its inner shell is at 0.9."""


@dataclass(frozen=True)
class Forward:
    """Positions are in the frame of the anatomy, in metres."""

    model: Any
    """An ``mne.Forward``, of the sensors in their order."""
    info: Any
    """Its projectors are those that were applied to the data."""
    rotation: Floats
    """From the model's axes to the anatomy's."""
    sensors: Floats
    points: Floats
    boundary: Floats
    """Points on the innermost surface of the conductor."""

    @property
    def leadfield(self) -> Floats:
        """(sensor, point, 3), along the anatomy's axes."""
        return self.model["sol"]["data"].reshape(len(self.sensors), -1, 3) @ self.rotation.T


def _moved(transform: Floats, points: Floats) -> Floats:
    return points @ transform[:3, :3].T + transform[:3, 3]


def meg_sensors(header: Any, channels: Sequence[Channel], anatomy: Anatomy) -> Floats:
    """Where they lie around the head, which must be in the helmet."""
    from scipy.spatial import KDTree

    placed = header["dev_head_t"]
    landmarks = [point for point in header["dig"] or () if point["kind"] in (1, 2)]  # fiducials and head coils
    if placed is None or np.allclose(placed["trans"], np.eye(4)) or len(landmarks) < 3:
        raise CingulumError(
            "the recording has no fiducials, or no position of the head in the helmet. Convert it again with the "
            "nasion, both ears and the head coils, or exclude the subject."
        )
    device = np.array([header["chs"][row]["loc"][:3] for row in header_rows(header, channels)])
    sensors, skull = _moved(anatomy.head_to_mri()["trans"] @ placed["trans"], device), anatomy.skull()
    gaps, nearest = KDTree(skull).query(sensors)
    gaps *= np.sign(np.vecdot(sensors - skull[nearest], skull[nearest] - skull.mean(axis=0)))
    if gaps.min() < NEAREST or np.median(gaps) > FARTHEST:
        found = (
            f"{(gaps < NEAREST).sum()} sensors lie inside it"
            if gaps.min() < NEAREST
            else f"the sensors are typically {100 * np.median(gaps):.0f} cm from the skull"
        )
        raise CingulumError(f"the head is outside the helmet: {found}. Check the fiducials, and any MRI transform.")
    return sensors


def _solved(info: Any, transform: Any, points: Floats, model: Any, *, meg: bool) -> Any:
    import mne

    dipoles = {"rr": points, "nn": np.tile([0.0, 0, 1], (len(points), 1))}
    space = mne.setup_volume_source_space(pos=dipoles, verbose="error")
    forward = mne.make_forward_solution(
        info, transform, space, model, meg=meg, eeg=not meg, ignore_ref=not info["comps"], verbose="error"
    )
    if lost := len(points) - forward["nsource"]:
        raise CingulumError(f"{lost} grid points lie outside the inner skull. Correct that surface.")
    return forward


def meg_forward(
    header: Any, grade: int | None, channels: Sequence[Channel], anatomy: Anatomy, points: Floats
) -> Forward:
    import mne

    sensors, transform = meg_sensors(header, channels, anatomy), anatomy.head_to_mri()
    info, rows = compensated(header, grade).info, header_rows(header, channels)
    info["bads"] = []
    names = [info["ch_names"][row] for row in rows]
    model = mne.pick_channels_forward(
        _solved(info, transform, points, conductor(anatomy), meg=True), names, verbose="error"
    )
    info = mne.pick_info(info, rows, verbose="error")
    info["projs"][:] = [mne.Projection(**each | {"active": False}) for each in info["projs"] if each["active"]]
    # MNE would take Maxwell filtering's rank from here, and keep only so many sensors. Our covariances have full rank.
    info["proc_history"].clear()
    return Forward(model, info, transform["trans"][:3, :3], sensors, points, anatomy.skull())


def eeg_sensors(channels: Sequence[Channel], anatomy: Anatomy) -> Floats:
    """For the template, from the centre of the head along the MNI axes. Otherwise, in the head's frame."""
    if any(channel.space == UNKNOWN_AXES for channel in channels):
        raise CingulumError(
            "neither the sidecars nor the electrodes' names say which way the axes of their positions point. Name "
            "the system in EEGCoordinateSystem, or write the axes, such as RAS or ALS, in "
            "EEGCoordinateSystemDescription. If the positions do not fit standard names, correct electrodes.tsv."
        )
    if anatomy.folder:
        if not all(channel.position and channel.space in _HEAD_FRAMES for channel in channels):
            raise CingulumError("a subject's own head model needs its electrodes, measured from its fiducials.")
        return np.array([channel.position for channel in channels])
    tilted = channels[0].position and not is_mni(channels[0].space)
    return sensor_positions(channels) @ (anatomy.head_to_mri()["trans"][:3, :3].T if tilted else np.eye(3))


def eeg_forward(channels: Sequence[Channel], anatomy: Anatomy, points: Floats) -> Forward:
    """The template is a sphere of four shells, into which the cortex is scaled."""
    import mne

    sensors = eeg_sensors(channels, anatomy)
    info = mne.create_info([channel.name for channel in channels], 1.0, "eeg")
    if anatomy.folder:
        transform, model, boundary, centre = anatomy.head_to_mri(), conductor(anatomy), anatomy.skull(), 0 * points[0]
    else:
        centre, radius = head_centre(), float(np.linalg.norm(sensors, axis=1).mean())
        usual = np.linalg.norm(np.array(list(mni_electrodes().values())) - centre, axis=1)
        points = (points - centre) * radius / usual.mean()
        points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True) / (BRAIN_RADIUS * radius), 1)
        sensors = radius * sensors / np.linalg.norm(sensors, axis=1, keepdims=True)
        transform, model = mne.Transform("head", "mri"), mne.make_sphere_model((0, 0, 0), radius, verbose="error")
        boundary = anatomy.skull() - centre
        boundary *= 0.9 * radius / np.linalg.norm(boundary, axis=1, keepdims=True)
    for entry, point in zip(info["chs"], sensors, strict=True):
        entry["loc"][:] = [*point, *[0] * 9]
    solved = _solved(info, transform, points, model, meg=False)
    placed = _moved(transform["trans"], sensors)
    return Forward(solved, info, transform["trans"][:3, :3], placed + centre, points + centre, boundary + centre)
