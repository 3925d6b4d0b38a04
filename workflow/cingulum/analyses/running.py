"""Running any method on one subject: nodes in, baselines and labels out."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cingulum.analyses.base import Analysis, Estimator, Measure, Trials
from cingulum.analyses.material import Material
from cingulum.analyses.nodes import are_channels
from cingulum.analyses.shapes import baseline_times, shape_of
from cingulum.arrays import Booleans, Floats, Integers
from cingulum.channels import DATA_TYPES, Channel, name_key, require
from cingulum.epochs import Epochs
from cingulum.errors import CingulumError, concerning, listing
from cingulum.seeds import stream
from cingulum.signals import channel_coords

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Focus:
    """The part of a result that the caller will look at. By default, all."""

    nodes: Collection[str] | None = None
    """The values of all other nodes are NaN."""
    cells: Mapping[str, Booleans] = field(default_factory=dict)
    """Along ``freq`` and ``time``. The others are left out."""


def _series(epochs: Epochs, name: str, rows: list[int]) -> Floats:
    if epochs.projection:
        return epochs.projection.time_course(rows, epochs.data)
    channels = epochs.data[:, rows]
    series = channels.mean(axis=1) if len(rows) > 1 else channels[:, 0]
    # Channels that cancel, as all do under an average reference, leave rounding noise.
    cancelled = 1e-6 * np.ptp(channels, axis=-1).max() if len(rows) > 1 else 0
    if np.ptp(series, axis=-1).max() <= max(cancelled, 1e-12 * np.abs(channels[..., 0]).max()):
        names = listing(epochs.outline.channels[row].name for row in rows)
        raise CingulumError(
            f"the node '{name}' is flat in every trial (channels: {names}). "
            "Mark a dead channel as bad, and do not average channels that the reference makes cancel."
        )
    return series


class Computation:
    """One subject's analysis, ready for any weights. The observed result and every shuffle go through it."""

    def __init__(self, analysis: Analysis, material: Material, focus: Focus | None = None) -> None:
        self.analysis, self.material, self.outline = analysis, material, material.epochs.outline
        shape, focus = shape_of(analysis, self.outline, material.significant, material.epochs.data), focus or Focus()
        if material.baseline and material.baseline.outline.excluded and not shape.left_out:
            shape = replace(shape, left_out=f"for its baseline {material.baseline.outline.excluded}")
        keys = None if focus.nodes is None else set(map(name_key, focus.nodes))
        self._needed = np.array([keys is None or name_key(name) in keys for name in shape.design.owners], dtype=bool)
        cells = {dim: focus.cells.get(dim, np.ones(len(shape.axes.get(dim, ())), bool)) for dim in ("freq", "time")}
        if analysis.baseline:
            self._baseline_times = baseline_times(analysis, (material.baseline or material.epochs).outline)
            if not material.baseline:
                cells["time"] = cells["time"] | self._baseline_times
                self._baseline_times = self._baseline_times[cells["time"]]
        self._freqs, self._times = map(np.flatnonzero, cells.values())
        self.shape = replace(shape, axes={dim: values[cells[dim]] for dim, values in shape.axes.items()})
        self._coords: dict[tuple[str, ...], xr.Coordinates] = {}

    def _trials_of(self, epochs: Epochs, times: Integers) -> Trials:
        outline, rows = epochs.outline, epochs.outline.stacked()
        design = replace(self.shape.design, axis=outline.axis, counts=outline.counts, table=outline.table.take(rows))
        data = np.empty((len(rows), len(design.nodes), outline.axis.count * self.analysis.TAKES_SERIES))
        if self.analysis.TAKES_SERIES:
            used = sorted({row for members in design.rows for row in members})
            there = dict(zip(used, require(outline.channels, [design.channels[r].name for r in used]), strict=True))
            for index, members in enumerate(design.rows):
                data[:, index] = _series(epochs, design.nodes[index], [there[row] for row in members])[rows]
        condition = np.repeat(np.arange(len(design.counts)), list(design.counts.values()))
        return Trials(design, data, condition, self._needed, self._freqs, times, epochs)

    @cached_property
    def trials(self) -> Trials:
        return self._trials_of(self.material.epochs, self._times)

    @cached_property
    def estimator(self) -> Estimator:
        return self.analysis.estimator(self.trials)

    @cached_property
    def _settled(self) -> Analysis:
        return self.analysis.model_copy(update=self.estimator.chosen())

    @cached_property
    def _baseline_weights(self) -> Floats:
        """(1, trial), of a baseline that all conditions share."""
        outline = (self.material.baseline or self.material.epochs).outline
        rows = outline.stacked()
        weights = 1 / np.bincount(rows)[rows]  # a trial in two conditions counts once
        if self.analysis.baseline and self.analysis.baseline.trials == "matched":
            drawn = stream(*self.material.stream).choice(np.unique(rows), min(outline.counts.values()), False)
            weights *= np.isin(rows, drawn)
        return weights[None] / weights.sum()

    @cached_property
    def _baseline_count(self) -> int:
        rows = (self.material.baseline or self.material.epochs).outline.stacked()
        return len(np.unique(rows[self._baseline_weights[0] > 0]))

    @cached_property
    def _shared_baseline(self) -> dict[str, Floats]:
        """Over the baseline's times, for all conditions and draws alike."""
        other, weights = self.material.baseline, self._baseline_weights
        with concerning("baseline"):
            if other:
                trials = self._trials_of(other, np.flatnonzero(self._baseline_times))
                return self._settled.over_whole_epoch().estimator(trials).estimate(weights)
            estimates = self.estimator.estimate(weights)
        return {name: values[..., self._baseline_times] for name, values in estimates.items()}

    def _estimates(self, weights: Floats) -> dict[str, Floats]:
        try:
            estimates = self.estimator.estimate(weights)
            return {name: self._relative(name, values, weights) for name, values in estimates.items()}
        except np.linalg.LinAlgError as error:
            raise CingulumError("some trials are degenerate. Reject flat trials with reject.flat.") from error

    def __call__(self, weights: Floats) -> dict[str, "xr.DataArray"]:
        """Each measure, led by the dimension ``draw``."""
        offered = self.analysis.offered()
        return {name: self.labelled(name, offered[name], values) for name, values in self._estimates(weights).items()}

    def mismatched(self, count: int, rng: np.random.Generator) -> dict[str, "xr.DataArray"]:
        """Surrogates that pair each node's trial with other trials, of the same condition, at the other nodes.

        ``draw`` runs through the true conditions for each surrogate in turn.
        """
        trials = self.trials
        keys = rng.random((count, len(self.shape.nodes), len(trials.data))) + trials.condition
        orders = np.argsort(keys, axis=-1)[:, self.shape.owners]
        estimates = self.estimator.mismatched(orders)
        if estimates is None:
            copies = (replace(trials, data=trials.data[order.T, np.arange(len(order))]) for order in orders)
            each = [self._settled.estimator(copy).estimate(trials.true_weights()) for copy in copies]
            estimates = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
        offered = self.analysis.offered()
        weights = np.tile(trials.true_weights(), (count, 1))
        relative = {name: self._relative(name, values, weights) for name, values in estimates.items()}
        return {name: self.labelled(name, offered[name], values) for name, values in relative.items()}

    def _relative(self, name: str, values: Floats, weights: Floats) -> Floats:
        baseline = self.analysis.baseline
        if not baseline or not self.analysis.offered()[name].takes_baseline:
            return values
        if baseline.trials == "own":
            return baseline.apply(values, values[..., self._baseline_times])
        counts = np.count_nonzero(weights, axis=1).reshape(-1, *[1] * (values.ndim - 1))
        return baseline.apply(values, self._shared_baseline[name], counts / self._baseline_count)

    def _computed(self, dims: tuple[str, ...]) -> Booleans:
        """Which time series, or pairs of them, have a value."""
        if "source" not in dims:
            return self._needed if "node" in dims else np.array(True)
        linked = np.zeros((len(self._needed),) * 2, dtype=bool)
        linked[*np.transpose(self.shape.design.links)] = True
        return (linked | linked.T) & np.outer(self._needed, self._needed)

    def labelled(self, name: str, measure: Measure, values: Floats) -> "xr.DataArray":
        import xarray as xr

        if measure.dims not in self._coords:
            self._coords[measure.dims] = xr.Coordinates(self.shape.coords(measure.dims))
        values, attrs = self._finished(name, measure, values)
        return xr.DataArray(values, self._coords[measure.dims], ("draw", *measure.dims), attrs=attrs)

    def _finished(self, name: str, measure: Measure, values: Floats) -> tuple[Floats, dict[str, object]]:
        """The values of the nodes, from those of their time series, and the attributes to store with them."""
        design = self.shape.design
        computed = self._computed(measure.dims)
        others = (0, *range(1 + computed.ndim, values.ndim))
        if not np.isfinite(values.sum()) and len(broken := np.argwhere(computed & ~np.isfinite(values).all(others))):
            raise CingulumError(
                f"{name} is not finite for {listing(design.nodes[index] for index in broken[0])}. "
                "Look for flat trials, and for a baseline that is zero."
            )
        if self.shape.owners == list(range(len(self.shape.nodes))):
            values[:, ~computed] = np.nan
        else:
            values = self._by_node(values, computed)
        units = " or ".join(sorted({_units(measure.units, unit) for unit in design.units or ("",)}))
        if self.analysis.baseline and measure.takes_baseline:
            units = self.analysis.baseline.units(units)
        attrs: dict[str, object] = {"units": units, "long_name": measure.title, "mirror": measure.mirror}
        attrs |= {"connectivity": int(measure.of_links or "source" in measure.dims)}
        attrs |= {"plain_mean": int(name in self.analysis.measures and self.analysis.is_plain_mean(name))}
        return values, attrs

    def _by_node(self, values: Floats, computed: Booleans) -> Floats:
        """Average over each node's time series, or over the pairs of them. Without any, it is NaN."""
        sites, owners = (len(self.shape.nodes),) * computed.ndim, np.array(self.shape.owners)
        result, counts = np.zeros((len(values), *sites, *values.shape[1 + len(sites) :])), np.zeros(sites)
        for cell in np.argwhere(computed):
            result[:, *owners[cell]] += values[:, *cell]
            counts[*owners[cell]] += 1
        return result / np.where(counts, counts, np.nan).reshape(*sites, *[1] * (result.ndim - 1 - len(sites)))

    def blank(self) -> "xr.Dataset":
        """What a subject's file says of its trials, nodes and sensors."""
        return self._dataset({})

    def _dataset(self, estimates: Mapping[str, Floats]) -> "xr.Dataset":
        import xarray as xr

        outline, shape, variables = self.outline, self.shape, {}
        members = {node.name: [outline.channels[row].name for row in node.rows] for node in shape.nodes}
        coords = {"condition": list(outline.counts), "n_trials": ("condition", list(outline.counts.values()))}
        coords |= channel_coords(sites, "sensor") if (sites := self._sites()) else {}
        for name, values in estimates.items():
            measure = self.analysis.offered()[name]
            variables[name] = ("condition", *measure.dims), *self._finished(name, measure, values)
            coords |= shape.coords(measure.dims)
        attrs = {"rate": outline.axis.rate, "excluded": shape.left_out, "nodes": json.dumps(members)}
        return xr.Dataset(variables, coords, attrs)

    def present(self, name: str) -> "xr.DataArray":
        """A map of the measure's nodes or pairs, which is NaN for those without a value."""
        measure = self.analysis.offered()[name]
        measure = replace(measure, dims=tuple(dim for dim in measure.dims if dim not in self.shape.axes))
        return self.labelled(name, measure, np.zeros((1, *[len(self._needed)] * len(measure.dims))))

    def result(self) -> "xr.Dataset":
        """The true conditions' measures. A subject that is left out has none, and ``excluded`` says why."""
        return self._dataset({} if self.shape.left_out else self._estimates(self.trials.true_weights()))

    def _sites(self) -> list[Channel]:
        """Where the nodes lie: every sensor or grid point if they are single ones, or else each region of sources."""
        channels, nodes = self.outline.channels, self.shape.nodes
        if nodes and are_channels(self.analysis.nodes):
            own = (channel for channel in channels if channel.type in DATA_TYPES[self.outline.datatype])
            return list({channel.site: replace(channel, name=channel.site) for channel in own}.values())
        middles = {
            n.name: np.mean([channels[r].position or () for r in n.rows], axis=0)
            for n in nodes
            if self.analysis.sources
        }
        return [Channel(name, "region", False, tuple(at.tolist()), channels[0].space) for name, at in middles.items()]


def _units(template: str, unit: str) -> str:
    return template.format(f"({unit})" if set("/·") & set(unit) and template != "{}" else unit)


def analyse(analysis: Analysis, material: Material) -> "xr.Dataset":
    """The result file's content."""
    computation = Computation(analysis, material)
    result = computation.result()
    if computation.shape.left_out:
        return result
    for name, (measure, values) in computation.estimator.beside().items():
        result[name] = computation.labelled(name, measure, values).rename(draw="condition").assign_attrs(role="beside")
    return result.assign(computation.estimator.checks())
