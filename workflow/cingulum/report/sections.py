"""What the report says about each set of epochs, each analysis and each test."""

import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.analyses.shapes import AXIS_UNITS
from cingulum.errors import listing
from cingulum.inference.base import Test
from cingulum.inference.findings import Finding, findings
from cingulum.inference.voxels import BrainMap
from cingulum.report.brain import draw_brain
from cingulum.report.drawing import Picture
from cingulum.report.figures import draw_result
from cingulum.report.overviews import extras, first_sites, group_mean
from cingulum.report.units import readable
from cingulum.signals import stored_channels
from cingulum.storage import read_result

MOST_FINDINGS = 12


@dataclass(frozen=True)
class Section:
    """All text is plain. The template escapes it."""

    name: str
    lead: str
    rows: list[dict[str, str]]
    cautions: list[str] = field(default_factory=list)
    method: str = ""
    pictures: list[Picture] = field(default_factory=list)
    latencies: list[dict[str, str]] = field(default_factory=list)


def _tally(reasons: xr.DataArray) -> str:
    counts = Counter(reason.partition(":")[0] for reason in reasons.to_numpy().tolist() if reason)
    return ", ".join(f"{reason} ({count})" for reason, count in counts.most_common())


def trials_section(name: str, method: str, files: dict[str, Path]) -> Section:
    rows, cautions, kept, events = [], [], 0, 0
    for subject, path in files.items():
        stored = read_result(path, ["event_drop_reason", "event_doubt"])
        counts = zip(stored["condition"].to_numpy().tolist(), stored["n_trials"].to_numpy().tolist(), strict=True)
        rows.append(
            {
                "Subject": f"sub-{subject}",
                **{f"{condition} trials": str(count) for condition, count in counts},
                "Dropped": _tally(stored["event_drop_reason"]),
                "Kept, but doubtful": _tally(stored["event_doubt"]),
                "Bad channels": ", ".join(channel.name for channel in stored_channels(stored) if channel.bad),
            }
        )
        kept, events = kept + stored.sizes["trial"], events + stored.sizes["event"]
        if stored.attrs["excluded"]:
            cautions.append(f"sub-{subject} is left out: it has {stored.attrs['excluded']}.")
    if any(row["Kept, but doubtful"] for row in rows):
        method += " Doubtful trials have a constant channel, or one with over five times its usual range."
    return Section(name, f"{kept} of {events} trials were kept.", rows, cautions, method)


