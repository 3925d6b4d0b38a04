"""What a method provides. See docs/development.md for how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from cingulum.analyses.atlas.settings import REGION, Atlas
from cingulum.analyses.baseline import RATIOS, Baseline
from cingulum.analyses.nodes import Nodes
from cingulum.core.arrays import CACHE_BYTES, Booleans, Floats, Integers
from cingulum.core.errors import listing, suggestion
from cingulum.core.settings import Flag, Label, Name, Settings, Some, plugin, plugin_names
from cingulum.core.table import Table
from cingulum.core.timing import TimeAxis
from cingulum.data.channels import Channel
from cingulum.data.epochs import Epochs

T = TypeVar("T")
_METHODS = "cingulum.analyses.methods"


@dataclass(frozen=True)
class Measure:
    """What a result file, a test and a figure need to know of one measure."""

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
    biased: bool = True
    """Whether it depends markedly on the number of trials. One that single trials have does not."""
    per_trial: bool = False
    """Whether it is a mean over trials, so that a single trial has a value too."""
    of_links: bool = False
    """Whether it sums up a node's connectivity or coupling. A measure of pairs need not say so."""
    follows_scale: bool = False
    """Whether it depends on the nodes' relative sizes, so that they need one unit."""
    follows_sign: bool = False
    """Whether it changes when one node's signal is turned upside down."""
    needs_joint_model: bool = False
    """Whether models of single pairs cannot give it."""
    cites: str = ""
    """Its source, as the report's list of references names it."""


@dataclass(frozen=True)
class TrialsInfo:
    """What a method is about to get from one subject."""

    axis: TimeAxis
    passband: tuple[float, float]
    nodes: tuple[str, ...]
    """A name for each time series: a node that the subject has, or one channel of a node that averages results."""
    units: tuple[str, ...]
    links: tuple[tuple[int, int], ...]
    """The pairs of time series to compute, the lower index first."""
    table: Table
    """The trials' columns, one condition after another."""
    counts: dict[str, int]
    """Trials in each condition."""
    datatype: str
    channels: tuple[Channel, ...]
    rows: tuple[tuple[int, ...], ...]
    """The channels behind each time series."""
    owners: tuple[str, ...]
    """The node that each time series belongs to."""
    covariances: dict[str, Floats] = field(default_factory=dict)
    """Each condition's resolved covariance of the time series, where it is known: see `cingulum.data.rank`."""
    scaled_by_run: bool = False
    """Whether each time series has unit variance in each run."""
    components: tuple[int, ...] = ()
    """For each of ``nodes``, how many principal components stand for it, or 0 for a mean. Empty if all are means."""

    @property
    def trials(self) -> int:
        return sum(self.counts.values())

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """How many rows of `Trials.data` each of ``nodes`` has: one, unless it is a block of several components."""
        return tuple(max(count, 1) for count in self.components) or (1,) * len(self.nodes)

    @cached_property
    def members(self) -> list[list[int]]:
        """Those rows."""
        return [list(range(start, stop)) for start, stop in pairwise(accumulate(self.sizes, initial=0))]

    @property
    def has_blocks(self) -> bool:
        return sum(self.sizes) > len(self.nodes)

    @property
    def largest_pair(self) -> int:
        """The most rows that two linked nodes have together."""
        return max((self.sizes[first] + self.sizes[second] for first, second in self.links), default=2)

    def summed(self, values: Floats) -> Floats:
        """(draw, row of `Trials.data`, ...) gives (draw, node, ...), with the sum over each block."""
        return np.add.reduceat(values, [rows[0] for rows in self.members], axis=1) if self.has_blocks else values


@dataclass(frozen=True)
class Trials:
    """One subject's time series, and which part of the result to estimate from them."""

    info: TrialsInfo
    data: Floats
    """(trial, node, sample), one condition after another. A trial in two conditions is here twice.

    A block has a row for each of its components: see `TrialsInfo.members`. Only `Analysis.OF_BLOCKS` meet one.
    """
    condition: Integers
    """Each trial's true condition."""
    needed: Booleans
    """The time series that the caller will look at. Estimates for the others may be left at zero."""
    freqs: Integers
    """Which of the analysis's frequencies to estimate. Estimates hold only these."""
    times: Integers
    """Likewise."""
    sensors: Epochs
    """What the time series were made from, with each trial once."""

    def true_weights(self) -> Floats:
        """(condition, trial): the weights that average each true condition's trials."""
        members = self.condition == np.arange(len(self.info.counts))[:, None]
        return members / members.sum(axis=1, keepdims=True)

    def by_component(self, links: Sequence[tuple[int, int]] = ()) -> "Trials":
        """The same, with each component as a node of its own, and these links among them."""
        info = self.info
        nodes = np.repeat(np.arange(len(info.nodes)), info.sizes).tolist()
        names = []
        for name, size in zip(info.nodes, info.sizes, strict=True):
            names += [name] if size == 1 else [f"{name} (component {number + 1})" for number in range(size)]
        apart = replace(
            info,
            nodes=tuple(names),
            units=tuple(info.units[node] for node in nodes),
            links=tuple(links),
            rows=tuple(info.rows[node] for node in nodes),
            owners=tuple(info.owners[node] for node in nodes),
            components=(),
        )
        return replace(self, info=apart, needed=self.needed[nodes])


