"""The part of a result that a test covers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from cingulum.analyses.estimation import RegionOfInterest
from cingulum.analyses.layout import SITE_DIMS
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import AbsenceWarning, CingulumError, concerning, listing, suggestion, warn
from cingulum.core.settings import Label, Name, Named, Settings, Several, Some, Span
from cingulum.core.timing import within
from cingulum.data.channels import index_by_key, name_key

if TYPE_CHECKING:
    import xarray as xr

Labelled = TypeVar("Labelled", "xr.DataArray", "xr.Dataset")
Dimension = Literal["node", "source", "target", "pair", "freq", "time"]


def _form(value: Any) -> str:
    return "<named>" if isinstance(value, dict) else "<one>"


Ranges = Annotated[
    Annotated[Span, Tag("<one>")] | Annotated[Named[Span], Field(min_length=1), Tag("<named>")],
    Discriminator(_form),
]


class Selection(Settings):
    regions: Named[Some[Label]] | None = None
    """Average the results of these nodes, or of the pairs between them, first. The regions are then the nodes."""
    node: Some[Label] | None = None
    """By name, for a measure of nodes."""
    source: Some[Label] | None = None
    """By name, for a measure of pairs."""
    target: Some[Label] | None = None
    """Likewise."""
    pairs: Some[tuple[Label, Label]] | None = None
    """Each is ``[source, target]``."""
    freq: Ranges | None = None
    """A range in Hz, with both ends, or named bands, each of which is averaged."""
    time: Ranges | None = None
    """A range in seconds, without its end, or named periods, each of which is averaged."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.pairs and (self.source or self.target):
            raise ValueError("give pairs, or source and target, not both.")
        for name in (name for names in self.sites().values() for name in names if self.regions):
            if name not in (self.regions or ()):
                raise ValueError(f"'{name}' is none of the regions. {suggestion(name, self.regions or ())}")
        return self

    def nodes(self) -> set[str] | None:
        """All the nodes that are involved, or None if that is every one."""
        sites = self.sites()
        whole = set(sites) in ({"node"}, {"source", "target"})
        named = {name for names in sites.values() for name in names} if whole else None
        if not self.regions:
            return named
        return {node for region, nodes in self.regions.items() if not named or region in named for node in nodes}

    def involved(self, values: Labelled) -> Labelled:
        """Without the nodes that are never read."""
        keys = set(map(name_key, self.nodes() or ()))
        for dim in (dim for dim in SITE_DIMS if keys and dim in values.dims):
            values = values.isel({dim: [name_key(name) in keys for name in values[dim].to_numpy().tolist()]})
        return values

    def sites(self) -> dict[str, tuple[str, ...]]:
        if self.pairs:
            sources, targets = (tuple(dict.fromkeys(side)) for side in zip(*self.pairs, strict=True))
            return {"source": sources, "target": targets} | ({"node": self.node} if self.node else {})
        return {dim: names for dim in ("node", "source", "target") if (names := getattr(self, dim))}


class Reduction(Settings):
    select: Selection = Selection()
    """By default, the whole result."""
    average: Several[Dimension] = ()
    """Dimensions to average, after selecting. ``pair`` is source and target."""

    def averaged(self) -> list[str]:
        dims = [each for dim in self.average for each in (("source", "target") if dim == "pair" else (dim,))]
        return list(dict.fromkeys(dims))

    def region_of_interest(self, axes: Mapping[str, Floats], rate: float) -> RegionOfInterest:
        """What `reduce` reads of a result with these frequencies and times."""
        cells = {}
        for dim in (dim for dim in ("freq", "time") if dim in axes and getattr(self.select, dim)):
            ranges = getattr(self.select, dim)
            spans = ranges.values() if isinstance(ranges, dict) else [ranges]
            with concerning(f"select.{dim}"):
                cells[dim] = np.any([_inside(axes[dim], dim, span, rate) for span in spans], axis=0)
        return RegionOfInterest(self.select.nodes(), cells)

    def require_dims(self, dims: tuple[str, ...]) -> None:
        if self.select.regions and not set(SITE_DIMS) & set(dims):
            raise CingulumError("the measure has no nodes to form regions from.")
        named = [
            *self.select.sites(),
            *(dim for dim in ("freq", "time") if getattr(self.select, dim)),
            *self.averaged(),
        ]
        if lacking := [dim for dim in named if dim not in dims]:
            raise CingulumError(
                f"the measure has no dimension '{lacking[0]}' to select or average. It has: {listing(dims)}."
            )

    def averaged_sites(self, values: "xr.DataArray", rate: float) -> "xr.DataArray":
        """How many nodes or pairs go into each cell of `reduce`."""
        sites = [dim for dim in self.averaged() if dim not in ("freq", "time")]
        apart = self.model_copy(update={"average": tuple(dim for dim in self.average if dim in ("freq", "time"))})
        return apart.reduce(values, rate).notnull().sum(sites).astype(float)

    def reduce(self, values: "xr.DataArray", rate: float) -> "xr.DataArray":
        """Select, then average. A node that the subject lacks is NaN, and takes no part in a mean."""
        sites = {dim: names for dim, names in self.select.sites().items() if dim in values.dims}
        ranges = {dim: span for dim in ("freq", "time") if dim in values.dims and (span := getattr(self.select, dim))}
        attrs = values.attrs
        if self.select.regions and set(SITE_DIMS) & set(values.dims):
            if " or " in attrs.get("units", ""):
                raise CingulumError(f"nodes in {attrs['units']} cannot form regions. Choose one type with `nodes`.")
            values = _by_region(values, self.select.regions)
        for dim, names in sites.items():
            values = _with_sites(values, dim, names)
        if self.select.pairs and "source" in sites:
            listed = [[(s, t) in self.select.pairs for t in sites["target"]] for s in sites["source"]]
            values = values.where(values.coords.to_dataset().assign(listed=(("source", "target"), listed))["listed"])
        for dim, chosen in ranges.items():
            with concerning(f"select.{dim}"):
                values = _in_ranges(values, dim, chosen, rate)
        if dims := [dim for dim in self.averaged() if dim in values.dims]:
            if " or " in attrs.get("units", "") and "node" in dims:
                raise CingulumError(f"nodes in {attrs['units']} cannot be averaged. Choose one type with `nodes`.")
            values = values.reduce(_mean_of_present, dims)
        return values.assign_attrs(attrs)


