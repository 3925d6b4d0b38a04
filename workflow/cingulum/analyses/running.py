"""Running any method on one subject: nodes in, baselines and labels out."""

import json
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cingulum.analyses.base import Analysis, Estimator, Trials
from cingulum.analyses.material import Material
from cingulum.analyses.nodes import are_channels
from cingulum.analyses.shapes import baseline_times, shape_of
from cingulum.arrays import Booleans, Floats
from cingulum.channels import DATA_TYPES, name_key, require
from cingulum.epochs import Epochs
from cingulum.errors import CingulumError, concerning, listing
from cingulum.seeds import stream
from cingulum.signals import channel_coords

if TYPE_CHECKING:
    import xarray as xr


def _series(epochs: Epochs, name: str, channel_names: list[str]) -> Floats:
    channels = epochs.data[:, require(epochs.outline.channels, channel_names)]
    series = channels.mean(axis=1)
    # Channels that cancel, as all do under an average reference, leave rounding noise.
    if np.ptp(series, axis=-1).max() <= max(1e-6 * np.ptp(channels, axis=-1).max(), 1e-12 * np.abs(channels).max()):
        raise CingulumError(
            f"the node '{name}' is flat in every trial (channels: {listing(channel_names)}). "
            "Mark a dead channel as bad, and do not average channels that the reference makes cancel."
        )
    return series


class Computation:
    """One subject's analysis, ready for any weights. The observed result and every shuffle go through it.

    With ``wanted``, the values of all other nodes are NaN, and a method may save their work.
    """

    def __init__(self, analysis: Analysis, material: Material, wanted: Collection[str] | None = None) -> None:
        self.analysis, self.material, self.outline = analysis, material, material.epochs.outline
        self.shape = shape_of(analysis, self.outline, material.significant, material.epochs.data)
        if material.baseline and material.baseline.outline.excluded and not self.shape.left_out:
            self.shape = replace(self.shape, left_out=f"for its baseline {material.baseline.outline.excluded}")
        keys = None if wanted is None else set(map(name_key, wanted))
        names = [self.shape.nodes[owner].name for owner in self.shape.owners]
        self._needed = np.array([keys is None or name_key(name) in keys for name in names], dtype=bool)

    def _trials_of(self, epochs: Epochs) -> Trials:
        outline, rows = epochs.outline, epochs.outline.stacked()
        design = replace(self.shape.design, axis=outline.axis, counts=outline.counts, table=outline.table.take(rows))
        data = np.empty((len(rows), len(design.nodes), outline.axis.count))
        for index, channels in enumerate(series for node in self.shape.nodes for series in node.series):
            data[:, index] = _series(epochs, design.nodes[index], [self.outline.channels[c].name for c in channels])[
                rows
            ]
        condition = np.repeat(np.arange(len(design.counts)), list(design.counts.values()))
        return Trials(design, data, condition, self._needed)

    @cached_property
    def trials(self) -> Trials:
        return self._trials_of(self.material.epochs)

    @cached_property
    def estimator(self) -> Estimator:
        return self.analysis.estimator(self.trials)

    @cached_property
    def _baseline_times(self) -> Booleans:
        return baseline_times(self.analysis, (self.material.baseline or self.material.epochs).outline)

    @cached_property
    def _shared_baseline(self) -> dict[str, Floats]:
        """Over the baseline's times, for all conditions and draws alike."""
        epochs = self.material.baseline or self.material.epochs
        rows, counts = epochs.outline.stacked(), epochs.outline.counts
        weights = 1 / np.bincount(rows)[rows]  # a trial in two conditions counts once
        if self.analysis.baseline and self.analysis.baseline.trials == "matched":
            weights *= np.isin(rows, stream(*self.material.stream).choice(np.unique(rows), min(counts.values()), False))
        with concerning("baseline"):
            other = self.material.baseline and self.analysis.over_whole_epoch().estimator(self._trials_of(epochs))
            estimates = (other or self.estimator).estimate(weights[None] / weights.sum())
        return {name: values[..., self._baseline_times] for name, values in estimates.items()}

    def __call__(self, weights: Floats) -> dict[str, "xr.DataArray"]:
        """Each measure, led by the dimension ``draw``."""
        try:
            return self._finished(self.estimator.estimate(weights))
        except np.linalg.LinAlgError as error:
            raise CingulumError("some trials are degenerate. Reject flat trials with reject.flat.") from error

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
            each = [self.analysis.estimator(copy).estimate(trials.true_weights()) for copy in copies]
            estimates = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
        return self._finished(estimates)

    def _finished(self, estimates: dict[str, Floats]) -> dict[str, "xr.DataArray"]:
        return {name: self._labelled(name, self._relative(name, values)) for name, values in estimates.items()}

    def _relative(self, name: str, values: Floats) -> Floats:
        baseline = self.analysis.baseline
        if not baseline or not self.analysis.offered()[name].takes_baseline:
            return values
        if baseline.trials == "own":
            return baseline.apply(values, values[..., self._baseline_times])
        return baseline.apply(values, self._shared_baseline[name])

    def _computed(self, dims: tuple[str, ...]) -> Booleans:
        """Which time series, or pairs of them, have a value."""
        if "source" not in dims:
            return self._needed if "node" in dims else np.array(True)
        linked = np.zeros((len(self._needed),) * 2, dtype=bool)
        linked[*np.transpose(self.shape.design.links)] = True
        return (linked | linked.T) & np.outer(self._needed, self._needed)

    def _labelled(self, name: str, values: Floats) -> "xr.DataArray":
        import xarray as xr

        measure, design = self.analysis.offered()[name], self.shape.design
        computed = self._computed(measure.dims)
        finite = np.isfinite(values).all(axis=(0, *range(1 + computed.ndim, values.ndim)))
        if len(broken := np.argwhere(computed & ~finite)):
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
        attrs = {"units": units, "long_name": measure.title, "mirror": measure.mirror}
        return xr.DataArray(values, self.shape.coords(measure.dims), ("draw", *measure.dims), attrs=attrs)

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
        import xarray as xr

        outline, shape = self.outline, self.shape
        members = {node.name: [outline.channels[row].name for row in node.rows] for node in shape.nodes}
        result = xr.Dataset(
            coords={"condition": list(outline.counts), "n_trials": ("condition", list(outline.counts.values()))},
            attrs={"rate": outline.axis.rate, "excluded": shape.left_out, "nodes": json.dumps(members)},
        )
        sensors = [channel for channel in outline.channels if channel.type in DATA_TYPES[outline.datatype]]
        if shape.nodes and sensors and are_channels(self.analysis.nodes):
            return result.assign_coords(channel_coords(sensors, "sensor"))
        return result


def _units(template: str, unit: str) -> str:
    return template.format(f"({unit})" if "/" in unit and template != "{}" else unit)


def analyse(analysis: Analysis, material: Material) -> "xr.Dataset":
    """The result file's content. A subject that is left out has no measures, and ``excluded`` says why."""
    computation = Computation(analysis, material)
    if computation.shape.left_out:
        return computation.blank()
    measures = computation(computation.trials.true_weights())
    result = computation.blank().assign({name: values.rename(draw="condition") for name, values in measures.items()})
    return result.assign(computation.estimator.checks())
