"""What the report says about each subject's trials and spectrum."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.data.signals import stored_channels
from cingulum.report.content import Listing, Section
from cingulum.report.figures.drawing import AXIS_LABELS, picture
from cingulum.report.sections.outliers import flagged, unusual
from cingulum.report.units import readable
from cingulum.store.storage import read_result


def _tally(reasons: xr.DataArray) -> str:
    counts = Counter(reason.partition(":")[0] for reason in reasons.to_numpy().tolist() if reason)
    return ", ".join(f"{reason} ({count})" for reason, count in counts.most_common())


def _spectra(spectra: Mapping[str, xr.DataArray], odd: Sequence[str], units: str, figure: Figure) -> str:
    plot, (factor, unit) = figure.subplots(), readable(units)
    for subject, spectrum in spectra.items():
        style: dict[str, Any] = (
            {"label": subject, "zorder": 3} if subject in odd[:6] else {"color": "0.6", "linewidth": 0.6}
        )
        plot.plot(spectrum["freq"], 10 * np.log10(np.maximum(factor**2 * spectrum, 1e-12)), **style)
    low, high = plot.get_ylim()
    plot.set(xlabel=AXIS_LABELS["freq"], ylabel=f"Power (dB of 1 ({unit})²/Hz)", ylim=(max(low, high - 60), high))
    if odd:
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return "Each subject's spectrum after the signal's steps: the median over its data channels."


def trials_section(name: str, method: str, files: dict[str, Path], *, with_spectra: bool) -> Section:
    rows, cautions, kept, events, units = [], [], 0, 0, ""
    lost, bad, spectra = dict[str, float](), dict[str, float](), dict[str, xr.DataArray]()
    for subject, path in ((f"sub-{label}", path) for label, path in files.items()):
        stored = read_result(path, ["event_drop_reason", "event_doubt", "spectrum"])
        counts = zip(stored["condition"].to_numpy().tolist(), stored["n_trials"].to_numpy().tolist(), strict=True)
        names = [channel.name for channel in stored_channels(stored) if channel.bad]
        rows.append(
            {
                "Subject": subject,
                **{f"{condition} trials": str(count) for condition, count in counts},
                "Dropped": _tally(stored["event_drop_reason"]),
                "Kept, but doubtful": _tally(stored["event_doubt"]),
                "Bad channels": ", ".join(names),
            }
        )
        kept, events = kept + stored.sizes["trial"], events + stored.sizes["event"]
        lost[subject], bad[subject] = 1 - stored.sizes["trial"] / max(stored.sizes["event"], 1), len(names)
        if stored.sizes["freq"] > 8:
            spectra[subject], units = stored["spectrum"], stored["spectrum"].attrs["of"]
        if stored.attrs["excluded"]:
            cautions.append(f"{subject} is left out: it has {stored.attrs['excluded']}.")
    levels = {subject: float(np.log10(max(float(each.median()), 1e-300))) for subject, each in spectra.items()}
    flags = {
        "share of trials dropped": unusual(lost, 0.15),
        "number of bad channels": unusual(bad, 3),
        "power": unusual(levels, 0.6),
    }
    rows, notes = flagged(rows, flags)
    doubts = " Doubtful trials have a constant channel, or one with over five times its usual range."
    lead = f"{kept} of {events} trials were kept.{doubts * any(row['Kept, but doubtful'] for row in rows)}"
    pictures = [picture(partial(_spectra, spectra, flags["power"], units), 2.3, 7)] if spectra and with_spectra else []
    return Section("epochs", name, lead, [Listing("trials", rows, "Trials")], [*cautions, *notes], method, pictures)
