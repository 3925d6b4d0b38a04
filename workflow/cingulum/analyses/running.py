"""Running any method on one subject: nodes in, baselines and labels out."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cingulum.analyses.base import Analysis, Design, Trials
from cingulum.analyses.nodes import Node, resolve_nodes
from cingulum.arrays import Floats
from cingulum.channels import DATA_TYPES
from cingulum.epochs import Epochs, Outline
from cingulum.errors import CingulumError, concerning, listing
from cingulum.signals import channel_coords
from cingulum.timing import within

if TYPE_CHECKING:
    import xarray as xr

SITE_DIMS = ("node", "source", "target")
AXIS_UNITS = {"freq": "Hz", "time": "s"}


@dataclass(frozen=True)
class Shape:
    """The form of one subject's result."""

    design: Design
    nodes: list[Node]
    """Absent ones too."""
    axes: dict[str, Floats]
    left_out: str
    """Why the subject has no such result, if so."""

    def coords(self, dims: tuple[str, ...]) -> dict[str, Any]:
        names = np.array([node.name for node in self.nodes], dtype=str)
        return {dim: names if dim in SITE_DIMS else (dim, self.axes[dim], {"units": AXIS_UNITS[dim]}) for dim in dims}

    def cells(self, dims: tuple[str, ...]) -> int:
        return int(np.prod([len(self.nodes if dim in SITE_DIMS else self.axes[dim]) for dim in dims], dtype=object))


def shape_of(analysis: Analysis, outline: Outline) -> Shape:
    """Check an analysis against a subject's epochs. Needs no samples."""
    nodes = resolve_nodes(analysis.nodes, outline.channels, outline.datatype)
    present = [node for node in nodes if node.rows]
    units = tuple(outline.channels[node.rows[0]].unit for node in present)
    design = Design(outline.axis, outline.passband, tuple(node.name for node in present), units, outline.counts)
    axes = analysis.axes(outline.axis)
    if analysis.baseline:
        with concerning("baseline"):
            if "time" not in axes:
                raise CingulumError("this analysis has no time axis.")
            times = within(axes["time"], analysis.baseline.window, outline.axis.rate).sum()
            if analysis.baseline.mode == "zscore" and times < 2:
                raise CingulumError("a z-score needs at least two time points. Widen the window.")
    left_out = outline.excluded or analysis.left_out(len(present), [node.name for node in nodes if not node.rows])
    if not left_out:
        analysis.check(design)
    return Shape(design, nodes, axes, left_out)


def _node_series(epochs: Epochs, node: Node) -> Floats:
    channels = epochs.data[:, list(node.rows)]
    series = channels.mean(axis=1)
    # Channels that cancel, as all do under an average reference, leave rounding noise.
    if np.ptp(series, axis=-1).max() <= max(1e-6 * np.ptp(channels, axis=-1).max(), 1e-12 * np.abs(channels).max()):
        names = listing(epochs.outline.channels[row].name for row in node.rows)
        raise CingulumError(
            f"the node '{node.name}' is flat in every trial (channels: {names}). "
            "Mark a dead channel as bad, and do not average channels that the reference makes cancel."
        )
    return series


class Computation:
    """One subject's analysis, ready for any weights. The observed result and every shuffle go through it."""

    def __init__(self, analysis: Analysis, epochs: Epochs, shape: Shape) -> None:
        self.analysis, self.shape = analysis, shape
        members = [np.flatnonzero(hit) for hit in epochs.outline.conditions.values()]
        rows = np.concatenate(members)
        data = np.stack([_node_series(epochs, node)[rows] for node in shape.nodes if node.rows], axis=1)
        self.trials = Trials(shape.design, data, np.repeat(np.arange(len(members)), list(map(len, members))))
        self.estimator = analysis.estimator(self.trials)
        self._pooled = None
        if analysis.baseline and analysis.baseline.trials == "all":
            once_each = 1 / np.bincount(rows)[rows]
            self._pooled = self.estimator.estimate(once_each[None] / once_each.sum())

    def __call__(self, weights: Floats) -> dict[str, "xr.DataArray"]:
        """Each measure, led by the dimension ``draw``."""
        try:
            estimates = self.estimator.estimate(weights)
        except np.linalg.LinAlgError as error:
            raise CingulumError("some trials are degenerate. Reject flat trials with reject.flat.") from error
        return {name: self._labelled(name, self._relative(name, values)) for name, values in estimates.items()}

    def _relative(self, name: str, values: Floats) -> Floats:
        baseline = self.analysis.baseline
        if not baseline or not self.analysis.MEASURES[name].takes_baseline:
            return values
        times = within(self.shape.axes["time"], baseline.window, self.shape.design.axis.rate)
        return baseline.apply(values, (self._pooled[name] if self._pooled else values)[..., times])

    def _labelled(self, name: str, values: Floats) -> "xr.DataArray":
        import xarray as xr

        measure, design = self.analysis.MEASURES[name], self.shape.design
        finite = np.isfinite(values)
        if "source" in measure.dims:
            diagonal = np.arange(len(design.nodes))
            finite[:, diagonal, diagonal], values[:, diagonal, diagonal] = True, np.nan
        if not finite.all():
            raise CingulumError(
                f"{name} is not finite for the node '{design.nodes[np.argwhere(~finite)[0, 1]]}'. "
                "Look for flat trials, and for a baseline that is zero."
            )
        present = np.flatnonzero([bool(node.rows) for node in self.shape.nodes])
        if len(present) < len(self.shape.nodes):
            sites = sum(dim in SITE_DIMS for dim in measure.dims)
            full = np.full((len(values), *[len(self.shape.nodes)] * sites, *values.shape[1 + sites :]), np.nan)
            cells: Any = np.ix_(np.arange(len(values)), *[present] * sites)
            full[cells] = values
            values = full
        units = " or ".join(sorted({_units(measure.units, unit) for unit in design.units}))
        if self.analysis.baseline and measure.takes_baseline:
            units = self.analysis.baseline.units(units)
        attrs = {"units": units, "long_name": measure.title, "mirror": measure.mirror}
        return xr.DataArray(values, self.shape.coords(measure.dims), ("draw", *measure.dims), attrs=attrs)


def _units(template: str, unit: str) -> str:
    return template.format(f"({unit})" if "/" in unit and template != "{}" else unit)


def analyse(analysis: Analysis, epochs: Epochs) -> "xr.Dataset":
    """The result file's content. A subject that is left out has no measures, and ``excluded`` says why."""
    import xarray as xr

    outline = epochs.outline
    shape = shape_of(analysis, outline)
    members = {node.name: [outline.channels[row].name for row in node.rows] for node in shape.nodes}
    result = xr.Dataset(
        coords={"condition": list(outline.counts), "n_trials": ("condition", list(outline.counts.values()))},
        attrs={"rate": outline.axis.rate, "excluded": shape.left_out, "nodes": json.dumps(members)},
    )
    if shape.left_out:
        return result
    if not isinstance(analysis.nodes, dict):
        sensors = [channel for channel in outline.channels if channel.type in DATA_TYPES[outline.datatype]]
        result = result.assign_coords(channel_coords(sensors, "sensor"))
    computation = Computation(analysis, epochs, shape)
    measures = computation(computation.trials.true_weights())
    result = result.assign({name: values.rename(draw="condition") for name, values in measures.items()})
    return result.assign(computation.estimator.checks())
