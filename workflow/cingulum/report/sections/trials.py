"""What the report says about each subject's trials and spectrum."""

from collections import Counter
from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.data.signals import stored_channels
from cingulum.report.content import Listing, Row, Section
from cingulum.report.figures.quality import spectra_picture
from cingulum.report.sections.outliers import flagged, unusual
from cingulum.store.storage import read_result


def _tally(reasons: xr.DataArray) -> str:
    counts = Counter(reason.partition(":")[0] for reason in reasons.to_numpy().tolist() if reason)
    return ", ".join(f"{reason} ({count})" for reason, count in counts.most_common())


def _bad_channels(epochs: xr.Dataset) -> list[str]:
    return [channel.name for channel in stored_channels(epochs) if channel.bad]


def _share_dropped(epochs: xr.Dataset) -> float:
    return 1 - epochs.sizes["trial"] / max(epochs.sizes["event"], 1)


def _log_power(spectrum: xr.DataArray) -> float:
    return float(np.log10(max(float(spectrum.median()), 1e-300)))


def _row(subject: str, epochs: xr.Dataset) -> Row:
    row = {"Subject": subject}
    for condition, count in zip(epochs["condition"].to_numpy(), epochs["n_trials"].to_numpy(), strict=True):
        row[f"{condition} trials"] = str(count)
    row["Dropped"] = _tally(epochs["event_drop_reason"])
    row["Kept, but doubtful"] = _tally(epochs["event_doubt"])
    row["Bad channels"] = ", ".join(_bad_channels(epochs))
    return row


def trials_section(name: str, method: str, files: dict[str, Path], *, with_spectra: bool) -> Section:
    """``files`` holds each subject's epochs, and ``method`` describes them."""
    variables = ["event_drop_reason", "event_doubt", "spectrum"]
    stored = {f"sub-{label}": read_result(path, variables) for label, path in files.items()}
    spectra = {subject: epochs["spectrum"] for subject, epochs in stored.items() if epochs.sizes["freq"] > 8}

    dropped = {subject: _share_dropped(epochs) for subject, epochs in stored.items()}
    bad = {subject: len(_bad_channels(epochs)) for subject, epochs in stored.items()}
    power = {subject: _log_power(spectrum) for subject, spectrum in spectra.items()}
    flags = {
        "share of trials dropped": unusual(dropped, 0.15),
        "number of bad channels": unusual(bad, 3),
        "power": unusual(power, 0.6),
    }
    rows, notes = flagged([_row(subject, epochs) for subject, epochs in stored.items()], flags)
    left_out = [
        f"{subject} is left out: it has {epochs.attrs['excluded']}."
        for subject, epochs in stored.items()
        if epochs.attrs["excluded"]
    ]

    kept = sum(epochs.sizes["trial"] for epochs in stored.values())
    events = sum(epochs.sizes["event"] for epochs in stored.values())
    lead = f"{kept} of {events} trials were kept."
    if any(row["Kept, but doubtful"] for row in rows):
        lead += " Doubtful trials have a constant channel, or one with over five times its usual range."
    return Section(
        "epochs",
        name,
        lead,
        tables=[Listing("trials", rows, "Trials")],
        cautions=[*left_out, *notes],
        method=method,
        pictures=[spectra_picture(spectra, flags["power"])] if spectra and with_spectra else [],
    )
