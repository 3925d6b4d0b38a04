"""The part of a result that a test covers."""

from collections.abc import Mapping
from itertools import chain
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
        if self.regions:
            for name in self.site_names():
                if name not in self.regions:
                    raise ValueError(f"'{name}' is none of the regions. {suggestion(name, self.regions)}")
        return self

    def nodes(self) -> set[str] | None:
        """All the nodes that are involved, or None if that is every one."""
        named = set(self.site_names()) if self.names_every_node() else None
        if not self.regions:
            return named
        nodes: set[str] = set()
        for region, members in self.regions.items():
            if not named or region in named:
                nodes.update(members)
        return nodes

    def involved(self, values: Labelled) -> Labelled:
        """The values without the nodes that are never read."""
        keys = set(map(name_key, self.nodes() or ()))
        if not keys:
            return values
        for dim in SITE_DIMS:
            if dim in values.dims:
                keep = [name_key(name) in keys for name in values[dim].to_numpy().tolist()]
                values = values.isel({dim: keep})
        return values

    def sites(self) -> dict[str, tuple[str, ...]]:
        """The selected names for each of ``node``, ``source`` and ``target`` that has any."""
        if not self.pairs:
            return {dim: getattr(self, dim) for dim in ("node", "source", "target") if getattr(self, dim)}
        sources, targets = zip(*self.pairs, strict=True)
        sites = {"source": tuple(dict.fromkeys(sources)), "target": tuple(dict.fromkeys(targets))}
        if self.node:
            sites["node"] = self.node
        return sites

    def site_names(self) -> tuple[str, ...]:
        """Each name in `sites`, once."""
        return tuple(dict.fromkeys(chain(*self.sites().values())))

    def names_every_node(self) -> bool:
        """Whether it reads only the nodes that it names. Sources alone, for one, leave every target open."""
        return set(self.sites()) in ({"node"}, {"source", "target"})

    def ranges(self) -> dict[str, Ranges]:
        """The selected ranges for each of ``freq`` and ``time`` that has any."""
        return {dim: getattr(self, dim) for dim in ("freq", "time") if getattr(self, dim)}


class Reduction(Settings):
    select: Selection = Selection()
    """By default, the whole result."""
    average: Several[Dimension] = ()
    """Dimensions to average, after selecting. ``pair`` is source and target."""

    def averaged(self) -> list[str]:
        """The dimensions to average, with ``pair`` spelt out."""
        dims: list[str] = []
        for dim in self.average:
            dims += ["source", "target"] if dim == "pair" else [dim]
        return list(dict.fromkeys(dims))

    def keeps_times_apart(self) -> bool:
        """Whether no cell of `reduce` is a mean over time."""
        return "time" not in self.average and not isinstance(self.select.time, dict)

    def region_of_interest(self, axes: Mapping[str, Floats], rate: float) -> RegionOfInterest:
        """What `reduce` reads of a result with these frequencies and times."""
        cells = {}
        for dim, ranges in self.select.ranges().items():
            if dim not in axes:
                continue
            spans = ranges.values() if isinstance(ranges, dict) else [ranges]
            with concerning(f"select.{dim}"):
                cells[dim] = np.any([_inside(axes[dim], dim, span, rate) for span in spans], axis=0)
        return RegionOfInterest(self.select.nodes(), cells)

    def require_dims(self, dims: tuple[str, ...]) -> None:
        """Refuse to select or average what a measure with these dimensions lacks."""
        if self.select.regions and not set(SITE_DIMS) & set(dims):
            raise CingulumError("the measure has no nodes to form regions from.")
        named = [*self.select.sites(), *self.select.ranges(), *self.averaged()]
        if lacking := [dim for dim in named if dim not in dims]:
            raise CingulumError(
                f"the measure has no dimension '{lacking[0]}' to select or average. It has: {listing(dims)}."
            )

    def averaged_sites(self, values: "xr.DataArray", rate: float) -> "xr.DataArray":
        """How many nodes or pairs go into each cell of `reduce`."""
        site_dims = [dim for dim in self.averaged() if dim not in ("freq", "time")]
        other_dims = tuple(dim for dim in self.average if dim in ("freq", "time"))
        by_site = self.model_copy(update={"average": other_dims}).reduce(values, rate)
        return by_site.notnull().sum(site_dims).astype(float)

    def reduce(self, values: "xr.DataArray", rate: float) -> "xr.DataArray":
        """Select, then average. ``rate`` is the sampling rate, in Hz.

        A node that the subject lacks is NaN, and takes no part in a mean.
        """
        attrs = values.attrs
        mixed_units = " or " in attrs.get("units", "")
        if self.select.regions and set(SITE_DIMS) & set(values.dims):
            if mixed_units:
                raise CingulumError(f"nodes in {attrs['units']} cannot form regions. Choose one type with `nodes`.")
            values = _by_region(values, self.select.regions)
        values = self._selected(values, rate)
        if dims := [dim for dim in self.averaged() if dim in values.dims]:
            if mixed_units and "node" in dims:
                raise CingulumError(f"nodes in {attrs['units']} cannot be averaged. Choose one type with `nodes`.")
            values = values.reduce(_mean_of_present, dims)
        return values.assign_attrs(attrs)

    def _selected(self, values: "xr.DataArray", rate: float) -> "xr.DataArray":
        sites = self.select.sites()
        for dim, names in sites.items():
            if dim in values.dims:
                values = _with_sites(values, dim, names)
        if self.select.pairs and "source" in values.dims:
            listed = []
            for source in sites["source"]:
                listed.append([(source, target) in self.select.pairs for target in sites["target"]])
            mask = values.coords.to_dataset().assign(listed=(("source", "target"), listed))["listed"]
            values = values.where(mask)
        for dim, ranges in self.select.ranges().items():
            if dim in values.dims:
                with concerning(f"select.{dim}"):
                    values = _in_ranges(values, dim, ranges, rate)
        return values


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
    """The mean over each region's nodes, or over the pairs between two regions. A region with itself is NaN."""
    import xarray as xr

    members = {name_key(node): node for node in chain(*regions.values())}
    membership = np.zeros((len(regions), len(members)))
    for row, nodes in enumerate(regions.values()):
        keys = set(map(name_key, nodes))
        membership[row] = [key in keys for key in members]

    dims = [dim for dim in SITE_DIMS if dim in values.dims]
    for dim in dims:
        values = _with_sites(values, dim, tuple(members.values()))
    sums = np.nan_to_num(values.to_numpy())
    counts = values.notnull().to_numpy().astype(float)
    for axis in map(values.get_axis_num, dims):
        sums = np.moveaxis(np.tensordot(membership, sums, (1, axis)), 0, axis)
        counts = np.moveaxis(np.tensordot(membership, counts, (1, axis)), 0, axis)

    other_coords = {name: coord for name, coord in values.coords.items() if not set(dims) & set(coord.dims)}
    means = xr.DataArray(sums / np.where(counts, counts, np.nan), other_coords, values.dims)
    means = means.assign_coords(dict.fromkeys(dims, np.array(list(regions), dtype=str)))
    return means.where(means["source"] != means["target"]) if len(dims) == 2 else means


