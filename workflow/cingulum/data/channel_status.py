"""The table beside each signal that says which of its channels are bad, and why."""

from cingulum.data.signals import Signal

HEADER = ("name", "type", "units", "status", "status_description")


def status_rows(signal: Signal) -> list[list[str | None]]:
    """A row for each channel. One that was interpolated stays bad here."""
    rows: list[list[str | None]] = []
    for channel in signal.channels:
        reason = signal.bad_reasons.get(channel.name)
        if channel.bad and not reason:
            reason = dict(channel.columns).get("status_description", "marked in the data set")
        rows.append([channel.name, channel.type.upper(), channel.unit, "bad" if reason else "good", reason])
    return rows
