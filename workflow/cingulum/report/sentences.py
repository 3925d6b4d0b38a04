"""A finding in plain words."""

import json

import numpy as np
import xarray as xr

from cingulum.analyses.shapes import AXIS_UNITS
from cingulum.errors import listing
from cingulum.inference.findings import Finding
from cingulum.report.units import readable

_LABELS = {
    "term": " {}",
    "comparison": " in {}",
    "subject": " in sub-{}",
    "node": " at {}",
    "freq": ", in the band {}",
    "time": ", in the period {}",
}


def _place(finding: Finding, stats: xr.Dataset) -> str:
    names = stats.attrs["averaged"] | {dim: listing(labels, most=4) for dim, labels in finding.labels.items()}
    text = "".join(_LABELS[dim].format(names[dim]) for dim in ("term", "comparison", "subject", "node") if dim in names)
    if "source" in names or "target" in names:
        template = ", between {} and {}" if stats.attrs["mirror"] == "equal" else ", from {} to {}"
        text += template.format(names.get("source", "all nodes"), names.get("target", "all nodes"))
    for dim in ("freq", "time"):
        if dim in finding.extents:
            low, high = finding.extents[dim]
            text += f", at {f'{low:.3g} to ' * (low < high)}{high:.3g} {AXIS_UNITS[dim]}"
        elif dim in finding.labels:
            text += _LABELS[dim].format(names[dim])
    return text


def standardised(stats: xr.Dataset, number: int) -> float:
    """Cohen's d of the subjects' means over a finding's cells. NaN where there are no such values."""
    name = "subject_value" if "subject_group" in stats else "subject_effect"
    if name not in stats:
        return np.nan
    values = stats[name].where(stats["finding"] == number).mean(stats["finding"].dims).to_numpy()
    sides = (
        [stats["subject_group"].to_numpy() == g for g in stats["group"].to_numpy()]
        if name == "subject_value"
        else [...]
    )
    parts = [values[side][np.isfinite(values[side])] for side in sides]
    spread = np.sqrt(sum(len(part) * part.var() for part in parts) / max(sum(len(part) - 1 for part in parts), 1))
    return (parts[0].mean() - (parts[1].mean() if parts[1:] else 0)) / spread if spread else np.nan


def sentence(finding: Finding, stats: xr.Dataset, correction: str) -> str:
    factor, unit = readable(stats["effect"].attrs["units"])
    measure, d = stats.attrs["measure"], standardised(stats, finding.number)
    facts = [
        f"{stats.attrs['effect']}: {factor * finding.effect:+.3g} {unit}".strip(),
        *[f"d = {d:.2f}"] * bool(np.isfinite(d)),
        f"{finding.subjects} subject{'s' * (finding.subjects != 1)}",
        f"{'un' * (correction == 'none')}corrected p = {finding.p:.2g}",
    ]
    claim = json.loads(stats.attrs["claims"])[finding.mass < 0]
    return f"{measure[:1].upper()}{measure[1:]} {claim}{_place(finding, stats)} ({'; '.join(facts)})."
