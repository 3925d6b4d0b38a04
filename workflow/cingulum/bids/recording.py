"""A run as a `Signal`: its samples, described by its sidecars."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cingulum.bids.channel_table import read_channels, with_electrodes
from cingulum.bids.events import Marks, marks_from, read_events
from cingulum.bids.formats import open_raw, reading, require_whole
from cingulum.bids.run import Run
from cingulum.bids.screening import screened
from cingulum.bids.sidecars import read_metadata
from cingulum.channels import BRAIN, MAGNETIC, Channel, index_by_key, name_key
from cingulum.errors import CingulumError, listing, warn
from cingulum.meg import coil_key
from cingulum.signals import Signal
from cingulum.table import to_number

_KNOWN_TYPES = (*BRAIN, "eog", "ecg", "emg", "ref_meg", "stim")


def _positive(metadata: dict[str, Any], key: str) -> float | None:
    number = to_number(str(metadata.get(key)))
    return number if number > 0 else None


def outline(root: Path, run: Run, *, measure: bool = False) -> tuple[Signal, float | None]:
    """The run without samples, and its length in seconds if known.

    The header is read where sidecars fall short, or to ``measure`` the length.
    """
    metadata = read_metadata(root / path for path in run.metadata)
    rate, duration = _positive(metadata, "SamplingFrequency"), _positive(metadata, "RecordingDuration")
    unmeasured = (measure or (duration is None and _recording_type(metadata) == "epoched")) and _is_whole(root, run)
    header = None
    if rate and run.channels and not unmeasured and not _places_its_sensors(root, run):
        channels = read_channels(root / run.channels)
    else:
        raw = open_raw(root, run)
        rate, channels = _rate(raw, metadata), list(_channels(raw, root, run).values())
        duration, header = raw.n_times / rate, raw.info if run.datatype == "meg" else None
    channels = [channel for channel in with_electrodes(channels, root, run) if channel.type != "stim"]
    marks = read_events(root, run)[1]
    marks |= Marks() if any(marks.joins) or duration is None else _joins_from_metadata(metadata, duration)
    empty = np.empty((len(channels), 0))
    return Signal(empty, rate, tuple(channels), marks.joins, marks.bad_spans, name=run.stem, header=header), duration


def _is_whole(root: Path, run: Run) -> bool:
    try:
        require_whole(root, run)
    except CingulumError:
        return False
    return True


def _places_its_sensors(root: Path, run: Run) -> bool:
    """Whether positions, which no sidecar gives, may be in the recording's own header."""
    if run.datatype == "meg":
        return _is_whole(root, run)
    if run.datatype != "eeg" or run.electrodes or not _is_whole(root, run):
        return False
    path = root / str(run.recording)
    return b"[Coordinates]" in path.read_bytes() if path.suffix == ".vhdr" else path.suffix in (".set", ".fif")


def read_signal(root: Path, run: Run) -> Signal:
    metadata = read_metadata(root / path for path in run.metadata)
    raw = open_raw(root, run)
    rate = _rate(raw, metadata)
    duration, stated = raw.n_times / rate, _positive(metadata, "RecordingDuration")
    if stated and duration < stated - max(1.0, 0.001 * stated):
        raise CingulumError(
            f"{run.stem} is cut off: it lasts {duration:g} s, and its sidecar's RecordingDuration is {stated:g} s. "
            "Copy the recording again, or correct the sidecar."
        )
    by_row = {row: channel for row, channel in _channels(raw, root, run).items() if channel.type != "stim"}
    channels = tuple(with_electrodes(list(by_row.values()), root, run))
    notes = raw.annotations
    marks = read_events(root, run)[1] | marks_from(
        zip(
            (notes.onset - raw.first_time).tolist(),
            notes.duration.tolist(),
            notes.description.tolist(),
            strict=True,
        )
    )
    marks |= Marks() if any(marks.joins) else _joins_from_metadata(metadata, duration)
    if (kind := _recording_type(metadata)) != "continuous" and not any(marks.joins):
        warn(
            f"{run.stem} has the RecordingType '{kind}', but marks no boundaries, so it counts as continuous. "
            "Mark each join with an 'EDGE boundary' row in events.tsv."
        )
    with reading(root / str(run.recording)):
        data, header = raw.get_data(picks=list(by_row), verbose="warning"), raw.info if run.datatype == "meg" else None
    return screened(Signal(data, rate, channels, marks.joins, marks.bad_spans, name=run.stem, header=header), run.stem)


def _recording_type(metadata: dict[str, Any]) -> str:
    return str(metadata.get("RecordingType", "n/a")).strip().casefold().replace("n/a", "continuous")


def _joins_from_metadata(metadata: dict[str, Any], duration: float) -> Marks:
    length = _positive(metadata, "EpochLength")
    if _recording_type(metadata) != "epoched" or not length:
        return Marks()
    return Marks(tuple((length * np.arange(1, round(duration / length))).tolist()))


def _rate(raw: Any, metadata: dict[str, Any]) -> float:
    """Headers that store an interval give 300.00003 Hz, and sidecars round 600.615 Hz to 601."""
    header, stated = float(raw.info["sfreq"]), _positive(metadata, "SamplingFrequency")
    if stated and abs(header / stated - 1) > 2e-3:
        raise CingulumError(
            f"the recording is at {header:g} Hz, and its sidecar's SamplingFrequency is {stated:g} Hz. "
            "Correct the one that is wrong."
        )
    return stated if stated and abs(header / stated - 1) < 1e-5 else header


def _channels(raw: Any, root: Path, run: Run) -> dict[int, Channel]:
    """By row of the recording. Types and status come from channels.tsv, matched by name."""
    found = {}
    for row, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if kind == "eeg" and run.datatype == "ieeg":
            kind = "seeg"
        found[row] = Channel(name, kind if kind in _KNOWN_TYPES else "misc", name in raw.info["bads"])
    if run.channels:
        found = _matched(found, read_channels(root / run.channels), Path(run.channels).name, run)
    index_by_key(channel.name for channel in found.values())
    for row, channel in found.items():
        location = raw.info["chs"][row]["loc"][:3]
        if channel.type in (*MAGNETIC, "eeg") and np.isfinite(location).all() and location.any():
            space = "head" if channel.type == "eeg" else "device"
            found[row] = replace(channel, position=tuple(location.tolist()), space=space)
    return found


def _matched(recorded: dict[int, Channel], listed: list[Channel], table: str, run: Run) -> dict[int, Channel]:
    key = coil_key if run.datatype == "meg" else name_key
    unused = {key(channel.name): channel for channel in listed}
    found, unlisted = {}, []
    for row, channel in recorded.items():
        if entry := unused.pop(key(channel.name), None):
            has_status = "status" in dict(entry.columns)
            found[row] = entry if has_status else replace(entry, bad=channel.bad)
        elif channel.type in BRAIN:
            unlisted.append(channel.name)
    if absent := [channel.name for channel in unused.values() if channel.type in BRAIN and not channel.bad]:
        raise CingulumError(
            f"{table} lists {listing(absent)}, which the recording lacks. "
            f"The recording's channels that it does not list: {listing(unlisted)}. Make the two agree."
        )
    if unlisted:
        warn(f"{table} does not list {listing(unlisted)}, so these channels were left out.")
    return found