class Estimator(ABC):
    """Reduces each trial to sums once, and finishes any weighting of them."""

    @abstractmethod
    def estimate(self, weights: Floats) -> dict[str, Floats]:
        """Each of the analysis's measures as (draw, *dims), for (draw, trial) weights whose rows sum to 1."""

    def mismatched(self, orders: Integers) -> dict[str, Floats] | None:
        """A faster way, if there is one, to estimate the true conditions with each series' trials reordered.

        ``orders`` is (draw, node, trial). Each measure is (draw × condition, *dims).
        """
        return None

    def by_time(self) -> Sequence["Estimator"]:
        """One estimator for each of its times, if taking one time for many draws is faster than the reverse."""
        return ()

    def chosen(self) -> Mapping[str, Any]:
        """The settings that the data have decided. Surrogates and baselines get the same."""
        return {}

    def node_power(self, weights: Floats) -> tuple[Measure, Floats] | None:
        """For a method of connectivity: each node's power as its measures see it, for (draw, trial) weights."""
        return None

    def confounds(self, true_weights: Floats) -> Mapping[str, tuple[Measure, Floats]]:
        """Other measures of the true conditions, against which findings are checked."""
        power = self.node_power(true_weights)
        return {"node_power": power} if power else {}

    def checks(self) -> Mapping[str, Any]:
        """More variables to store with the true conditions' result, as xarray takes them."""
        return {}


class Cache:
    """Keeps what it is given until the budget is spent. What no longer fits is built again when asked for."""

    def __init__(self) -> None:
        self._items: dict[Hashable, Any] = {}
        self._room = CACHE_BYTES

    def get(self, key: Hashable, size: int, build: Callable[[], T]) -> T:
        """The item under ``key``, or else what ``build`` gives, which takes ``size`` bytes."""
        if key in self._items:
            return self._items[key]
        item = build()
        if size <= self._room:
            self._items[key] = item
            self._room -= size
        return item


