"""A run's channels, from channels.tsv and from the recording's header."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cingulum.bids.channel_types import UNTYPED, header_type, is_scalp_name, listed_type
from cingulum.bids.run import Run
from cingulum.bids.sidecars import read_table
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.table import Table
from cingulum.data.channels import BRAIN, MAGNETIC, Channel, index_by_key, name_key
from cingulum.data.meg import coil_key


def named_rows(path: Path) -> tuple[Table, list[str]]:
    """A table of channels or electrodes, and its names. Each row must have one of its own."""
    table = read_table(path, "name")
    names = [name or "" for name in table.cells("name")]
    if "" in names:
        raise CingulumError(f"{table.places[names.index('')]}: the channel has no name.")
    with concerning(path.name):
        index_by_key(names)
    return table, names


def listed_channels(path: Path) -> list[Channel]:
    """The rows of channels.tsv. Some may be `UNTYPED`."""
    table, names = named_rows(path)
    channels = []
    for row, name in enumerate(names):
        cells = table.row(row)
        status = cells.get("status", "good").casefold()
        if status not in ("good", "bad"):
            raise CingulumError(f"{table.places[row]}: status is '{status}', and must be good, bad or n/a.")
        kind = listed_type(cells.get("type"))
        channels.append(Channel(name, kind, bad=status == "bad", columns=tuple(cells.items())))
    return channels


def channels_without_header(listed: Sequence[Channel], run: Run) -> list[Channel]:
    """The rows of channels.tsv, each with a type, where the recording is not opened."""
    usual = "mag" if run.datatype == "meg" else "eeg"
    return _typed(listed, [usual] * len(listed), run)


def channels_of(raw: Any, root: Path, run: Run) -> dict[int, Channel]:
    """By row of the recording. channels.tsv is matched by name, and wins where both speak."""
    mne_types = raw.get_channel_types()
    channels = {}
    for row, (name, mne_type) in enumerate(zip(raw.ch_names, mne_types, strict=True)):
        channels[row] = Channel(name, header_type(mne_type, name, run.datatype), bad=name in raw.info["bads"])
    if run.channels:
        listed = _matched(channels, listed_channels(root / run.channels), run)
        typed = _typed(list(listed.values()), [mne_types[row] for row in listed], run)
        channels = _with_status(dict(zip(listed, typed, strict=True)), channels, run)
    index_by_key(channel.name for channel in channels.values())  # refuses names that cannot be told apart
    return {row: _with_header_position(channel, raw.info["chs"][row]["loc"][:3]) for row, channel in channels.items()}


def _with_header_position(channel: Channel, location: Floats) -> Channel:
    if channel.type in (*MAGNETIC, "eeg") and np.isfinite(location).all() and location.any():
        space = "head" if channel.type == "eeg" else "device"
        return replace(channel, position=tuple(location.tolist()), space=space)
    return channel


def _table_name(run: Run) -> str:
    return Path(str(run.channels)).name


def _matched(recorded: dict[int, Channel], listed: list[Channel], run: Run) -> dict[int, Channel]:
    """The table's entry for each row of the recording that has one."""
    key = coil_key if run.datatype == "meg" else name_key
    unused = {key(channel.name): channel for channel in listed}
    found = {}
    unlisted = []
    for row, channel in recorded.items():
        if entry := unused.pop(key(channel.name), None):
            found[row] = entry
        elif channel.type in BRAIN:
            unlisted.append(channel.name)
    if absent := [channel.name for channel in unused.values() if channel.type in BRAIN and not channel.bad]:
        raise CingulumError(
            f"{_table_name(run)} lists {listing(absent)}, which the recording lacks. "
            f"The recording's channels that it does not list: {listing(unlisted)}. Make the two agree."
        )
    if unlisted:
        warn(f"{_table_name(run)} does not list {listing(unlisted)}, so these channels were left out.")
    return found


def _typed(listed: Sequence[Channel], mne_types: Sequence[str], run: Run) -> list[Channel]:
    """The table's channels. Those that are `UNTYPED` get the type that the header or their name suggests."""
    names_its_data = any(channel.type in BRAIN for channel in listed)
    channels = []
    guessed = []
    contradicted = []
    for channel, mne_type in zip(listed, mne_types, strict=True):
        written = dict(channel.columns).get("type", "n/a")
        recorded = header_type(mne_type, f"{written} {channel.name}", run.datatype)
        kind = channel.type
        if kind == UNTYPED:
            by_default = mne_type == "eeg" and recorded in BRAIN and run.datatype != "meg"
            is_certain = not by_default or (recorded == "eeg" and is_scalp_name(channel.name))
            # Among channels that are typed as data, an untyped one is more likely something else.
            kind = recorded if is_certain or not names_its_data else "misc"
            if not is_certain or (by_default and written != "n/a"):
                guessed.append(f"{channel.name} ({written}) as {kind}")
        elif kind in BRAIN and mne_type in ("eog", "ecg", "emg", "stim"):
            contradicted.append(f"{channel.name} ({written}, not {mne_type})")
        channels.append(replace(channel, type=kind))
    if guessed:
        warn(f"in {_table_name(run)}, some channels have no BIDS type. They count: {listing(guessed, most=5)}.")
    if contradicted:
        differing = listing(contradicted, most=5)
        warn(f"{_table_name(run)} and the recording differ in type. The table's was used: {differing}.")
    return channels


def _with_status(listed: dict[int, Channel], recorded: dict[int, Channel], run: Run) -> dict[int, Channel]:
    """Where the table gives no status, the header says whether a channel is bad."""
    found = dict(listed)
    for row, channel in listed.items():
        if "status" not in dict(channel.columns):
            found[row] = replace(channel, bad=recorded[row].bad)
    if cleared := [channel.name for row, channel in found.items() if recorded[row].bad and not channel.bad]:
        warn(f"{listing(cleared)}: bad in the recording's header, and good in {_table_name(run)}, which was followed.")
    return found
