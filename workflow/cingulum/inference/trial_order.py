"""Whether conditions differ in when they came, so that a drift over the session could pass for their difference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.data.epochs import EpochsInfo
from cingulum.data.timeline import Timeline
from cingulum.inference.exchange import Exchange, exchange_of

if TYPE_CHECKING:
    import xarray as xr

LEAST_LATENESS = 0.1
"""As a share of the session. Shuffles within stretches leave far less."""
_TREND_LIMITS = (2, 3, 3)
"""In standard deviations of random orders: over the session, within runs, and from the middle to both ends."""


@dataclass(frozen=True)
class Schedule:
    """When one subject's conditions came."""

    VARIABLES: ClassVar = (*Timeline.VARIABLES, "in_condition")

    timeline: Timeline
    trials: Mapping[str, Integers]
    """Each condition's, as indices into the timeline."""

    @classmethod
    def of(cls, info: EpochsInfo) -> "Schedule | None":
        """None if the trials' order means nothing."""
        if info.timeline is None:
            return None
        return cls(info.timeline, {name: np.flatnonzero(members) for name, members in info.conditions.items()})

    @classmethod
    def stored_in(cls, result: "xr.Dataset") -> "Schedule | None":
        """Likewise, from an analysis's result."""
        timeline = Timeline.stored_in(result)
        if timeline is None:
            return None
        names = result["condition"].to_numpy().tolist()
        return cls(timeline, dict(zip(names, map(np.flatnonzero, result["in_condition"].to_numpy()), strict=True)))

    def _of(self, conditions: Sequence[str]) -> Timeline:
        """The trials of one condition after another."""
        return self.timeline.take(np.concatenate([self.trials[name] for name in conditions]))

    def exchange(self, contrast: Sequence[str]) -> Exchange:
        first, second = (len(self.trials[name]) for name in contrast)
        return exchange_of(first, second, self._of(contrast))

    def mean_positions(self, conditions: Sequence[str]) -> Floats:
        """Where each of these conditions lies among their trials, between 0 and 1."""
        ends = np.cumsum([len(self.trials[name]) for name in conditions])
        return np.array([own.mean() for own in np.split(self._of(conditions).positions(), ends[:-1])])

    def lateness(self, weights: Mapping[str, int], *, shuffled: bool) -> tuple[float, float]:
        """How much later the conditions of weight 1 came than those of weight −1, and its deviation in random orders.

        Both are shares of the session. If two conditions are ``shuffled``, only what is left within strata counts.
        """
        conditions = list(weights)
        counts = np.array([len(self.trials[name]) for name in conditions])
        deviation = float(np.sqrt((1 / counts).sum() / 12))
        if not shuffled:
            return float(self.mean_positions(conditions) @ list(weights.values())), deviation
        strata = self.exchange(conditions).strata
        surprise = strata.labels - strata.chances
        return float(surprise @ self._of(conditions).positions() / (surprise @ surprise)), deviation

    def trends(self, contrast: Sequence[str]) -> Floats:
        """How far the first condition's share of each stratum follows the trends of `_TREND_LIMITS`, in their unit."""
        timeline = self._of(contrast)
        strata = self.exchange(contrast).strata
        in_session = timeline.positions()
        in_run = np.empty_like(in_session)
        for run in np.unique(timeline.run):
            own = np.flatnonzero(timeline.run == run)
            in_run[own] = timeline.take(own).positions()
        trends = np.array([in_session, in_run, np.abs(in_session - 0.5)])
        covariances = trends @ (strata.chances - strata.labels.mean())
        by_chance = np.sqrt(len(in_session) * np.var(strata.labels) * trends.var(axis=1))
        return covariances / np.where(by_chance > 0, by_chance, np.inf)


def follows_time(schedules: Sequence[Schedule], contrast: Sequence[str]) -> bool:
    """Whether the subjects share a trend in the mix of two conditions, of a kind that shuffles allow for.

    Without one, a drift raises the difference in some subjects and lowers it in others, and is harmless.
    """
    if not schedules:
        return False
    combined = np.sum([schedule.trends(contrast) for schedule in schedules], axis=0) / np.sqrt(len(schedules))
    return bool((np.abs(combined) > _TREND_LIMITS).any())


def order_confound(schedules: Sequence[Schedule], weights: Mapping[str, int], *, shuffled: bool) -> str:
    """Which conditions come earlier in most subjects, in words, or nothing. See `Schedule.lateness`."""
    if not schedules:
        return ""
    lateness, deviation = np.transpose([schedule.lateness(weights, shuffled=shuffled) for schedule in schedules])
    sign = np.sign(lateness.mean())
    agreeing = int((sign * lateness > 0).sum())
    beyond_chance = abs((lateness / deviation).sum()) > 3 * np.sqrt(len(schedules))
    if abs(lateness.mean()) < LEAST_LATENESS or not beyond_chance or 3 * agreeing <= 2 * len(schedules):
        return ""
    earlier = " and ".join(name for name, weight in weights.items() if sign * weight < 0)
    later = " and ".join(name for name, weight in weights.items() if sign * weight > 0)
    return f"{earlier} came earlier than {later} in {agreeing} of {len(schedules)} subjects"
