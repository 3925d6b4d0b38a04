"""One subject's analysis, for any weighting of its trials. The observed result and every shuffle take this way."""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cingulum.analyses.base import Analysis, Estimator, Trials
from cingulum.analyses.baseline_correction import BaselineCorrection, Estimates
from cingulum.analyses.components import Components, learn_components
from cingulum.analyses.labelling import Labeller
from cingulum.analyses.layout import baseline_times, layout_of
from cingulum.analyses.node_series import node_trials
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import CingulumError
from cingulum.data.channels import name_key
from cingulum.data.epochs import Epochs

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class RegionOfInterest:
    """The part of a result that the caller will look at. By default, all."""

    nodes: Collection[str] | None = None
    """The values of all other nodes are NaN."""
    cells: Mapping[str, Booleans] = field(default_factory=dict)
    """Along ``freq`` and ``time``. The others are left out."""

    def holds(self, nodes: tuple[str, ...]) -> Booleans:
        """Which of these nodes lie in the region."""
        if self.nodes is None:
            return np.ones(len(nodes), dtype=bool)
        keys = set(map(name_key, self.nodes))
        return np.array([name_key(name) in keys for name in nodes], dtype=bool)

    def along(self, dim: str, axes: Mapping[str, Floats]) -> Booleans:
        """Which values of ``freq`` or ``time`` lie in the region."""
        return self.cells.get(dim, np.ones(len(axes.get(dim, ())), dtype=bool))