class Analysis(Settings):
    MEASURES: ClassVar[dict[str, Measure]]
    TAKES_SERIES: ClassVar[bool] = True
    """False for a method that starts from `Trials.sensors`. Its `Trials.data` then hold no samples."""
    OF_BLOCKS: ClassVar[tuple[str, ...]] = ()
    """The measures that it gives between nodes of several components."""

    method: str
    """One of the methods below."""
    epochs: Name
    """Their name in ``epochs``."""
    sources: Name | None = None
    """Analyse these sources. Their grid points take the place of the channels."""
    atlas: Atlas | None = None
    """Labels the grid points or intracranial contacts with regions."""
    nodes: Nodes | None = None
    """Named nodes, each the mean of its channels, or a list of channels. By default, every data channel or, with an
    ``atlas``, every region."""
    measures: Some[str]
    """Of those that its method offers."""
    baseline: Baseline | None = None
    """Express each measure relative to a period."""

    @model_validator(mode="before")
    @classmethod
    def _regions_by_default(cls, value: Any) -> Any:
        if isinstance(value, dict) and value.get("atlas") and value.get("nodes") is None:
            return value | {"nodes": {"regions": {"each": REGION}}}
        return value

    @model_validator(mode="after")
    def _known_measures(self) -> Self:
        for name in self.measures:
            if name not in self.offered():
                raise ValueError(f"{self.method} has no measure '{name}'. {suggestion(name, self.offered())}")
            if self.baseline and self.baseline.mode in RATIOS and self.offered()[name].signed:
                raise ValueError(f"{name} can be negative, so its baseline mode must be subtract or zscore.")
        return self

    @model_validator(mode="after")
    def _suits_components(self) -> Self:
        most = self.most_components()
        if most and not isinstance(self, Pairwise):
            raise ValueError(f"`components` is for connectivity between nodes, which {self.method} does not give.")
        for name in self.measures:
            if most > 1 and name not in self.OF_BLOCKS:
                raise ValueError(
                    f"{name} has no form for nodes of several components. "
                    + (f"Use {listing(self.OF_BLOCKS)}, or components: 1." if self.OF_BLOCKS else "Use components: 1.")
                )
            if most and self.offered()[name].follows_sign:
                raise ValueError(f"{name} depends on each node's sign, and that of a principal component is arbitrary.")
        return self

    def most_components(self) -> int:
        """The most that any node asks for. It is 0 if all nodes are means."""
        rules = self.nodes.values() if isinstance(self.nodes, dict) else ()
        return max((rule.components or 0 for rule in rules), default=0)

    def offered(self) -> Mapping[str, Measure]:
        """Every measure that ``measures`` may name."""
        return self.MEASURES

    def choosing_tests(self) -> list[str]:
        """The tests whose significant channels make up nodes here."""
        rules = self.nodes.values() if isinstance(self.nodes, dict) else ()
        tests: set[str] = set()
        for rule in rules:
            tests.update(rule.significant_in)
        return sorted(tests)

    def exchangeable(self) -> Self:
        """These settings, less any that would treat the true conditions differently from shuffled ones."""
        return self

    def is_plain_mean(self, measure: str) -> bool:
        """Whether it stays a symmetric mean over trials after the baseline."""
        return self.offered()[measure].plain_mean and (not self.baseline or self.baseline.is_linear)

    def tuned_to_counts(self, measure: str) -> str:
        """What depends on a subject's trial counts in a way that analysing fewer of its trials cannot undo."""
        matched = self.baseline and self.baseline.trials != "own" and self.offered()[measure].biased
        return "the shared baseline" if matched else ""

    def cautions(self, measure: str) -> list[str]:
        """What a reader should know of this measure with these settings, whatever the data."""
        return []

    def needs_full_rank(self) -> bool:
        """Whether no node may be a combination of the others."""
        return False

    def series_read(self, info: TrialsInfo, needed: Booleans) -> Booleans:
        """The time series that its estimates for the ``needed`` ones depend on. The others' samples are left at 0."""
        return np.ones_like(needed)

    def near_edge(self, axis: TimeAxis) -> Booleans | None:
        """The (freq, time) cells that reach past the epoch."""
        return None

    def over_whole_epoch(self) -> Self:
        """These settings, without cropping."""
        return self

    @abstractmethod
    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        """The result's ``freq`` and ``time``. Refuses settings that do not fit these epochs."""

    @abstractmethod
    def estimator(self, trials: Trials) -> Estimator:
        """What computes the measures from one subject's trials."""

    @abstractmethod
    def describe(self) -> str:
        """A sentence for the report."""

    def check(self, info: TrialsInfo) -> None:
        """Refuse, or warn of, what can be known before any sample is read."""

    def left_out(self, info: TrialsInfo, absent: list[str]) -> str:
        """Why a subject that lacks some nodes cannot be analysed at all, or nothing."""
        dims: set[str] = set()
        for name in self.measures:
            dims.update(self.offered()[name].dims)
        if "source" in dims:
            possible = bool(info.links)
        elif "node" in dims:
            possible = bool(info.nodes)
        else:
            possible = True
        if possible:
            return ""
        return f"no {listing(absent)}" if absent else "no such channels"

    def work(self, info: TrialsInfo) -> tuple[float, float]:
        """Rough counts of arithmetic operations: once, and for each draw. They size cluster jobs."""
        values = info.trials * len(info.nodes) * info.axis.count
        return 10.0 * values, 2.0 * values

    def checking_work(self, info: TrialsInfo) -> float:
        """Likewise, of the checks that only the true conditions get."""
        return 0

    def working_bytes(self, info: TrialsInfo) -> float:
        """Memory beyond the trials, the result, a block and the cache."""
        return 0


class Pairwise(Analysis):
    """An analysis of pairs of nodes."""

    pairs: Some[tuple[Label, Label]] | None = None
    """Compute only these pairs, in both directions. By default, all."""
    scale_runs: Flag = False
    """Bring each node to unit variance within each run. It suits conditions that are whole runs, whose gains differ."""


def parse_analysis(value: Any) -> Analysis:
    """An entry of the study file's ``analyses``, as the settings of the method that it names."""
    if isinstance(value, Analysis):
        return value
    if not isinstance(value, dict) or "method" not in value:
        raise ValueError(f"an analysis needs `method`, one of: {listing(plugin_names(_METHODS))}.")
    return plugin(_METHODS, value["method"], Analysis, "method").model_validate(value)  # type: ignore[type-abstract]


AnyAnalysis = Annotated[Analysis, PlainValidator(parse_analysis), PlainSerializer(lambda each: each.plain())]
