"""What the report says about each analysis."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.core.errors import listing
from cingulum.data.channels import Channel
from cingulum.inference.grid import montage_of
from cingulum.inference.group.confounds import CONFOUNDS
from cingulum.report.content import Listing, Section
from cingulum.report.figures.overviews import extras, first_sites, group_mean
from cingulum.report.sections.outliers import flagged, unusual
from cingulum.report.text.methods import of_analysis
from cingulum.store.storage import read_result


def sites_of(files: Iterable[Path]) -> dict[str, Channel]:
    """Where an analysis's nodes lie, by name key. It stops at the first subject that has every sensor."""
    found: dict[str, Channel] = {}
    for path in files:
        montage = montage_of(read_result(path, []))
        found |= {each.key: each for each in montage if each.key not in found or found[each.key].bad}
        if found and not any(each.bad for each in found.values()):
            break
    return found


def _range(values: xr.DataArray) -> str:
    low, middle, high = (f"{value:.3g}" for value in np.quantile(values, [0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low} to {high})"


def analysis_section(name: str, analysis: Analysis, files: dict[str, Path], *, tested: bool) -> Section:
    """An analysis that no test shows gets a figure of its first measure."""
    measures, method = analysis.measures, of_analysis(analysis)
    cautions = [] if tested else analysis.cautions(measures[0])
    rows, included, means = [], dict[str, xr.Dataset](), []
    medians, lacking = dict[str, dict[str, float]](), dict[str, list[str]]()
    for subject, path in files.items():
        stored = read_result(
            path,
            without=[
                *measures[not tested :],
                *set(CONFOUNDS) - set(measures),
                *["sorted_trials"] * (len(included) >= 3),
            ],
        )
        if not stored.attrs["excluded"]:
            means += [] if tested else [first_sites(stored[measures[0]])]
            included[subject] = stored.drop_vars(measures, errors="ignore")
        absent = [node for node, channels in json.loads(stored.attrs["nodes"]).items() if not channels]
        if stored.attrs["excluded"]:
            cautions.append(f"sub-{subject} is left out: it has {stored.attrs['excluded']}.")
        elif absent:
            lacking.setdefault(listing(absent), []).append(f"sub-{subject}")
        checks = {
            f"{check.attrs['long_name']}{' (%)' * (check.attrs['units'] == '%')}": _range(check)
            for check in stored.filter_by_attrs(role="check").values()
        }
        for check in stored.filter_by_attrs(role="check").values():
            if not str(check.name).startswith("whiteness_p"):
                medians.setdefault(check.attrs["long_name"], {})[f"sub-{subject}"] = float(check.median())
        rows += [{"Subject": f"sub-{subject}", **checks}] if checks else []
    for nodes, who in lacking.items():
        whose = "Every subject" if len(who) == len(files) else ", ".join(who)
        cautions.append(f"{whose} {'lack' if 1 < len(who) < len(files) else 'lacks'} {nodes}.")
    lead = f"{len(included)} of {len(files)} subjects."
    if rows:
        lead += " Each check is the median, and the range, over conditions, models and windows."
    pictures = [*([group_mean(means)] if means else []), *(extras(included) if included else ())]
    rows, notes = flagged(
        rows, {title: unusual(own, 0.25 * abs(np.median(list(own.values())))) for title, own in medians.items()}
    )
    return Section(
        "analysis", name, lead, [Listing("checks", rows, "Model checks")], [*cautions, *notes], method, pictures
    )
