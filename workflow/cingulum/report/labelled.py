"""A test's statistics under the names that readers know."""

import json
from dataclasses import replace
from itertools import chain

import numpy as np
import xarray as xr

from cingulum.analyses.layout import SITE_DIMS
from cingulum.core.text import joined
from cingulum.data.channels import name_key
from cingulum.inference.base import Test
from cingulum.report.figures.spatial import Sites
from cingulum.study.labels import Labels
from cingulum.study.model import Study

_NAMED = ("condition", "group", "subject_group", "freq", "time", "region", "features", *SITE_DIMS)


def _averaged_sites(test: Test, stats: xr.Dataset, label: Labels) -> dict[str, str]:
    """The selected sites that the test averaged over, in words, by dimension."""
    if test.select.pairs and "source" not in stats.dims:
        return {"pairs": joined(f"{label(source)} → {label(target)}" for source, target in test.select.pairs)}
    return {dim: " + ".join(map(label, names)) for dim, names in test.select.sites().items() if dim not in stats.dims}


def _renaming(stats: xr.Dataset, sites: Sites, label: Labels) -> dict[str, str]:
    """Each name's label. A sensor keeps its name, which tells where it lies, and so do two names with one label."""
    sensors = {key for key, site in sites.items() if site.type != "region"}
    renamed: dict[str, str] = {}
    for variable in _NAMED:
        if variable in stats.variables and stats[variable].dtype.kind in "UO":
            names = set(stats[variable].to_numpy().tolist())
            own = {name: name if variable in SITE_DIMS and name_key(name) in sensors else label(name) for name in names}
            if len(set(own.values())) == len(own):
                renamed |= own
    return renamed


def _conditions(study: Study) -> list[str]:
    """Of all epochs that have several, so that a condition has one colour throughout the report."""
    several = (epochs.conditions for epochs in study.epochs.values() if len(epochs.conditions) > 1)
    return list(dict.fromkeys(chain.from_iterable(several)))


def _level(level: str, label: Labels, *, directed: bool) -> str:
    """An ANOVA's level joins one name, or one pair of nodes, from every factor."""
    link = " → " if directed else " ↔ "
    return ", ".join(link.join(map(label, part.split(" → "))) for part in level.split(", "))


def _texts(stats: xr.Dataset, study: Study, test: Test) -> dict[str, object]:
    label = study.label
    names = (*test.compared(), *getattr(test, "groups", ()), *test.columns())

    def in_labels(text: str) -> str:
        return label.within(text, names)

    return {
        "averaged": _averaged_sites(test, stats, label),
        "measure": label.within(stats.attrs["measure"], (test.measure,)),
        "effect": in_labels(stats.attrs["effect"]),
        "question": in_labels(stats.attrs["question"]),
        "claims": json.dumps([in_labels(each) for each in json.loads(stats.attrs["claims"])]),
        "directions": json.dumps([in_labels(each) for each in json.loads(stats.attrs["directions"])]),
        "direction_names": [in_labels(each) for each in json.loads(stats.attrs["directions"])],
        "conditions": list(map(label, _conditions(study))),
    }


def labelled(stats: xr.Dataset, sites: Sites, study: Study, test: Test) -> tuple[xr.Dataset, Sites]:
    """For the sentences, tables and figures, which also find in its attributes what the study says of the test."""
    renamed = _renaming(stats, sites, study.label)
    shown = stats.assign_attrs(_texts(stats, study, test))
    for variable in _NAMED:
        if variable in stats.variables and stats[variable].dtype.kind in "UO":
            values = np.array([renamed.get(name, name) for name in stats[variable].to_numpy().tolist()], dtype=str)
            shown[variable] = (stats[variable].dims, values, stats[variable].attrs)
    if "level" in stats.coords:
        directed = study.analyses[test.analysis].offered()[test.measure].mirror != "equal"
        shown["level"] = [_level(level, study.label, directed=directed) for level in stats["level"].to_numpy()]
    placed = (replace(site, name=renamed.get(site.name, site.name)) for site in sites.values())
    return shown, {site.key: site for site in placed}
