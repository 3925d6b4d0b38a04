"""What a reader should see beside a difference in connectivity: that in power, and time-reversed Granger causality."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import xarray as xr

from cingulum.analyses.layout import SITE_DIMS
from cingulum.core.arrays import Floats
from cingulum.inference.base import SubjectFiles, Test, mean_and_error
from cingulum.inference.grid import Grid
from cingulum.inference.selection import Reduction

MOST_FINDINGS = 3
MOST_SITES = 4


class _Row(NamedTuple):
    """One confound's difference at one site. Each field is stored as ``beside_<field>``."""

    finding: int
    """0 stands for all tested cells, in a test without findings."""
    measure: str
    site: str
    effect: float
    sem: float


def _power_change(test: Test, result: xr.Dataset) -> xr.DataArray:
    """As a percentage of the mean over both conditions' trials, which no difference in trial count biases."""
    nodes = test.select.site_names() if test.select.names_every_node() else None
    select = test.select.model_copy(update={"node": nodes, "source": None, "target": None, "pairs": None})
    by_node = Reduction(select=select, average=tuple(dim for dim in test.average if dim in ("freq", "time")))
    power = by_node.reduce(result["node_power"].reset_coords(drop=True), result.attrs["rate"])
    shares = (result["n_trials"] / result["n_trials"].sum()).reset_coords(drop=True)
    mean_power = (shares * power).sum("condition", skipna=False)
    change = 100 * (power[0] - power[1].to_numpy()) / mean_power
    return change.reset_coords(drop=True)


def _reversed_change(test: Test, result: xr.Dataset) -> xr.DataArray:
    """The difference between the conditions in time-reversed Granger causality."""
    values = test.reduce(result["gc_reversed"].reset_coords(drop=True), result.attrs["rate"])
    return (values[0] - values[1].to_numpy()).reset_coords(drop=True)


def _mean_over(values: xr.DataArray, cells: xr.DataArray) -> xr.DataArray:
    """The mean over the frequencies and times that the cells reach."""
    for dim in sorted({"freq", "time"} & set(values.dims)):
        if dim in cells.dims:
            reached = cells.any([other for other in cells.dims if other != dim])
            values = values.isel({dim: reached.to_numpy()})
        values = values.mean(dim, skipna=False)
    return values


def _sites_by_size(cells: xr.DataArray) -> list[dict[str, str]]:
    """The nodes or pairs that hold any of the cells, each as its labels by dimension. Those with most come first."""
    dims = [dim for dim in SITE_DIMS if dim in cells.dims]
    sizes = cells.astype(int).sum([dim for dim in cells.dims if dim not in dims]).to_numpy()
    sites = []
    for flat in np.argsort(-sizes, axis=None, kind="stable"):
        position = np.unravel_index(flat, sizes.shape)
        if sizes[position]:
            sites.append({dim: cells[dim].to_numpy()[index] for dim, index in zip(dims, position, strict=True)})
    return sites


def _at_pairs(values: xr.DataArray, cells: xr.DataArray) -> Iterator[tuple[str, Floats]]:
    """The cells' main pairs, each with its name and its subjects' values."""
    if "node" in cells.dims:
        return
    for site in _sites_by_size(cells)[:MOST_SITES]:
        yield " → ".join(site.values()) or "mean", values.sel(site).to_numpy()


def _at_nodes(values: xr.DataArray, cells: xr.DataArray) -> Iterator[tuple[str, Floats]]:
    """The cells' nodes, each with its name and its subjects' values. Many nodes give only their mean."""
    known = values["node"].to_numpy().tolist()
    names = chain.from_iterable(site.values() for site in _sites_by_size(cells))
    nodes = list(dict.fromkeys(name for name in names if name in known))
    if len(nodes) > MOST_SITES:
        yield f"its {len(nodes)} nodes", values.sel(node=sorted(nodes)).mean("node").to_numpy()
        return
    names_both_ends = "source" in cells.dims and "target" in cells.dims
    if len(known) <= MOST_SITES and not names_both_ends:
        nodes += [node for node in known if node not in nodes]
    for node in nodes:
        yield node, values.sel(node=node).to_numpy()


def _rows(confound: str, changes: list[xr.DataArray], stats: xr.Dataset) -> Iterator[_Row]:
    """From each subject's change in one confound."""
    grid = Grid.covering(changes)
    values = grid.variable(np.array([grid.maps(change) for change in changes]), "subject")
    at_sites = _at_nodes if confound == "node_power" else _at_pairs
    shown = min(int(stats["finding"].max()), MOST_FINDINGS)
    for number in range(1, shown + 1) if shown else [0]:
        cells = (stats["finding"] == number) & stats["p"].notnull()
        for site, by_subject in at_sites(_mean_over(values, cells), cells):
            mean, error = map(float, mean_and_error(by_subject))
            if np.isfinite(mean):
                yield _Row(number, confound, site, mean, error)


def with_confounds(stats: xr.Dataset, test: Test, subject_files: SubjectFiles) -> xr.Dataset:
    """The stats with a table of confounds along the dimension ``beside``.

    The table covers the first findings, or all tested cells if there are none.
    """
    is_granger = test.measure.startswith("gc") and not test.measure.startswith("gc_reversed")
    changes: dict[str, list[xr.DataArray]] = {}
    for subject in stats["subject"].to_numpy().tolist():
        result = subject_files.result_of(subject).sel(condition=list(test.compared()))
        if "node_power" not in result or not result[test.measure].attrs["connectivity"]:
            return stats
        changes.setdefault("node_power", []).append(_power_change(test, result))
        if is_granger and "gc_reversed" in result:
            changes.setdefault("gc_reversed", []).append(_reversed_change(test, result))

    rows: list[_Row] = []
    for confound, by_subject in changes.items():
        rows += _rows(confound, by_subject, stats)

    attrs = {"reversed_units": result["gc_reversed"].attrs["units"] if "gc_reversed" in result else ""}
    columns = {}
    if rows:
        for name in _Row._fields:
            columns[f"beside_{name}"] = ("beside", [getattr(row, name) for row in rows], attrs)
    return stats.assign(columns)
