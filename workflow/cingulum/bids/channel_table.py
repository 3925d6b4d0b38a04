"""A run's channels, from channels.tsv, electrodes.tsv and coordsystem.json."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cingulum.bids.run import Run
from cingulum.bids.sidecars import read_metadata, read_table
from cingulum.channels import Channel, index_by_key, is_mni
from cingulum.errors import CingulumError, concerning, listing, warn
from cingulum.table import Table

_TYPES = {
    **{name: name.lower() for name in ("EEG", "SEEG", "ECOG", "DBS", "EOG", "ECG", "EMG")},
    "HEOG": "eog",
    "VEOG": "eog",
    "EKG": "ecg",
    "TRIG": "stim",
    "STIM": "stim",
    "SYSCLOCK": "stim",
    # As in MNE, an axial gradiometer is a "mag", since it measures in tesla.
    "MEGMAG": "mag",
    "MEGGRADAXIAL": "mag",
    "MEGGRADPLANAR": "grad",
    **dict.fromkeys(("MEGREFMAG", "MEGREFGRADAXIAL", "MEGREFGRADPLANAR"), "ref_meg"),
}
_OTHER_TYPES = (
    *("ADC", "AUDIO", "DAC", "EYEGAZE", "FITERR", "GSR", "HLU", "MEGOTHER", "MISC", "OTHER", "PD", "PPG", "PUPIL"),
    *("REF", "RESP", "TEMP", "ACCEL", "BIO", "CHPI"),
)
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_NOSE_ALONG_X = ("CTF", "4DBti", "KitYokogawa", "EEGLAB", "EEGLAB-HJ")


def _named_rows(path: Path) -> tuple[Table, list[str]]:
    table = read_table(path, "name")
    names = [name or "" for name in table.cells("name")]
    if "" in names:
        raise CingulumError(f"{table.places[names.index('')]}: the channel has no name.")
    with concerning(path.name):
        index_by_key(names)
    return table, names


def _cells(table: Table, row: int) -> dict[str, str]:
    return {name: cell for name, cells in table.columns.items() if (cell := cells[row]) is not None}


def read_channels(path: Path) -> list[Channel]:
    table, names = _named_rows(path)
    with concerning(path.name):
        types = table.cells("type")
    channels, unknown = [], []
    for row, status in enumerate(table.optional("status")):
        if (status := (status or "good").casefold()) not in ("good", "bad"):
            raise CingulumError(f"{table.places[row]}: status is '{status}', and must be good, bad or n/a.")
        if (kind := (types[row] or "n/a").upper()) not in (*_TYPES, *_OTHER_TYPES):
            unknown.append(f"{names[row]} ({types[row] or 'n/a'})")
        kind = _TYPES.get(kind, "misc")
        channels.append(Channel(names[row], kind, status == "bad", columns=tuple(_cells(table, row).items())))
    if unknown:
        warn(f"in {path.name}, these have no BIDS type, and so are no data channels: {listing(unknown, most=5)}.")
    return channels


def with_electrodes(channels: list[Channel], root: Path, run: Run) -> list[Channel]:
    """Add positions and the electrode table's columns. A fault there stops only what needs them."""
    if run.electrodes is None:
        return channels
    try:
        table, names = _named_rows(root / run.electrodes)
        positions, space = _positions(table, root, run)
    except CingulumError as error:
        warn(f"{error} The electrode table was not used.")
        return channels
    rows, result = index_by_key(names), []
    for channel in channels:
        if (row := rows.get(channel.key)) is not None:
            columns = tuple((_cells(table, row) | dict(channel.columns)).items())
            channel = replace(channel, columns=columns)
            if np.isfinite(positions[row]).all() and positions[row].any():
                channel = replace(channel, position=tuple(positions[row].tolist()), space=space)
        result.append(channel)
    return result


def _positions(table: Table, root: Path, run: Run) -> tuple[np.ndarray, str]:
    prefix = "iEEG" if run.datatype == "ieeg" else "EEG"
    system = read_metadata([root / run.coordinates] if run.coordinates else [])
    space = str(system.get(f"{prefix}CoordinateSystem", "Other"))
    label = str(run.electrodes).partition("_space-")[2].partition("_")[0]
    if space == "Other" and is_mni(label):
        space = label
    points = np.column_stack(
        [table.numbers(axis) if axis in table.columns else [np.nan] * len(table) for axis in "xyz"]
    )
    if space in _NOSE_ALONG_X:
        points = points[:, [1, 0, 2]] * [-1, 1, 1]
    units = str(system.get(f"{prefix}CoordinateUnits"))
    if units not in _METRES:
        # Angles on the scalp survive an unknown unit. Distances in a template do not.
        return points, f"a space without units ({space})"
    return points * _METRES[units], space
