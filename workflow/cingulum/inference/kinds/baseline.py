"""A measure against an earlier period of the same trials."""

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
from cingulum.inference.selection import Reduction, Selection
from cingulum.stats.parametric import rank_scores

LEAST_TIMES = 5
LEAST_TIMES_FOR_STUDENT = 9


def _divides(analysis: Analysis, measure: str) -> bool:
    """Whether each cell is scaled by its own noisy baseline. In decibels that is only an offset."""
    baseline = analysis.baseline if analysis.offered()[measure].takes_baseline else None
    return bool(baseline and baseline.mode not in ("subtract", "db"))


def _averages_results(analysis: Analysis, info: EpochsInfo) -> bool:
    """Whether any node is the mean of several channels' results."""
    rules = analysis.nodes.values() if isinstance(analysis.nodes, dict) else ()
    by_rule = any(rule.combine == "results" for rule in rules)
    by_site = any(channel.site != channel.name for channel in info.channels)
    return by_rule or by_site


class AgainstBaseline(AgainstZero):
    """Most measures are skewed, and biased by the trial count. So each subject's values first become normal scores
    of their ranks over time, except for a plain mean such as ``erp``. Select the times after the baseline."""

    COMPARES = True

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
        selected = self.region_of_interest(axes, info.axis.rate).cells.get("time", np.ones_like(inside))
        if not (selected & ~inside).any():
            raise CingulumError("the selected times all lie in the baseline.")
        near_edge = analysis.near_edge(info.axis)
        if near_edge is not None and near_edge[:, inside].any():
            warn("some of the baseline's wavelets reach past the epoch, which alone can make a difference.")

    def cautions(self, analysis: Analysis) -> list[str]:
        if not _divides(analysis, self.measure) or getattr(analysis.baseline, "mode", "") == "zscore":
            return []
        text = "A ratio to a noisy baseline is too high on average. So is this effect, but the p-values allow for that."
        return [text]

    def comparison(self, values: xr.DataArray, rate: float) -> xr.DataArray:
        """The conditions' mean, less its baseline. Times are selected last, since the baseline may lie outside them."""
        all_but_time = Reduction(
            select=self.select.model_copy(update={"time": None}),
            average=tuple(dim for dim in self.average if dim != "time"),
        )
        only_time = Reduction(
            select=Selection(time=self.select.time), average=("time",) if "time" in self.average else ()
        )
        course = all_but_time.reduce(values, rate).mean("condition", skipna=False)
        inside = within(values["time"].to_numpy(), self.window, rate)
        baseline = course.isel(time=inside).mean("time", skipna=False)
        return only_time.reduce(course - baseline, rate)

    def _effect_and_score(self, result: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
        """One subject's change from its baseline: in the measure's units, and as it is tested."""
        rate = result.attrs["rate"]
        values = self.select.involved(result[self.measure].reset_coords(drop=True)).transpose(..., "time")
        # Ranks come before any mean. A mean of ratios to a baseline is 1 inside it, and above 1 at all other times.
        ranks = values if values.attrs["plain_mean"] else values.copy(data=rank_scores(values.to_numpy()))
        return self.comparison(values, rate), self.comparison(ranks, rate)

    def scores_are_ranks(self, group_data: GroupData) -> bool:
        return not group_data.attrs["plain_mean"]

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        found = {}
        effects = {}
        scores = {}
        for subject, result, values in self.conditions_of(subject_files):
            found[subject] = (result.drop_vars(self.measure), values)
            effects[subject], scores[subject] = self._effect_and_score(result)
        group_data = self.gathered(subject_files, found)
        grid = group_data.grid
        subjects = group_data.subjects.tolist()
        return replace(
            group_data,
            effects=np.array([grid.maps(effects[subject]) for subject in subjects]),
            scores=np.array([grid.maps(scores[subject]) for subject in subjects]),
        )

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        variables = self.effects(group_data, group_data.attrs["units"])
        conditions = " and ".join(self.conditions)
        start, end = self.window
        ranked = "" if group_data.attrs["plain_mean"] else ", as normal scores of its ranks over time,"
        texts = described(
            measure=group_data.attrs["long_name"],
            question=f"{conditions} against the baseline",
            effect="change from baseline",
            directions={
                "above baseline": f"lay above its baseline for {conditions}",
                "below baseline": f"lay below its baseline for {conditions}",
            },
            method=f"Each subject's changes from {start:g} to {end:g} s{ranked} were {self.against_zero_sentence()}",
            cautions=self.cautions_about(variables),
        )
        return xr.Dataset(variables, attrs=texts)
