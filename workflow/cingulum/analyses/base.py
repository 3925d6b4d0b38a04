"""What a method provides. See docs/development.md for how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from cingulum.analyses.baseline import RATIOS, Baseline
from cingulum.analyses.nodes import Nodes
from cingulum.arrays import CACHE_BYTES, Floats, Integers
from cingulum.errors import listing, suggestion
from cingulum.settings import Name, Settings, Some, plugin, plugin_names
from cingulum.timing import TimeAxis

T = TypeVar("T")
_METHODS = "cingulum.analyses.methods"


@dataclass(frozen=True)
class Measure:
    dims: tuple[str, ...]
    """``node``, or ``source`` and ``target``; then ``freq`` and ``time``, where it has them."""
    units: str
    """``{}`` stands for the unit of the data."""
    title: str
    signed: bool = False
    mirror: Literal["", "equal", "opposite"] = ""
    """What swapping source and target gives, if nothing new."""
    plain_mean: bool = False
    """Whether its difference is symmetric about zero whatever the trial counts, so that it needs no shuffles."""
    takes_baseline: bool = True


@dataclass(frozen=True)
class Design:
    """What a method is about to get from one subject."""

    axis: TimeAxis
    passband: tuple[float, float]
    nodes: tuple[str, ...]
    """Those that the subject has."""
    units: tuple[str, ...]
    counts: dict[str, int]
    """Trials in each condition."""

    @property
    def trials(self) -> int:
        return sum(self.counts.values())


@dataclass(frozen=True)
class Trials:
    design: Design
    data: Floats
    """(trial, node, sample), one condition after another. A trial in two conditions is here twice."""
    condition: Integers
    """Each trial's true condition."""

    def true_weights(self) -> Floats:
        """(condition, trial)."""
        members = self.condition == np.arange(len(self.design.counts))[:, None]
        return members / members.sum(axis=1, keepdims=True)


class Estimator(ABC):
    """Reduces each trial to sums once, and finishes any weighting of them."""

    @abstractmethod
    def estimate(self, weights: Floats) -> dict[str, Floats]:
        """Each of the analysis's measures as (draw, *dims), for (draw, trial) weights whose rows sum to 1."""

    def checks(self) -> Mapping[str, Any]:
        """More variables to store with the true conditions' result, as xarray takes them."""
        return {}


class Cache:
    """Keeps what it is given until the budget is spent. What no longer fits is built again when asked for."""

    def __init__(self) -> None:
        self._items: dict[Hashable, Any] = {}
        self._room = CACHE_BYTES

    def get(self, key: Hashable, size: int, build: Callable[[], T]) -> T:
        if key in self._items:
            return self._items[key]
        item = build()
        if size <= self._room:
            self._items[key], self._room = item, self._room - size
        return item


class Analysis(Settings):
    MEASURES: ClassVar[dict[str, Measure]]

    method: str
    epochs: Name
    nodes: Nodes | None = None
    """Named nodes, each the mean of its channels, or a list of channels. By default, every data channel."""
    measures: Some[str]
    baseline: Baseline | None = None

    @model_validator(mode="after")
    def _known_measures(self) -> Self:
        for name in self.measures:
            if name not in self.MEASURES:
                raise ValueError(f"{self.method} has no measure '{name}'. {suggestion(name, self.MEASURES)}")
            if self.baseline and self.baseline.mode in RATIOS and self.MEASURES[name].signed:
                raise ValueError(f"{name} can be negative, so its baseline mode must be subtract or zscore.")
        return self

    @abstractmethod
    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        """The result's ``freq`` and ``time``. Refuses settings that do not fit these epochs."""

    @abstractmethod
    def estimator(self, trials: Trials) -> Estimator: ...

    @abstractmethod
    def describe(self) -> str:
        """A sentence for the report."""

    def check(self, design: Design) -> None:
        """Refuse, or warn of, what can be known before any sample is read."""

    def left_out(self, present: int, absent: list[str]) -> str:
        """Why a subject that lacks some nodes cannot be analysed at all, or nothing."""
        paired = any("source" in self.MEASURES[name].dims for name in self.measures)
        return f"no {listing(absent) if absent else 'such channel'}" if present < 1 + paired else ""

    def work(self, design: Design) -> tuple[float, float]:
        """Rough counts of arithmetic operations: once, and for each draw. They size cluster jobs."""
        values = design.trials * len(design.nodes) * design.axis.count
        return 10.0 * values, 2.0 * values

    def working_bytes(self, design: Design) -> float:
        """Memory beyond the trials, the result, a block and the cache."""
        return 0


def parse_analysis(value: Any) -> Analysis:
    if isinstance(value, Analysis):
        return value
    if not isinstance(value, dict) or "method" not in value:
        raise ValueError(f"an analysis needs `method`, one of: {listing(plugin_names(_METHODS))}.")
    return plugin(_METHODS, value["method"], Analysis, "method").model_validate(value)  # type: ignore[type-abstract]


AnyAnalysis = Annotated[Analysis, PlainValidator(parse_analysis), PlainSerializer(lambda each: each.plain())]