def _mean_of_present(values: Floats, axis: Any = None, **_: Any) -> Floats:
    present = ~np.isnan(values)
    counts = present.sum(axis=axis)
    values = values if present.all() else np.where(present, values, 0)
    total = values.sum(axis=axis)
    # What is left of values that cancel is the rounding of stored samples, which a test would take for data.
    total = np.where(np.abs(total) < 1e-6 * np.abs(values).sum(axis=axis), 0, total)
    return total / np.where(counts, counts, np.nan)


def _with_sites(values: "xr.DataArray", dim: str, names: tuple[str, ...]) -> "xr.DataArray":
    """The named nodes along ``dim``, in the subject's own spelling, and NaN for those that it lacks."""
    own = values[dim].to_numpy().tolist()
    index = index_by_key(own)
    labels = []
    for name in names:
        key = name_key(name)
        if key in index:
            labels.append(own[index[key]])
        else:
            warn(AbsenceWarning(f"node '{name}' to select", suggestion(name, own)))
            labels.append(name)
    index_by_key(names)  # refuses two spellings of one node
    return values.reindex({dim: labels})


def _inside(points: Floats, dim: str, span: tuple[float, float], rate: float) -> Booleans:
    if dim == "time":
        return within(points, span, rate)
    inside = (points >= span[0] - 1e-9) & (points <= span[1] + 1e-9)
    if not inside.any():
        have = listing(f"{point:.3g}" for point in points)
        raise CingulumError(f"no frequency lies in [{span[0]:g}, {span[1]:g}] Hz. The analysis has: {have}.")
    return inside


def _in_ranges(values: "xr.DataArray", dim: str, ranges: Ranges, rate: float) -> "xr.DataArray":
    """The points inside one range, or the mean over each named range."""
    import xarray as xr

    points = values[dim].to_numpy()
    if not isinstance(ranges, dict):
        return values.isel({dim: _inside(points, dim, ranges, rate)})
    names = sorted(ranges, key=lambda name: ranges[name])
    means = [values.isel({dim: _inside(points, dim, ranges[name], rate)}).mean(dim, skipna=False) for name in names]
    return xr.concat(means, dim).assign_coords({dim: np.array(names, dtype=str)}).transpose(*values.dims)
