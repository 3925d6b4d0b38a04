"""A finding in plain words."""

import json

import numpy as np
import xarray as xr

from cingulum.analyses.layout import AXIS_UNITS, SITE_DIMS
from cingulum.core.errors import listing
from cingulum.data.channels import name_key
from cingulum.inference.group.findings import Finding
from cingulum.report.figures.spatial import Sites
from cingulum.report.units import readable

_LABELS = {
    "term": " {}",
    "comparison": " in {}",
    "subject": " in sub-{}",
    "node": " at {}",
    "pairs": " in the mean of {}",
    "freq": ", in the band {}",
    "time": ", in the period {}",
}


def named(finding: Finding, dim: str, sites: Sites, most: int) -> str:
    labels, site = finding.labels[dim], sites.get(name_key(finding.strongest[dim]))
    if site and site.position and site.type == "source":
        return f"{len(labels)} grid points, strongest at MNI {', '.join(str(round(1000 * at)) for at in site.position)}"
    return (
        listing(labels, most)
        if len(labels) <= most or dim not in SITE_DIMS
        else f"{len(labels)} nodes, strongest at {finding.strongest[dim]}"
    )


def _place(finding: Finding, stats: xr.Dataset, sites: Sites) -> str:
    names = stats.attrs["averaged"] | {dim: named(finding, dim, sites, 4) for dim in finding.labels}
    text = "".join(
        _LABELS[dim].format(names[dim]) for dim in ("term", "comparison", "subject", "node", "pairs") if dim in names
    )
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


def sentence(finding: Finding, stats: xr.Dataset, sites: Sites, correction: str) -> str:
    factor, unit = readable(stats["effect"].attrs["units"])
    measure, d = stats.attrs["measure"], standardised(stats, finding.number)
    facts = [
        f"{stats.attrs['effect']}: {factor * finding.effect:+.3g} {unit}".strip(),
        *[f"Cohen's d = {d:.2f}"] * bool(np.isfinite(d)),
        f"{finding.subjects} subject{'s' * (finding.subjects != 1)}",
        "smallest " * bool(finding.cells > 1 and correction != "cluster")
        + f"{'uncorrected ' if correction == 'none' else 'corrected ' * bool(stats['p'].size > 1)}p = {finding.p:.2g}",
    ]
    claim = json.loads(stats.attrs["claims"])[finding.mass < 0]
    return f"{measure[:1].upper()}{measure[1:]} {claim}{_place(finding, stats, sites)} ({'; '.join(facts)})."
