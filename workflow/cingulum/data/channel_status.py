"""The table beside each signal that says which of its channels are bad, and why."""

from cingulum.data.channels import Channel
from cingulum.data.signals import Signal

HEADER = ("name", "type", "units", "status", "status_description")
NAMED = "named in the study"
INTERPOLATED = "; interpolated"
"""It ends the reason of a channel that was rebuilt from the others."""


def reason_of(signal: Signal, channel: Channel) -> str | None:
    """Why it is bad, or was before it was interpolated. None for a good one."""
    reason = signal.bad_reasons.get(channel.name)
    if channel.bad and not reason:
        return dict(channel.columns).get("status_description") or "marked in the data set"
    return reason


def status_rows(signal: Signal) -> list[list[str | None]]:
    """A row for each channel. One that was interpolated stays bad here."""
    rows: list[list[str | None]] = []
    for channel in signal.channels:
        reason = reason_of(signal, channel)
        rows.append([channel.name, channel.type.upper(), channel.unit, "bad" if reason else "good", reason])
    return rows
