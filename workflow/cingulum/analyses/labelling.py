"""From a method's plain arrays over time series to labelled arrays over nodes."""

import json
from typing import TYPE_CHECKING

import numpy as np

from cingulum.analyses.base import Analysis, Measure
from cingulum.analyses.layout import ResultLayout
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, listing

if TYPE_CHECKING:
    import xarray as xr


class Labeller:
    """Labels one subject's estimates. Nodes whose time series are not ``needed`` were not estimated, and become NaN."""

    def __init__(self, analysis: Analysis, layout: ResultLayout, needed: Booleans) -> None:
        self._analysis = analysis
        self._layout = layout
        self._needed = needed
        self._coords: dict[tuple[str, ...], xr.Coordinates] = {}

    def labelled(self, name: str, measure: Measure, values: Floats) -> "xr.DataArray":
        """``values`` are (draw, *dims), with a time series in place of each node. They may be overwritten."""
        import xarray as xr

        if measure.dims not in self._coords:
            self._coords[measure.dims] = xr.Coordinates(self._layout.coords(measure.dims))
        values = self.by_node(name, measure, values)
        attrs = self.attributes(name, measure)
        return xr.DataArray(values, self._coords[measure.dims], ("draw", *measure.dims), attrs=attrs)

    def by_node(self, name: str, measure: Measure, values: Floats) -> Floats:
        """As `labelled`, without the labels."""
        computed = self._computed(measure.dims)
        self._require_finite(name, values, computed)
        one_series_each = self._layout.owners == list(range(len(self._layout.nodes)))
        if not one_series_each:
            return self._mean_within_nodes(values, computed)
        values[:, ~computed] = np.nan
        return values

    def attributes(self, name: str, measure: Measure) -> dict[str, object]:
        """Those that a measure is stored with."""
        analysis = self._analysis
        data_units = self._layout.info.units or ("",)
        units = " or ".join(sorted({_filled(measure.units, unit) for unit in data_units}))
        if analysis.baseline and measure.takes_baseline:
            units = analysis.baseline.units(units)
        return {
            "baseline": json.dumps(analysis.baseline.plain() if analysis.baseline and measure.takes_baseline else None),
            "units": units,
            "long_name": measure.title,
            "mirror": measure.mirror,
            "connectivity": int(measure.of_links or "source" in measure.dims),
            "plain_mean": int(name in analysis.measures and analysis.is_plain_mean(name)),
        }

    def _computed(self, dims: tuple[str, ...]) -> Booleans:
        """Which time series, or pairs of them, have a value."""
        if "source" in dims:
            linked = np.zeros((len(self._needed), len(self._needed)), dtype=bool)
            linked[*np.transpose(self._layout.info.links)] = True
            return (linked | linked.T) & np.outer(self._needed, self._needed)
        return self._needed if "node" in dims else np.array(True)

    def _require_finite(self, name: str, values: Floats, computed: Booleans) -> None:
        if np.isfinite(values.sum()):
            return
        other_axes = (0, *range(1 + computed.ndim, values.ndim))
        broken = np.argwhere(computed & ~np.isfinite(values).all(other_axes))
        if len(broken):
            raise CingulumError(
                f"{name} is not finite for {listing(self._layout.info.nodes[index] for index in broken[0])}. "
                "Look for flat trials, and for a baseline that is zero."
            )

    def _mean_within_nodes(self, values: Floats, computed: Booleans) -> Floats:
        """Over each node's time series, or over the pairs of them. Without any, it is NaN."""
        owners = np.array(self._layout.owners)
        site_shape = (len(self._layout.nodes),) * computed.ndim
        cell_shape = values.shape[1 + computed.ndim :]
        totals = np.zeros((len(values), *site_shape, *cell_shape))
        counts = np.zeros(site_shape)
        for series in np.argwhere(computed):
            totals[:, *owners[series]] += values[:, *series]
            counts[*owners[series]] += 1
        counts[counts == 0] = np.nan
        cell_axes = tuple(range(computed.ndim, totals.ndim - 1))
        return totals / np.expand_dims(counts, cell_axes)


def in_cells_of(cells: "xr.DataArray", values: "xr.DataArray") -> "xr.DataArray":
    """The values, spread over a measure's ``cells``, and NaN where it has none. Axes that it lacks are averaged."""
    values = values.mean(
        [dim for dim in ("freq", "time") if dim in values.dims and dim not in cells.dims], skipna=False
    )
    return (values + 0 * cells).transpose(..., *cells.dims).drop_attrs(deep=False)


def at_ends(of_nodes: "xr.DataArray", cells: "xr.DataArray") -> dict[str, "xr.DataArray"]:
    """`in_cells_of`, for the value at each cell's ``source`` and ``target``. A cell of one node has only a source."""
    if "source" not in cells.dims:
        return {"source": in_cells_of(cells, of_nodes)}
    return {end: in_cells_of(cells, of_nodes.rename(node=end)) for end in ("source", "target")}


def _filled(template: str, unit: str) -> str:
    """``{}²`` and ``V/m²`` give ``(V/m²)²``."""
    needs_brackets = template != "{}" and ("/" in unit or "·" in unit)
    return template.format(f"({unit})" if needs_brackets else unit)
