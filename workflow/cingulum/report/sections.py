"""What the report says about each set of epochs, each analysis and each test."""

import base64
import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.analyses.running import AXIS_UNITS
from cingulum.errors import listing
from cingulum.inference.findings import Finding, findings
from cingulum.inference.settings import GroupTest
from cingulum.report.figures import draw_test
from cingulum.report.units import readable
from cingulum.signals import stored_channels
from cingulum.storage import read_result

MOST_FINDINGS = 30


@dataclass(frozen=True)
class Section:
    """All text is plain. The template escapes it."""

    name: str
    lead: str
    rows: list[dict[str, str]]
    cautions: list[str] = field(default_factory=list)
    method: str = ""
    image: str = ""
    caption: str = ""

    @property
    def header(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))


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


def analysis_section(name: str, method: str, measures: tuple[str, ...], files: dict[str, Path]) -> Section:
    rows, cautions, included = [], [], 0
    for subject, path in files.items():
        stored = read_result(path, without=measures)
        absent = [node for node, channels in json.loads(stored.attrs["nodes"]).items() if not channels]
        included += not stored.attrs["excluded"]
        if stored.attrs["excluded"]:
            cautions.append(f"sub-{subject} is left out: it has {stored.attrs['excluded']}.")
        elif absent:
            cautions.append(f"sub-{subject} lacks {listing(absent)}.")
        checks = {
            f"{check.attrs['long_name']}{' (%)' * (check.attrs['units'] == '%')}": _range(check)
            for check in stored.filter_by_attrs(role="check").values()
        }
        rows += [{"Subject": f"sub-{subject}", **checks}] if checks else []
    lead = f"{included} of {len(files)} subjects."
    if rows:
        lead += " Each check is the median, and the range, over conditions, models and windows."
    return Section(name, lead, rows, cautions, method)


def _row(finding: Finding, units: str) -> dict[str, str]:
    factor, unit = readable(units)
    titles = {"freq": "Frequency", "time": "Time"}
    summit = [f"{value:.3g} {AXIS_UNITS[dim]}" for dim, value in finding.summit.items()]
    return {
        "Direction": finding.direction,
        **{titles.get(dim, dim.capitalize()): listing(names) for dim, names in finding.labels.items()},
        **{titles[d]: f"{low:.3g} to {high:.3g} {AXIS_UNITS[d]}" for d, (low, high) in finding.extents.items()},
        **({"Largest at": ", ".join(summit)} if summit else {}),
        "Mean effect": f"{factor * finding.effect:+.3g} {unit}",
        "Mass": f"{finding.mass:.1f}",
        "Subjects": str(finding.subjects),
        "p": f"{finding.p:.2g}",
    }


def stats_section(name: str, test: GroupTest, path: Path) -> Section:
    stats = read_result(path)
    found = findings(stats)
    count = f"{len(found) or 'No'} significant finding{'' if len(found) == 1 else 's'}"
    lead = (
        f"{count} in {stats.attrs['measure']}, {test.contrast[0]} against {test.contrast[1]} "
        f"({stats.attrs['subjects']} subjects, smallest p = {float(stats['p'].min()):.2g})."
    )
    cautions = [f"sub-{s} is left out: it has {reason}." for s, reason in json.loads(stats.attrs["left_out"]).items()]
    cautions += json.loads(stats.attrs["warnings"])
    if test.scheme == "trials":
        cautions.append("This test shuffles trials, so it speaks only about these subjects, not about the population.")
    if test.correction == "none":
        cautions.append("These p-values are not corrected for multiple comparisons.")
    if len(found) > MOST_FINDINGS:
        cautions.append(f"The first {MOST_FINDINGS} findings are listed. {path.with_suffix('.tsv').name} has all.")
    image, caption = draw_test(stats, test.alpha)
    if found and test.correction in ("cluster", "tfce"):
        caption += " A cluster's edges are not the effect's onset or extent."
    rows = [_row(finding, stats["effect"].attrs["units"]) for finding in found[:MOST_FINDINGS]]
    return Section(name, lead, rows, cautions, stats.attrs["description"], base64.b64encode(image).decode(), caption)
