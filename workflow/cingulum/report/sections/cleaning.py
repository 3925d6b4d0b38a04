"""What the report says about bad channels, and about the limits by which trials were rejected."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from cingulum.data.channel_status import INTERPOLATED, reason_of
from cingulum.data.signals import Signal
from cingulum.report.content import Listing, Row, Section
from cingulum.store.storage import read_result

_SHOWN_IN = {"V": (1e6, "µV"), "T": (1e15, "fT"), "T/m": (1e13, "fT/cm")}


def _channel_rows(run: Signal) -> list[Row]:
    # A channel that a later step has removed is known by its reason alone.
    reasons = dict(run.bad_reasons)
    for channel in run.channels:
        if reason := reason_of(run, channel):
            reasons[channel.name] = reason
    return [
        {
            "Run": run.name,
            "Channel": name,
            "Reason": reason.removesuffix(INTERPOLATED),
            "Then": "interpolated" if reason.endswith(INTERPOLATED) else "left out",
        }
        for name, reason in reasons.items()
    ]


def bad_channels_section(name: str, files: Sequence[Path]) -> Section:
    """``files`` holds the signal called ``name``, one for each run."""
    by_run = [_channel_rows(Signal.from_dataset(read_result(path, without=["data", "time"]))) for path in files]
    rows = [row for own in by_run for row in own]
    if not rows:
        return Section("channels", name, lead="No channel is bad in any run.")
    lead = (
        f"Bad channels: {len(rows)} in all, in {sum(map(bool, by_run))} of {len(files)} runs, "
        f"and at most {max(map(len, by_run))} in one."
    )
    if any(row["Then"] == "left out" for row in rows):
        lead += " A channel that is left out of one run is left out of all that subject's runs."
    return Section("channels", name, lead, tables=[Listing("bad", rows, "Bad channels")])


def _limit_text(value: float, unit: str) -> str:
    if math.isinf(value):
        return "none: too few trials"
    factor, shown = _SHOWN_IN.get(unit, (1, unit))
    return f"{value * factor:.5g} {shown}"


def limit_rows(files: Mapping[str, Path]) -> list[Row]:
    """A row for each subject and channel type that has an upper limit. ``files`` holds each subject's epochs."""
    rows = []
    for subject, path in files.items():
        stored = read_result(path, ["limit", "limit_unit", "limit_origin", "limit_exceeded"])
        for index in range(stored.sizes.get("limit_type", 0)):
            own = stored.isel(limit_type=index)
            rows.append(
                {
                    "Subject": f"sub-{subject}",
                    "Channels": own["limit_type"].item(),
                    "Limit": _limit_text(own["limit"].item(), own["limit_unit"].item()),
                    "Origin": own["limit_origin"].item(),
                    "Trials above it": str(own["limit_exceeded"].item()),
                }
            )
    return rows
