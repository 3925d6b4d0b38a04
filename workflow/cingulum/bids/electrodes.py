"""Where a run's electrodes are, from electrodes.tsv and coordsystem.json."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cingulum.bids.amendments import renamed_electrodes
from cingulum.bids.channel_table import named_rows
from cingulum.bids.run import Run
from cingulum.bids.sidecars import read_metadata
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, concerning, warn
from cingulum.core.table import Table
from cingulum.data.channels import UNKNOWN_AXES, WITHOUT_UNITS, Channel, index_by_key, is_mni
from cingulum.data.montages import axes_matrix, axes_name, compare_with_standard

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_NOSE_ALONG_X = ("CTF", "4DBti", "KitYokogawa", "EEGLAB", "EEGLAB-HJ")
_AXES_CODE = re.compile(r"\b(?=[A-Z]*[RL])(?=[A-Z]*[AP])(?=[A-Z]*[SI])[RLAPSI]{3}\b")
_SAME_FRAME = 0.01
"""In metres: how far the header's electrodes may typically lie from the table's, if both share a frame."""


def with_positions(channels: list[Channel], root: Path, run: Run) -> list[Channel]:
    """Add positions and the electrode table's columns. A fault there stops only what needs them."""
    if run.electrodes:
        try:
            channels = _with_table(channels, root, run)
        except CingulumError as error:
            warn(f"{error} The electrode table was not used.")
    return _with_standard_axes(channels, Path(run.electrodes or str(run.recording)).name)


def _with_table(channels: list[Channel], root: Path, run: Run) -> list[Channel]:
    table, names = named_rows(root / str(run.electrodes))
    file_name = Path(str(run.electrodes)).name
    names = renamed_electrodes(names, run.rename, file_name)
    with concerning(file_name):
        rows = index_by_key(names)
    points, space = _positions(table, root, run)
    placed = {key: points[row] for key, row in rows.items() if np.isfinite(points[row]).all() and points[row].any()}
    header_has_another_frame = bool(placed) and not _share_a_frame(channels, placed)
    result = []
    for channel in channels:
        if channel.key in rows:
            electrode = table.row(rows[channel.key]) | {"name": names[rows[channel.key]]}
            channel = replace(channel, columns=_joined_columns(dict(channel.columns), electrode))
        if channel.key in placed:
            channel = replace(channel, position=tuple(placed[channel.key].tolist()), space=space)
        elif channel.type == "eeg" and header_has_another_frame:
            channel = replace(channel, position=None, space="")
        result.append(channel)
    return result


def _share_a_frame(channels: list[Channel], placed: dict[str, Floats]) -> bool:
    """Whether the header's positions, which ``channels`` have, agree with the table's."""
    shifts = [
        np.linalg.norm(placed[channel.key] - channel.position)
        for channel in channels
        if channel.position and channel.key in placed
    ]
    return bool(shifts and np.median(shifts) < _SAME_FRAME)


def _joined_columns(own: dict[str, str], electrode: dict[str, str]) -> tuple[tuple[str, str], ...]:
    """Where both tables have a column, such as ``type``, the electrode table's stays as ``electrodes_<name>``."""
    hidden = {
        f"electrodes_{name}": cell
        for name, cell in electrode.items()
        if name != "name" and own.get(name, cell).casefold() != cell.casefold()
    }
    return tuple((electrode | own | hidden).items())


def _positions(table: Table, root: Path, run: Run) -> tuple[Floats, str]:
    """(electrode, 3) in metres, along right, anterior and superior, and the name of their space."""
    prefix = "iEEG" if run.datatype == "ieeg" else "EEG"
    system = read_metadata([root / run.coordinates] if run.coordinates else [])
    name = Path(str(run.electrodes)).name
    space = _space(str(system.get(f"{prefix}CoordinateSystem", "Other")), name)
    absent = np.full(len(table), np.nan)
    points = np.column_stack([table.numbers(axis) if axis in table.columns else absent for axis in "xyz"])
    if space in _NOSE_ALONG_X:
        points = points @ axes_matrix("ALS").T
    elif prefix == "EEG" and space.casefold() in ("other", "n/a"):
        points, space = _with_described_axes(points, system)
    units = str(system.get(f"{prefix}CoordinateUnits"))
    return _in_metres(points, units, space, name)


def _in_metres(points: Floats, units: str, space: str, name: str) -> tuple[Floats, str]:
    """Where the unit is unknown or cannot be right, the points stay as they are, and their space says so."""
    reach = np.abs(points[np.isfinite(points)]).max(initial=0) * _METRES.get(units, np.nan)
    if is_mni(space) and (0 < reach < 0.002 or reach > 0.15):
        warn(f"in {units}, the positions in {name} reach {1000 * reach:.3g} mm, which fits no head. Correct the unit.")
    elif units in _METRES:
        return points * _METRES[units], space
    # Angles on the scalp survive an unknown unit. Distances in a template do not.
    return points, space if space == UNKNOWN_AXES else f"{WITHOUT_UNITS} ({space})"


def _space(system: str, file_name: str) -> str:
    """The space that coordsystem.json names or, where that says ``Other``, a known one in the file's name."""
    label = file_name.partition("_space-")[2].partition("_")[0]
    if system == "Other":
        return label if is_mni(label) or label in _NOSE_ALONG_X else system
    agree = system.casefold().startswith(label.casefold()) or label.casefold().startswith(system.casefold())
    if not agree and (is_mni(label) or is_mni(system)):
        warn(f"{file_name} is named for the space {label}, and its coordsystem.json says {system}, which was followed.")
    return system


def _with_described_axes(points: Floats, system: dict[str, Any]) -> tuple[Floats, str]:
    """Turn the points to RAS, if the description of their system has a code such as ``ALS``."""
    code = _AXES_CODE.search(str(system.get("EEGCoordinateSystemDescription", "")))
    if not code:
        return points, UNKNOWN_AXES
    return points @ axes_matrix(code[0]).T, "Other"


def _with_standard_axes(channels: list[Channel], file_name: str) -> list[Channel]:
    """Standard names say where electrodes lie, and so which way the axes point, whatever a sidecar claims."""
    placed = {channel.key: channel.position for channel in channels if channel.type == "eeg" and channel.position}
    match = compare_with_standard(placed)
    if match is None:
        return channels
    turned = not np.array_equal(match.turn, np.eye(3))
    if not match.fits:
        warn(f"the positions in {file_name} do not fit the electrodes' names, in any order of the axes. Check them.")
    elif turned:
        warn(
            f"by the electrodes' names, the positions in {file_name} were read with the axes {axes_name(match.turn)}. "
            "They were turned to RAS: right, anterior, superior."
        )

    def checked(channel: Channel) -> Channel:
        if not match.fits:
            return replace(channel, space=UNKNOWN_AXES)
        position = tuple((match.turn @ placed[channel.key]).tolist()) if turned else channel.position
        return replace(channel, position=position, space=channel.space.replace(UNKNOWN_AXES, "Other"))

    return [checked(channel) if channel.key in placed else channel for channel in channels]
