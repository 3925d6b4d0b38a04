"""What the report says about each analysis."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.result import CONFOUNDS
from cingulum.core.errors import listing
from cingulum.data.channels import Channel
from cingulum.inference.grid import montage_of
from cingulum.report.content import Listing, Section
from cingulum.report.figures.overviews import MOST_IMAGED_SUBJECTS, extras, first_sites, group_mean
from cingulum.report.sections.contacts import contact_rows
from cingulum.report.sections.model_checks import check_rows
from cingulum.report.text.judgements import Results, judgements
from cingulum.report.text.measures import of_analysis
from cingulum.store.storage import read_result
from cingulum.study.labels import Labels

_CHECKS_TITLE = "Model checks of each subject: the median, and the range, over conditions, models and windows"

Stored = TypeVar("Stored", xr.Dataset, xr.DataArray)


def sites_of(files: Iterable[Path]) -> dict[str, Channel]:
    """Where an analysis's nodes lie, by name key. It stops at the first subject that has every sensor."""
    found: dict[str, Channel] = {}
    for path in files:
        stored = read_result(path, [])
        montage = montage_of(stored)
        found |= {each.key: each for each in montage if each.key not in found or found[each.key].bad}
        of_an_implant = "contact" in stored.coords  # the next one reaches other regions
        if found and not of_an_implant and not any(each.bad for each in found.values()):
            break
    return found


def _read(analysis: Analysis, files: dict[str, Path], shown: str | None) -> tuple[Results, list[xr.DataArray]]:
    """Every subject's result without its measures, and the included subjects' first sites of the ``shown`` one."""
    unread = {*analysis.measures, *CONFOUNDS} - {shown}
    results = {}
    first_values = []
    included = 0
    for subject, path in files.items():
        if included >= MOST_IMAGED_SUBJECTS:
            unread.add("sorted_trials")
        stored = read_result(path, without=list(unread))
        if not stored.attrs["excluded"]:
            included += 1
            if shown:
                first_values.append(first_sites(stored[shown]))
        results[subject] = stored.drop_vars(analysis.measures, errors="ignore")
    return results, first_values


def _absences(results: Results) -> list[str]:
    """Cautions on the subjects that are left out, and then on those that lack nodes."""
    cautions = []
    lacking: dict[str, list[str]] = {}
    for subject, stored in results.items():
        absent = [node for node, channels in json.loads(stored.attrs["nodes"]).items() if not channels]
        if stored.attrs["excluded"]:
            cautions.append(f"sub-{subject} is left out: it has {stored.attrs['excluded']}.")
        elif absent:
            lacking.setdefault(listing(absent), []).append(f"sub-{subject}")
    for nodes, subjects in lacking.items():
        if len(subjects) == len(results):
            cautions.append(f"Every subject lacks {nodes}.")
        else:
            verb = "lacks" if len(subjects) == 1 else "lack"
            cautions.append(f"{', '.join(subjects)} {verb} {nodes}.")
    return cautions


def _with_labels(values: Stored, label: Labels) -> Stored:
    """For its conditions, unless two would share one."""
    labels = [label(name) for name in values["condition"].to_numpy()]
    return values.assign_coords(condition=labels) if len(set(labels)) == len(labels) else values


def analysis_section(name: str, analysis: Analysis, files: dict[str, Path], label: Labels, *, tested: bool) -> Section:
    """``files`` holds each subject's result. An analysis that is not ``tested`` gets a figure of its first measure."""
    shown = None if tested else analysis.measures[0]
    results, first_values = _read(analysis, files, shown)
    included = {subject: stored for subject, stored in results.items() if not stored.attrs["excluded"]}
    judged = judgements(included)

    lead = f"{len(included)} of {len(files)} subjects."
    if judged:
        lead += " The checks give the median over subjects, and in brackets their range."
    cautions = analysis.cautions(shown) if shown else []
    pictures = [group_mean([_with_labels(each, label) for each in first_values])] if first_values else []
    if included:
        pictures += extras({subject: _with_labels(stored, label) for subject, stored in included.items()})
    return Section(
        "analysis",
        name,
        lead,
        tables=[
            Listing("checks", check_rows(results), _CHECKS_TITLE, folded=True),
            Listing("contacts", contact_rows(results), "Contacts and their regions"),
        ],
        cautions=[*cautions, *_absences(results)],
        method=of_analysis(analysis, label),
        pictures=pictures,
        judgements=judged,
    )
