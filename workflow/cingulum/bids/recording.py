"""A run as a `Signal`: its samples, described by its header and its sidecars."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cingulum.bids.channel_table import channels_of, channels_without_header, listed_channels
from cingulum.bids.channel_types import UNTYPED
from cingulum.bids.edf import EdfHeader, is_edf
from cingulum.bids.electrodes import with_positions
from cingulum.bids.formats import is_whole, open_continuous, open_raw, open_trials, pauses_of
from cingulum.bids.joins import marks_of
from cingulum.bids.marks import Marks
from cingulum.bids.reader_errors import reading
from cingulum.bids.run import Run
from cingulum.bids.screening import screened
from cingulum.bids.sidecars import positive, read_metadata, recording_type
from cingulum.bids.units import in_volts
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.timing import Interval
from cingulum.data.channels import BRAIN, ELECTRIC, Channel
from cingulum.data.meg import is_average_reference
from cingulum.data.rank import resolved_covariance
from cingulum.data.resampling import resample
from cingulum.data.signals import Signal

_OF_RAW_DATA = ("SamplingFrequency", "RecordingDuration")
"""Fields of a sidecar that processing makes untrue."""


def stored_window(root: Path, run: Run) -> Interval:
    """The longest ``window``, in seconds, of a run that ``stores_trials``. Its end is one sample past the last."""
    return open_trials(root, run).window


def _metadata(root: Path, run: Run) -> dict[str, Any]:
    metadata = read_metadata(root / path for path in run.metadata)
    if not run.derived:
        return metadata
    outdated = (*_OF_RAW_DATA, "RecordingType") if run.stores_trials else _OF_RAW_DATA
    return {key: value for key, value in metadata.items() if key not in outdated}


def read_without_samples(root: Path, run: Run, *, measure: bool = False) -> tuple[Signal, float | None]:
    """The run without samples, and its length in seconds if known.

    The header is read where sidecars fall short, or to ``measure`` the length.
    """
    metadata = _metadata(root, run)
    rate = positive(metadata, "SamplingFrequency")
    listed = listed_channels(root / run.channels, run.rename) if run.channels else []
    lacks_types = any(channel.type == UNTYPED for channel in listed)
    wants_header = measure or lacks_types or recording_type(metadata) == "epoched" or _header_tells_more(root, run)
    if not rate or not listed or (wants_header and is_whole(root, run)):
        raw = open_raw(root, run)
        signal, _, duration = _from_header(raw, metadata, root, run)
        return signal, duration
    stated_duration = positive(metadata, "RecordingDuration")
    channels = _described(channels_without_header(listed, run), metadata, root, run)
    marks = marks_of(root, run, metadata, rate, stated_duration)
    return _without_samples(run, rate, channels, marks), stated_duration


def _without_samples(run: Run, rate: float, channels: tuple[Channel, ...], marks: Marks, header: Any = None) -> Signal:
    """Until its samples are read, its channels count as independent."""
    return Signal(
        data=np.empty((len(channels), 0)),
        rate=rate,
        channels=channels,
        joins=marks.joins,
        bad_spans=marks.bad_spans,
        name=run.stem,
        header=header,
        resolved_covariance=np.eye(len(channels)),
    )


def _header_tells_more(root: Path, run: Run) -> bool:
    """Whether it may hold what no sidecar gives: positions, projectors or compensation."""
    path = root / str(run.recording)
    if run.datatype == "meg" or path.suffix == ".fif":
        return True
    if run.datatype != "eeg" or run.electrodes or not is_whole(root, run):
        return False
    if path.suffix == ".vhdr":
        return b"[Coordinates]" in path.read_bytes()
    return path.suffix == ".set"


def read_signal(root: Path, run: Run) -> Signal:
    """The run with its samples, in SI units and without trigger channels, screened for gaps and flat stretches."""
    metadata = _metadata(root, run)
    raw = open_raw(root, run)
    signal, rows, duration = _from_header(raw, metadata, root, run, with_status=True)
    _compare_durations(duration, metadata, root, run)
    kind = recording_type(metadata)
    if kind != "continuous" and not any(signal.joins):
        warn(
            f"{run.stem} has the RecordingType '{kind}', but marks no boundaries, so it counts as continuous. "
            "Mark each join with an 'EDGE boundary' row in events.tsv."
        )
    path = root / str(run.recording)
    if len(set(_rates(raw, path))) > 1:
        data = _samples_at_one_rate(raw, signal, rows, root, run)
    else:
        with reading(path):
            data = raw.get_data(picks=rows, verbose="warning")
    data = in_volts(data, dict(zip(rows, signal.channels, strict=True)), signal.rate, path)
    signal = screened(replace(signal, data=data), run.stem)
    return replace(signal, resolved_covariance=resolved_covariance(signal.data, processed=run.derived))


def _from_header(
    raw: Any, metadata: dict[str, Any], root: Path, run: Run, *, with_status: bool = False
) -> tuple[Signal, list[int], float]:
    """The run without samples, each of its channels' rows in the recording, and its length in seconds."""
    by_row = {row: channel for row, channel in channels_of(raw, root, run).items() if channel.type != "stim"}
    rates = _rates(raw, root / str(run.recording))
    header_rate, rate = _rate([rates[row] for row in by_row] or rates, metadata)
    samples = round(raw.n_times * header_rate / raw.info["sfreq"])
    duration = samples / rate
    if run.derived:
        metadata = metadata | _new_reference(raw.info)
    channels = _described(by_row.values(), metadata, root, run)
    marks = marks_of(root, run, metadata, rate, duration, raw, with_status=with_status)
    header = raw.info if run.datatype == "meg" or str(run.recording).endswith(".fif") else None
    signal = _without_samples(run, rate, channels, marks, header)
    if run.derived:
        signal = replace(signal, passband=_passband(raw.info))
    return signal, list(by_row), duration


