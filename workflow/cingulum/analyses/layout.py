"""The form of one subject's result, which is known before any estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cingulum.analyses.base import Analysis, Pairwise, TrialsInfo
from cingulum.analyses.nodes import Node, Significant, resolve_nodes
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import AbsenceWarning, CingulumError, concerning, listing, suggestion, warn
from cingulum.core.timing import to_sample, within
from cingulum.data.channels import name_key
from cingulum.data.epochs import EpochsInfo

SITE_DIMS = ("node", "source", "target")
AXIS_UNITS = {"freq": "Hz", "time": "s"}


@dataclass(frozen=True)
class ResultLayout:
    info: TrialsInfo
    nodes: list[Node]
    """Absent ones too."""
    owners: list[int]
    """The node of each of the design's time series."""
    axes: dict[str, Floats]
    left_out: str
    """Why the subject has no such result, if so."""

    def coords(self, dims: tuple[str, ...]) -> dict[str, Any]:
        names = np.array([node.name for node in self.nodes], dtype=str)
        return {dim: names if dim in SITE_DIMS else (dim, self.axes[dim], {"units": AXIS_UNITS[dim]}) for dim in dims}

    def size(self, dim: str) -> int:
        return len(self.nodes if dim in SITE_DIMS else self.axes[dim])

    def cells(self, dims: tuple[str, ...]) -> int:
        """At their most, before or after results are averaged within nodes."""
        return math.prod(max(self.size(dim), len(self.owners) * (dim in SITE_DIMS)) for dim in dims)


def layout_of(
    analysis: Analysis, epochs_info: EpochsInfo, significant: Significant | None = None, data: Floats | None = None
) -> ResultLayout:
    """Check an analysis against a subject's epochs."""
    sited = any(set(SITE_DIMS) & set(analysis.offered()[name].dims) for name in analysis.measures)
    nodes = resolve_nodes(analysis.nodes, epochs_info, significant, data) if sited else []
    series = [(index, node, rows) for index, node in enumerate(nodes) for rows in node.series]
    owners, links = [index for index, *_ in series], np.empty((0, 2), dtype=int)
    if isinstance(analysis, Pairwise):
        links = np.argwhere(np.triu(_linked(analysis.pairs, nodes)[np.ix_(owners, owners)]))
    info = TrialsInfo(
        epochs_info.axis,
        epochs_info.passband,
        tuple(
            f"{node.name} ({epochs_info.channels[rows[0]].name})" if node.apart else node.name
            for _, node, rows in series
        ),
        tuple(epochs_info.channels[rows[0]].unit for *_, rows in series),
        tuple(map(tuple, links.tolist())),
        epochs_info.table.take(epochs_info.stacked()),
        epochs_info.counts,
        epochs_info.datatype,
        epochs_info.channels,
        tuple(rows for *_, rows in series),
        tuple(node.name for _, node, _ in series),
        _covariances(epochs_info, [rows for *_, rows in series]) if isinstance(analysis, Pairwise) else {},
    )
    signed = [name for name in analysis.measures if analysis.offered()[name].signed]
    if signed and any(
        node.apart and epochs_info.channels[node.rows[0]].site != epochs_info.channels[node.rows[0]].name
        for node in nodes
        if node.rows
    ):
        raise CingulumError(f"the two planar gradients of a sensor have no common sign, so {signed[0]} has no mean.")
    axes = analysis.axes(epochs_info.axis)
    if analysis.baseline and not analysis.baseline.epochs:
        baseline_times(analysis, epochs_info)
    left_out = epochs_info.excluded or analysis.left_out(info, [node.name for node in nodes if not node.rows])
    if not left_out:
        analysis.check(info)
    return ResultLayout(info, nodes, owners, axes, left_out)


def _covariances(epochs_info: EpochsInfo, series: list[tuple[int, ...]]) -> dict[str, Floats]:
    """Each time series is the mean of its channels."""
    if epochs_info.resolved_covariances is None:
        return {}
    means = np.zeros((len(series), len(epochs_info.channels)))
    for weights, rows in zip(means, series, strict=True):
        weights[list(rows)] = 1 / len(rows)
    return dict(zip(epochs_info.conditions, means @ epochs_info.resolved_covariances @ means.T, strict=True))


def _linked(pairs: Sequence[tuple[str, str]] | None, nodes: list[Node]) -> Booleans:
    linked = np.full((len(nodes), len(nodes)), pairs is None)
    index = {name_key(node.name): position for position, node in enumerate(nodes)}
    for pair in pairs or ():
        if unknown := [name for name in pair if name_key(name) not in index]:
            warn(AbsenceWarning(f"node '{unknown[0]}' to pair", suggestion(unknown[0], (node.name for node in nodes))))
        else:
            linked[index[name_key(pair[0])], index[name_key(pair[1])]] = True
    return (linked | linked.T) & ~np.eye(len(nodes), dtype=bool)


def baseline_times(analysis: Analysis, epochs_info: EpochsInfo) -> Booleans:
    """Which of the result's times are the baseline, for the epochs that supply it."""
    baseline, axis = analysis.baseline, epochs_info.axis
    assert baseline
    with concerning("baseline"):
        whole = analysis.over_whole_epoch()
        source = whole if baseline.epochs else analysis
        if "time" not in (axes := source.axes(axis)):
            raise CingulumError("this analysis has no time axis.")
        times = within(axes["time"], baseline.window, axis.rate)
        start, stop = (to_sample(edge, axis.rate) - axis.first for edge in baseline.window)
        cropped = within(whole.axes(axis)["time"], baseline.window, axis.rate).sum() > times.sum()
        if start < 0 or stop > axis.count or cropped:
            raise CingulumError("the window reaches outside the epoch, or outside `crop`. Make it fit.")
        if baseline.mode == "zscore" and times.sum() < 2:
            raise CingulumError("a z-score needs at least two time points. Widen the window.")
    if (near := source.near_edge(axis)) is not None and near[:, times].any():
        highest = axes["freq"][near[:, times].any(axis=1)].max()
        warn(f"up to {highest:.3g} Hz, the baseline's wavelets reach past the epoch, which shifts every value.")
    measures = {name: analysis.offered()[name] for name in analysis.measures}
    biased = [name for name, m in measures.items() if m.biased and m.takes_baseline]
    if baseline.trials == "all" and biased:
        advice = "Take it from the same epochs, with trials: matched." if baseline.epochs else "Use matched."
        warn(f"{listing(biased)} depends on the trial count, so a baseline from all trials is too low. {advice}")
    return times