class Estimation:
    """Call it with (draw, trial) weights, and it gives each measure, after the baseline and with its labels."""

    def __init__(self, analysis: Analysis, subject_data: SubjectData, region: RegionOfInterest | None = None) -> None:
        self.analysis = analysis
        self.subject_data = subject_data
        region = region or RegionOfInterest()
        epochs = subject_data.epochs
        baseline_epochs = subject_data.baseline
        layout = layout_of(analysis, epochs.info, subject_data.significant, epochs.data)
        if baseline_epochs and baseline_epochs.info.excluded and not layout.left_out:
            layout = replace(layout, left_out=f"for its baseline {baseline_epochs.info.excluded}")

        cells = {dim: region.along(dim, layout.axes) for dim in ("freq", "time")}
        self._baseline: BaselineCorrection | None = None
        if analysis.baseline:
            self._in_baseline = baseline_times(analysis, (baseline_epochs or epochs).info)
            if not baseline_epochs:  # then its times are estimated along with the region's
                cells["time"] = cells["time"] | self._in_baseline
                self._in_baseline = self._in_baseline[cells["time"]]
            self._baseline = BaselineCorrection(
                analysis.baseline, subject_data, self._in_baseline, self._estimate_baseline
            )

        self._needed = region.holds(layout.info.owners)
        self._freqs = np.flatnonzero(cells["freq"])
        self._times = np.flatnonzero(cells["time"])
        self.layout = replace(layout, axes={dim: values[cells[dim]] for dim, values in layout.axes.items()})
        self.labeller = Labeller(analysis, self.layout, self._needed)

    @cached_property
    def components(self) -> dict[int, Components]:
        """The filters that every condition, draw and baseline shares."""
        return learn_components(self.subject_data.epochs, self.layout.info)

    @cached_property
    def trials(self) -> Trials:
        trials = self._trials_of(self.subject_data.epochs, self._times)
        alter = self.subject_data.alter
        return alter(trials) if alter else trials

    @cached_property
    def estimator(self) -> Estimator:
        return self.analysis.estimator(self.trials)

    def __call__(self, weights: Floats) -> dict[str, "xr.DataArray"]:
        return self._labelled(self.estimates(weights))

    def estimates(self, weights: Floats) -> Estimates:
        """After the baseline, but still for each time series, and without labels."""
        try:
            return self._relative(self.estimator.estimate(weights), weights)
        except np.linalg.LinAlgError as error:
            raise CingulumError("some trials are degenerate. Reject flat trials with reject.flat.") from error

    def by_time(self) -> list["Estimation"]:
        """One for each time, or none if its estimator gains nothing by that. A baseline ties the times together."""
        parts = []
        for index, estimator in enumerate(() if self._baseline else self.estimator.by_time()):
            part = copy(self)
            part.estimator = estimator
            part.layout = replace(self.layout, axes={**self.layout.axes, "time": self.layout.axes["time"][[index]]})
            part.labeller = Labeller(self.analysis, part.layout, self._needed)
            parts.append(part)
        return parts

    def mismatched(self, count: int, rng: np.random.Generator) -> dict[str, "xr.DataArray"]:
        """Surrogates that pair each node's trial with other trials, of the same condition, at the other nodes.

        ``draw`` runs through the true conditions for each surrogate in turn.
        """
        trials = self.trials
        weights = trials.true_weights()
        # Adding the condition's number keeps each trial within its condition when the keys are sorted.
        keys = rng.random((count, len(self.layout.nodes), len(trials.data))) + trials.condition
        orders = np.argsort(keys, axis=-1)[:, self.layout.owners]
        estimates = self.estimator.mismatched(orders)
        if estimates is None:
            estimates = self._estimate_reordered(orders, weights)
        return self._labelled(self._relative(estimates, np.tile(weights, (count, 1))))

    def present(self, name: str) -> "xr.DataArray":
        """A map of the measure's nodes or pairs, which is NaN for those without a value."""
        measure = self.analysis.offered()[name]
        site_dims = tuple(dim for dim in measure.dims if dim not in self.layout.axes)
        zeros = np.zeros((1, *(len(self._needed) for _ in site_dims)))
        return self.labeller.labelled(name, replace(measure, dims=site_dims), zeros)

    @cached_property
    def _settled(self) -> Analysis:
        """With the settings that the data have decided, such as a model's order."""
        return self.analysis.model_copy(update=self.estimator.chosen())

    def _trials_of(self, epochs: Epochs, times: Integers) -> Trials:
        info = self.layout.info
        read = self.analysis.series_read(info, self._needed | bool(self.subject_data.alter))
        return node_trials(
            epochs,
            info,
            self.components,
            self._needed,
            self._freqs,
            times,
            read=read,
            with_samples=self.analysis.TAKES_SERIES,
        )

    def _estimate_reordered(self, orders: Integers, weights: Floats) -> Estimates:
        """Estimates each surrogate afresh. ``orders`` is (surrogate, series, trial)."""
        surrogates = []
        for order in np.repeat(orders, self.layout.info.sizes, axis=1):  # a block's components move together
            reordered = replace(self.trials, data=self.trials.data[order.T, np.arange(len(order))])
            surrogates.append(self._settled.estimator(reordered).estimate(weights))
        joined = {}
        for name in surrogates[0]:
            joined[name] = np.concatenate([surrogate[name] for surrogate in surrogates])
        return joined

    def _estimate_baseline(self, weights: Floats) -> Estimates:
        if baseline_epochs := self.subject_data.baseline:
            trials = self._trials_of(baseline_epochs, np.flatnonzero(self._in_baseline))
            return self._settled.over_whole_epoch().estimator(trials).estimate(weights)
        return {name: values[..., self._in_baseline] for name, values in self.estimator.estimate(weights).items()}

    def _relative(self, estimates: Estimates, weights: Floats) -> Estimates:
        if self._baseline is None:
            return estimates
        offered = self.analysis.offered()
        return {
            name: self._baseline.apply(name, values, weights) if offered[name].takes_baseline else values
            for name, values in estimates.items()
        }

    def _labelled(self, estimates: Estimates) -> dict[str, "xr.DataArray"]:
        offered = self.analysis.offered()
        return {name: self.labeller.labelled(name, offered[name], values) for name, values in estimates.items()}
