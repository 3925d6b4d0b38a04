"""A measure against an earlier period of the same trials."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.core.errors import CingulumError, concerning, warn
from cingulum.core.settings import Name, Some, Span
from cingulum.core.timing import within
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.descriptions import described
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import AgainstZero, GroupData
from cingulum.stats.parametric import rank_scores

LEAST_TIMES, LEAST_TIMES_FOR_STUDENT = 5, 9


def _divides(analysis: Analysis, measure: str) -> bool:
    """Whether each cell is scaled by its own noisy baseline. In decibels that is only an offset."""
    baseline = analysis.baseline if analysis.offered()[measure].takes_baseline else None
    return bool(baseline and baseline.mode not in ("subtract", "db"))


def _averages_results(analysis: Analysis, info: EpochsInfo) -> bool:
    rules = analysis.nodes.values() if isinstance(analysis.nodes, dict) else ()
    return any(rule.combine == "results" for rule in rules) or any(c.site != c.name for c in info.channels)


class AgainstBaseline(AgainstZero):
    """Most measures are skewed, and biased by the trial count. So each subject's values first become normal scores
    of their ranks over time, except for a plain mean such as ``erp``. Select the times after the baseline."""

    conditions: Some[Name]
    """Several are averaged."""
    window: Span
    """The baseline, in seconds. It need not be the analysis's own."""

    def compared(self) -> tuple[str, ...]:
        return self.conditions

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        if "time" not in analysis.offered()[self.measure].dims:
            raise CingulumError("a test against a baseline needs a measure with a time axis.")
        axes = analysis.axes(info.axis)
        with concerning("window"):
            inside = within(axes["time"], self.window, info.axis.rate)
        if len(inside) < LEAST_TIMES:
            raise CingulumError(f"ranks over time need {LEAST_TIMES} time points. Use a smaller step.")
        ranked = not analysis.is_plain_mean(self.measure)
        if ranked and self.p_values == "student" and len(inside) < LEAST_TIMES_FOR_STUDENT:
            raise CingulumError(
                f"the ranks of {len(inside)} time points are too coarse for Student's p, which needs "
                f"{LEAST_TIMES_FOR_STUDENT}. Use a smaller step, or p_values: permutation."
            )
        if _divides(analysis, self.measure) and _averages_results(analysis, info):
            raise CingulumError(
                "a node here is a mean of several ratios to a baseline, which rises after the baseline by chance "
                "alone. Give the analysis the baseline mode db or subtract, or none."
            )
        if not (self.region_of_interest(axes, info.axis.rate).cells.get("time", inside | True) & ~inside).any():
            raise CingulumError("the selected times all lie in the baseline.")
        if (near := analysis.near_edge(info.axis)) is not None and near[:, inside].any():
            warn("some of the baseline's wavelets reach past the epoch, which alone can make a difference.")

    def cautions(self, analysis: Analysis) -> list[str]:
        text = "A ratio to a noisy baseline is too high on average. So is this effect, but the p-values allow for that."
        return [text] * (_divides(analysis, self.measure) and getattr(analysis.baseline, "mode", "") != "zscore")

    def _changes(self, result: xr.Dataset) -> Mapping[str, xr.DataArray]:
        rate, cells = result.attrs["rate"], self.select.involved(result[self.measure].reset_coords(drop=True))
        cells = cells.transpose(..., "time")
        # Ranks come before any mean. A mean of ratios to a baseline is 1 inside it, and above 1 at all other times.
        ranks = cells if cells.attrs["plain_mean"] else cells.copy(data=rank_scores(cells.to_numpy()))
        others = tuple(dim for dim in self.average if dim != "time")
        timeless = self.model_copy(update={"select": self.select.model_copy(update={"time": None}), "average": others})
        mean, scores = (timeless.reduce(each, rate).mean("condition", skipna=False) for each in (cells, ranks))
        inside = within(cells["time"].to_numpy(), self.window, rate)
        in_time = self.model_copy(
            update={
                "select": type(self.select)(time=self.select.time),
                "average": tuple(dim for dim in self.average if dim == "time"),
            }
        )
        changes = {"effects": mean, "scores": scores}
        found = {name: each - each.isel(time=inside).mean("time", skipna=False) for name, each in changes.items()}
        return {name: in_time.reduce(each, rate) for name, each in found.items()}

    def scores_are_ranks(self, group_data: GroupData) -> bool:
        return not group_data.attrs["plain_mean"]

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        found, changes = {}, {}
        for subject, result, values in self.conditions_of(subject_files):
            found[subject], changes[subject] = (result.drop_vars(self.measure), values), self._changes(result)
        group_data = self.gathered(subject_files, found)
        each = [changes[subject] for subject in group_data.subjects.tolist()]
        effects, scores = (
            np.array([group_data.grid.maps(one[name]) for one in each]) for name in ("effects", "scores")
        )
        return replace(group_data, effects=effects, scores=scores)

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        variables, period = self.effects(group_data, group_data.attrs["units"]), "{:g} to {:g} s".format(*self.window)
        ranked = "" if group_data.attrs["plain_mean"] else ", as normal scores of its ranks over time,"
        texts = described(
            group_data.attrs["long_name"],
            f"{' and '.join(self.conditions)} against the baseline",
            "change from baseline",
            {
                f"{side} baseline": f"lay {side} its baseline for {' and '.join(self.conditions)}"
                for side in ("above", "below")
            },
            f"Each subject's changes from {period}{ranked} were {self.against_zero_sentence()}",
            self.cautions_about(variables),
        )
        return xr.Dataset(variables, attrs=texts)