def _new_reference(info: Any) -> dict[str, str]:
    """In place of the sidecar's, where MNE has set another. Only of a projector does the header tell which."""
    if any(projector["active"] and is_average_reference(projector) for projector in info["projs"]):
        return {"EEGReference": "average"}
    return {"EEGReference": "", "iEEGReference": ""} if info["custom_ref_applied"] else {}


def _passband(info: Any) -> Interval:
    """In Hz, to the digits that FIF stores. MNE gives the Nyquist frequency where it knows of no low-pass."""
    highpass, lowpass = (float(f"{info[edge]:.6g}") for edge in ("highpass", "lowpass"))
    return highpass, lowpass if lowpass < 0.9999 * info["sfreq"] / 2 else np.inf


def _described(channels: Iterable[Channel], metadata: dict[str, Any], root: Path, run: Run) -> tuple[Channel, ...]:
    """With their positions and reference, and without trigger channels."""
    common_reference = str(metadata.get("iEEGReference" if run.datatype == "ieeg" else "EEGReference", ""))
    described = []
    for channel in with_positions(list(channels), root, run):
        if channel.type in ELECTRIC:
            reference = dict(channel.columns).get("reference", common_reference)
            described.append(replace(channel, reference=reference))
        elif channel.type != "stim":
            described.append(channel)
    return tuple(described)


def _rates(raw: Any, path: Path) -> list[float]:
    """Of each row. Only EDF and BDF allow several."""
    return EdfHeader.read(path).rates if is_edf(path) else [float(raw.info["sfreq"])] * len(raw.ch_names)


def _rate(rates: list[float], metadata: dict[str, Any]) -> tuple[float, float]:
    """The run's rate as its header has it, and as it is best known. Of several, the sidecar chooses.

    Headers that store an interval give 300.00003 Hz, and sidecars round 600.615 Hz to 601.
    """
    stated = positive(metadata, "SamplingFrequency")
    if stated is None:
        return max(rates), max(rates)
    nearest = min(rates, key=lambda rate: abs(rate - stated))
    if abs(nearest / stated - 1) > 2e-3:
        raise CingulumError(
            f"the recording is at {listing(f'{rate:g}' for rate in sorted(set(rates)))} Hz, and its sidecar's "
            f"SamplingFrequency is {stated:g} Hz. Correct the one that is wrong."
        )
    best_known = stated if abs(nearest / stated - 1) < 1e-5 else nearest
    return nearest, best_known


def _samples_at_one_rate(raw: Any, signal: Signal, rows: list[int], root: Path, run: Run) -> Floats:
    """MNE would bring every channel to the highest rate, and filter across joins to do so."""
    path = root / str(run.recording)
    rates = np.array(_rates(raw, path))[rows]
    main = rates[np.abs(rates - signal.rate).argmin()]
    data = np.empty((len(rows), round(raw.n_times * main / raw.info["sfreq"])))
    stored_names = open_continuous(root, run).ch_names
    for rate in np.unique(rates):
        own = np.flatnonzero(rates == rate)
        names = [stored_names[rows[index]] for index in own]
        part = open_continuous(root, run, include="|".join(f"{re.escape(name)}$" for name in names))
        with reading(path):
            samples = part.get_data(picks=names, verbose="warning")
        at_own_rate = replace(signal, data=samples, rate=signal.rate * rate / main)
        data[own] = resample(at_own_rate, signal.rate).data
    slow = [
        channel.name
        for channel, rate in zip(signal.channels, rates, strict=True)
        if rate < main and channel.type in BRAIN
    ]
    if slow:
        warn(
            f"{run.stem}: {listing(slow, most=5)} were recorded more slowly than the SamplingFrequency of "
            f"{signal.rate:g} Hz, and were interpolated. Resample to their own rate before an MVAR model."
        )
    return data


def _compare_durations(duration: float, metadata: dict[str, Any], root: Path, run: Run) -> None:
    stated = positive(metadata, "RecordingDuration")
    if stated is None:
        return
    allowed = max(1.0, 0.001 * stated)
    found = f"{run.stem} lasts {duration:g} s, and its sidecar's RecordingDuration is {stated:g} s."
    if duration + pauses_of(root, run).lengths.sum() < stated - allowed:
        raise CingulumError(f"{found} If the recording was cut off, copy it again. Otherwise correct the sidecar.")
    if duration > stated + allowed:
        warn(f"{found} Check that the sidecars belong to this recording.")