def _range(values: xr.DataArray) -> str:
    low, middle, high = (f"{value:.3g}" for value in np.quantile(values, [0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low} to {high})"


def analysis_section(
    name: str, method: str, measures: tuple[str, ...], files: dict[str, Path], *, tested: bool
) -> Section:
    """An analysis that no test shows gets a figure of its first measure."""
    rows, cautions, included, means = [], [], dict[str, xr.Dataset](), []
    for subject, path in files.items():
        stored = read_result(path, without=[*measures[not tested :], *["sorted_trials"] * (len(included) >= 3)])
        if not stored.attrs["excluded"]:
            means += [] if tested else [first_sites(stored[measures[0]])]
            included[subject] = stored.drop_vars(measures, errors="ignore")
        absent = [node for node, channels in json.loads(stored.attrs["nodes"]).items() if not channels]
        if stored.attrs["excluded"]:
            cautions.append(f"sub-{subject} is left out: it has {stored.attrs['excluded']}.")
        elif absent:
            cautions.append(f"sub-{subject} lacks {listing(absent)}.")
        checks = {
            f"{check.attrs['long_name']}{' (%)' * (check.attrs['units'] == '%')}": _range(check)
            for check in stored.filter_by_attrs(role="check").values()
        }
        rows += [{"Subject": f"sub-{subject}", **checks}] if checks else []
    lead = f"{len(included)} of {len(files)} subjects."
    if rows:
        lead += " Each check is the median, and the range, over conditions, models and windows."
    pictures = [*([group_mean(means)] if means else []), *(extras(included) if included else ())]
    return Section(name, lead, rows, cautions, method, pictures)


def _row(finding: Finding, units: str) -> dict[str, str]:
    factor, unit = readable(units)
    titles = {"freq": "Frequency", "time": "Time"}
    summit = [f"{value:.3g} {AXIS_UNITS[dim]}" for dim, value in finding.summit.items()]
    return {
        **({"Direction": finding.direction} if finding.direction else {}),
        **{titles.get(dim, dim.capitalize()): listing(names) for dim, names in finding.labels.items()},
        **{titles[d]: f"{low:.3g} to {high:.3g} {AXIS_UNITS[d]}" for d, (low, high) in finding.extents.items()},
        **({"Largest at": ", ".join(summit)} if summit else {}),
        "Mean effect": f"{factor * finding.effect:+.3g} {unit}",
        "Mass": f"{finding.mass:.1f}",
        "Subjects": str(finding.subjects),
        "p": f"{finding.p:.2g}",
    }


def _left_out(stored: xr.Dataset) -> list[str]:
    reasons = json.loads(stored.attrs["left_out"]).items()
    return [f"sub-{subject} is left out: it has {reason}." for subject, reason in reasons]


def _latencies(stats: xr.Dataset) -> list[dict[str, str]]:
    """The nodes that have an onset, the earliest first."""
    if "onset" not in stats:
        return []
    table = stats[["onset", "duration", "peak_latency", "cut_off"]].to_dataframe().dropna()
    table["cut_off"] = np.where(table["cut_off"], "reaches the edge of the tested times", "")
    titles = {"peak_latency": f"Peak in {stats['condition'].to_numpy()[0]}", "cut_off": "Note"}
    return [
        {titles.get(key, key.capitalize()): f"{v:.3f} s" if isinstance(v, float) else v for key, v in row.items()}
        for row in table.sort_values("onset", kind="stable").reset_index().head(4 * MOST_FINDINGS).to_dict("records")
    ]


def _terms(stats: xr.Dataset) -> list[dict[str, str]]:
    """An ANOVA is reported whole."""
    return [
        {
            "Term": str(term),
            "F": f"F({row.freedom_effect:.3g}, {row.freedom_error:.3g}) = {row.statistic:.3g}",
            "Partial η²": f"{row.effect:.2f}",
            "p": f"{row.p:.2g}",
        }
        for term, row in stats.drop_dims("subject").drop_dims(["level", "condition"]).to_dataframe().iterrows()
    ]


def stats_section(name: str, test: Test, cautions: list[str], path: Path) -> Section:
    stats = read_result(path)
    if stats.attrs["excluded"]:
        return Section(name, "Not tested, since too few subjects remain.", [], _left_out(stats))
    found, attrs = findings(stats), stats.attrs
    count = f"{len(found) or 'No'} significant finding{'' if len(found) == 1 else 's'}"
    least = float(stats["p"].min())
    best = (
        "no cluster formed"
        if least == 1 and getattr(test, "correction", "") == "cluster"
        else f"smallest p = {least:.2g}"
    )
    averaged = {dim: " + ".join(names) for dim, names in test.select.sites().items() if dim not in stats.dims}
    lead = f"{count} in {attrs['measure']}, {attrs['question']} ({attrs['subjects']} subjects, {best})."
    cautions = [*cautions, *_left_out(stats), *json.loads(attrs["warnings"]), *json.loads(attrs["cautions"])]
    method = attrs["description"]
    if "cluster" in stats and (stats["cluster"] * stats["finding"]).any():
        method += " A cluster's edges are not the effect's onset or extent."
    if len(found) > MOST_FINDINGS:
        method += f" The first {MOST_FINDINGS} findings are listed. {path.with_suffix('.tsv').name} has all."
    rows = [_row(finding, stats["effect"].attrs["units"]) for finding in found[:MOST_FINDINGS]]
    rows = _terms(stats) if "term" in stats.dims else rows
    return Section(
        name,
        lead,
        rows,
        cautions,
        method,
        [draw_result(stats.assign_attrs(averaged=averaged), test.alpha)],
        _latencies(stats),
    )


def map_section(name: str, settings: BrainMap, path: Path) -> Section:
    counts = read_result(path)
    significant, most = counts["contact_significant"], max(int(counts[each].max()) for each in ("increase", "decrease"))
    lead = (
        f"{int(significant.sum())} of {significant.size} contacts are significant. "
        f"At most {most} of {counts.attrs['subjects']} patients share a voxel."
    )
    cautions = [*_left_out(counts), *json.loads(counts.attrs["warnings"])]
    return Section(name, lead, [], cautions, settings.describe(), [draw_brain(counts, settings)])