class SelectedMeasure(Reduction):
    """A part of one measure of one analysis."""

    analysis: Name
    """Its name in ``analyses``."""
    measure: Name
    """One of that analysis's ``measures``."""

    def compared(self) -> tuple[str, ...]:
        """The conditions that it uses."""
        return ()


def _by_region(values: "xr.DataArray", regions: Mapping[str, tuple[str, ...]]) -> "xr.DataArray":
    import xarray as xr

    members = {name_key(node): node for nodes in regions.values() for node in nodes}
    holds = 1.0 * np.array([[key in map(name_key, nodes) for key in members] for nodes in regions.values()])
    dims = [dim for dim in SITE_DIMS if dim in values.dims]
    for dim in dims:
        values = _with_sites(values, dim, tuple(members.values()))
    sums, counts = np.nan_to_num(values.to_numpy()), 1.0 * values.notnull().to_numpy()
    for axis in map(values.get_axis_num, dims):
        sums, counts = (np.moveaxis(np.tensordot(holds, each, (1, axis)), 0, axis) for each in (sums, counts))
    coords = {name: each for name, each in values.coords.items() if not set(dims) & set(each.dims)}
    means = xr.DataArray(sums / np.where(counts, counts, np.nan), coords, values.dims)
    means = means.assign_coords(dict.fromkeys(dims, np.array(list(regions), dtype=str)))
    return means.where(means["source"] != means["target"]) if len(dims) == 2 else means


def _mean_of_present(values: Floats, axis: Any = None, **_: Any) -> Floats:
    present = ~np.isnan(values)
    counts = present.sum(axis=axis)
    values = values if present.all() else np.where(present, values, 0)
    total = values.sum(axis=axis)
    # What is left of values that cancel is rounding noise, which a test would take for data.
    total = np.where(np.abs(total) < 1e-11 * np.abs(values).sum(axis=axis), 0, total)
    return total / np.where(counts, counts, np.nan)


def _with_sites(values: "xr.DataArray", dim: str, names: tuple[str, ...]) -> "xr.DataArray":
    own = values[dim].to_numpy().tolist()
    index = index_by_key(own)
    for name in names:
        if name_key(name) not in index:
            warn(AbsenceWarning(f"node '{name}' to select", suggestion(name, own)))
    index_by_key(names)
    return values.reindex({dim: [own[index[name_key(n)]] if name_key(n) in index else n for n in names]})


def _inside(points: Floats, dim: str, span: tuple[float, float], rate: float) -> Booleans:
    if dim == "time":
        return within(points, span, rate)
    inside = (points >= span[0] - 1e-9) & (points <= span[1] + 1e-9)
    if not inside.any():
        have = listing(f"{point:.3g}" for point in points)
        raise CingulumError(f"no frequency lies in [{span[0]:g}, {span[1]:g}] Hz. The analysis has: {have}.")
    return inside


def _in_ranges(values: "xr.DataArray", dim: str, ranges: Ranges, rate: float) -> "xr.DataArray":
    import xarray as xr

    points = values[dim].to_numpy()
    if not isinstance(ranges, dict):
        return values.isel({dim: _inside(points, dim, ranges, rate)})
    names = sorted(ranges, key=lambda name: ranges[name])
    means = [values.isel({dim: _inside(points, dim, ranges[name], rate)}).mean(dim, skipna=False) for name in names]
    return xr.concat(means, dim).assign_coords({dim: np.array(names, dtype=str)}).transpose(*values.dims)
