"""What a reader should see beside a difference in connectivity: that in power, and time-reversed Granger causality."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from cingulum.analyses.layout import SITE_DIMS
from cingulum.core.arrays import Floats
from cingulum.core.errors import listing
from cingulum.inference.base import SubjectFiles, Test, mean_and_error
from cingulum.inference.grid import Grid
from cingulum.inference.selection import Reduction

CONFOUNDS = ("node_power", "gc_reversed")
MOST_FINDINGS, MOST_SITES = 3, 4


def _power_change(test: Test, result: xr.Dataset) -> xr.DataArray:
    """As a percentage of the mean over both conditions' trials, which no difference in trial count biases."""
    nodes = tuple(dict.fromkeys(name for names in test.select.sites().values() for name in names))
    whole = set(test.select.sites()) not in ({"node"}, {"source", "target"})
    select = test.select.model_copy(
        update={"node": None if whole else nodes, "source": None, "target": None, "pairs": None}
    )
    scope = Reduction(select=select, average=tuple(dim for dim in test.average if dim in ("freq", "time")))
    power = scope.reduce(result["node_power"].reset_coords(drop=True), result.attrs["rate"])
    shares = (result["n_trials"] / result["n_trials"].sum()).reset_coords(drop=True)
    return (100 * (power[0] - power[1].to_numpy()) / (shares * power).sum("condition", skipna=False)).reset_coords(
        drop=True
    )


def _over(values: xr.DataArray, cells: xr.DataArray) -> xr.DataArray:
    """The mean over the frequencies and times that the cells reach."""
    for dim in {"freq", "time"} & set(values.dims):
        reached = (
            cells.any([other for other in cells.dims if other != dim]).to_numpy() if dim in cells.dims else slice(None)
        )
        values = values.isel({dim: reached}).mean(dim, skipna=False)
    return values


def _rows(name: str, values: xr.DataArray, cells: xr.DataArray) -> Iterator[tuple[str, Floats]]:
    """Each site of the cells, with its subjects' values."""
    values, dims = _over(values, cells), [dim for dim in SITE_DIMS if dim in cells.dims]
    sizes = (1 * cells).sum([dim for dim in cells.dims if dim not in dims]).to_numpy()
    order = [np.unravel_index(flat, sizes.shape) for flat in np.argsort(-sizes, axis=None, kind="stable")]
    sites = [{dim: cells[dim].to_numpy()[i] for dim, i in zip(dims, at, strict=True)} for at in order if sizes[at]]
    if name == "gc_reversed":
        for site in sites[:MOST_SITES] if "node" not in dims else ():
            yield " → ".join(site.values()) or "mean", values.sel(site).to_numpy()
        return
    known = values["node"].to_numpy().tolist()
    involved = [node for site in sites for node in site.values() if node in known]
    if len(set(involved)) > MOST_SITES:
        yield f"its {len(set(involved))} nodes", values.sel(node=sorted(set(involved))).mean("node").to_numpy()
        return
    for node in list(dict.fromkeys([*involved, *(known if len(known) <= MOST_SITES and len(dims) < 2 else ())]))[
        :MOST_SITES
    ]:
        yield node, values.sel(node=node).to_numpy()


def with_confounds(stats: xr.Dataset, test: Test, subject_files: SubjectFiles) -> tuple[xr.Dataset, list[str]]:
    """Adds the dimension ``beside``, for the first findings or else for all tested cells. Also gives cautions."""
    found: dict[str, list[xr.DataArray]] = {}
    for subject in stats["subject"].to_numpy().tolist():
        result = subject_files.result_of(subject).sel(condition=list(test.compared()))
        if "node_power" not in result or not result[test.measure].attrs["connectivity"]:
            return stats, []
        found.setdefault("node_power", []).append(_power_change(test, result))
        if "gc_reversed" in result and test.measure.startswith("gc") and test.measure != "gc_reversed":
            values = test.reduce(result["gc_reversed"].reset_coords(drop=True), result.attrs["rate"])
            found.setdefault("gc_reversed", []).append((values[0] - values[1].to_numpy()).reset_coords(drop=True))
    rows, doubts = [], {"node_power": list[str](), "gc_reversed": list[str]()}
    for name, arrays in found.items():
        grid = Grid.covering(arrays)
        values = grid.variable(np.array([grid.maps(each) for each in arrays]), "subject")
        for number in range(1, min(int(stats["finding"].max()), MOST_FINDINGS) + 1) or [0]:
            cells = (stats["finding"] == number) & stats["p"].notnull()
            direction = np.sign(float(stats["statistic"].where(cells).sum()))
            for site, each in _rows(name, values, cells):
                mean, error = map(float, mean_and_error(each))
                rows += [(number, name, site, mean, error)] * bool(np.isfinite(mean))
                doubtful = abs(mean) > 2 * error if name == "node_power" else direction * mean <= 2 * error
                doubts[name] += [site] * bool(number and doubtful)
    columns = zip(("finding", "measure", "site", "effect", "sem"), zip(*rows, strict=True), strict=False)
    texts = {
        "node_power": "Power differs too, at {}. A change in signal-to-noise ratio alone can change this measure.",
        "gc_reversed": "Time reversal does not confirm {}. Volume conduction or noise could give this direction.",
    }
    cautions = [texts[name].format(listing(dict.fromkeys(sites))) for name, sites in doubts.items() if sites]
    units = {"reversed_units": result["gc_reversed"].attrs["units"] if "gc_reversed" in result else ""}
    return stats.assign({f"beside_{key}": ("beside", list(cells), units) for key, cells in columns}), cautions
