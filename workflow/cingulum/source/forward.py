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


def _require_head_in_helmet(sensors: Floats, skull: Floats) -> None:
    from scipy.spatial import KDTree

    gaps, nearest = KDTree(skull).query(sensors)
    outwards = skull[nearest] - skull.mean(axis=0)
    gaps *= np.sign(np.vecdot(sensors - skull[nearest], outwards))  # negative inside the skull
    if gaps.min() < NEAREST:
        problem = f"{(gaps < NEAREST).sum()} sensors lie inside it"
    elif np.median(gaps) > FARTHEST:
        problem = f"the sensors are typically {100 * np.median(gaps):.0f} cm from the skull"
    else:
        return
    raise CingulumError(f"the head is outside the helmet: {problem}. Check the fiducials, and any MRI transform.")


def meg_sensors(header: Any, channels: Sequence[Channel], anatomy: Anatomy) -> Floats:
    """Their positions (sensor, 3) in the anatomy's frame, from an ``mne.Info``. The head must be in the helmet."""
    device_to_head = header["dev_head_t"]
    landmarks = [point for point in header["dig"] or () if point["kind"] in (1, 2)]  # fiducials and head coils
    if device_to_head is None or np.allclose(device_to_head["trans"], np.eye(4)) or len(landmarks) < 3:
        raise CingulumError(
            "the recording has no fiducials, or no position of the head in the helmet. Convert it again with the "
            "nasion, both ears and the head coils, or exclude the subject."
        )
    in_device = np.array([header["chs"][row]["loc"][:3] for row in header_rows(header, channels)])
    sensors = _moved(anatomy.head_to_mri()["trans"] @ device_to_head["trans"], in_device)
    _require_head_in_helmet(sensors, anatomy.skull())
    return sensors


def _solved(info: Any, transform: Any, points: Floats, model: Any, *, meg: bool) -> Any:
    """The ``mne.Forward`` of free dipoles at all the points, in the conductor ``model``."""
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
    """For dipoles at ``points`` (point, 3), with the recording's ``mne.Info`` and this grade of compensation."""
    import mne

    sensors = meg_sensors(header, channels, anatomy)
    transform = anatomy.head_to_mri()
    info = compensated(header, grade).info
    info["bads"] = []
    rows = header_rows(header, channels)
    names = [info["ch_names"][row] for row in rows]
    of_all_sensors = _solved(info, transform, points, conductor(anatomy), meg=True)
    model = mne.pick_channels_forward(of_all_sensors, names, verbose="error")
    info = mne.pick_info(info, rows, verbose="error")
    applied = [projector for projector in info["projs"] if projector["active"]]
    info["projs"][:] = [mne.Projection(**projector | {"active": False}) for projector in applied]
    # MNE would take Maxwell filtering's rank from here, and keep only so many sensors. Our covariances have full rank.
    info["proc_history"].clear()
    return Forward(model, info, transform["trans"][:3, :3], sensors, points, anatomy.skull())


def eeg_sensors(channels: Sequence[Channel], anatomy: Anatomy) -> Floats:
    """Their positions (sensor, 3), in metres.

    For the template, they run from the centre of the head along the MNI axes. Otherwise they are in the head's frame.
    """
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
    is_tilted = channels[0].position and not is_mni(channels[0].space)
    rotation = anatomy.head_to_mri()["trans"][:3, :3].T if is_tilted else np.eye(3)
    return sensor_positions(channels) @ rotation


def eeg_forward(channels: Sequence[Channel], anatomy: Anatomy, points: Floats) -> Forward:
    """For dipoles at ``points`` (point, 3): through the subject's own three layers or, for the template, a sphere."""
    sensors = eeg_sensors(channels, anatomy)
    if not anatomy.folder:
        return _sphere_forward(channels, sensors, anatomy.skull(), points)
    info = _eeg_info(channels, sensors)
    transform = anatomy.head_to_mri()
    model = _solved(info, transform, points, conductor(anatomy), meg=False)
    sensors = _moved(transform["trans"], sensors)
    return Forward(model, info, transform["trans"][:3, :3], sensors, points, anatomy.skull())


def _sphere_forward(channels: Sequence[Channel], sensors: Floats, skull: Floats, points: Floats) -> Forward:
    """Four shells of the electrodes' mean radius, into which the cortex is scaled. It is solved around the origin."""
    import mne

    centre = head_centre()
    radius = float(np.linalg.norm(sensors, axis=1).mean())
    template_radius = np.linalg.norm(np.array(list(mni_electrodes().values())) - centre, axis=1).mean()
    points = (points - centre) * radius / template_radius
    # Points that would still lie outside the brain are drawn in.
    points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True) / (BRAIN_RADIUS * radius), 1)
    sensors = radius * sensors / np.linalg.norm(sensors, axis=1, keepdims=True)
    boundary = skull - centre
    boundary *= 0.9 * radius / np.linalg.norm(boundary, axis=1, keepdims=True)

    info = _eeg_info(channels, sensors)
    sphere = mne.make_sphere_model((0, 0, 0), radius, verbose="error")
    model = _solved(info, mne.Transform("head", "mri"), points, sphere, meg=False)
    return Forward(model, info, np.eye(3), sensors + centre, points + centre, boundary + centre)


def _eeg_info(channels: Sequence[Channel], sensors: Floats) -> Any:
    """An ``mne.Info`` with the electrodes at these positions."""
    import mne

    info = mne.create_info([channel.name for channel in channels], 1.0, "eeg")
    for entry, position in zip(info["chs"], sensors, strict=True):
        entry["loc"][:3] = position
        entry["loc"][3:] = 0
    return info
