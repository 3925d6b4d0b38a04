"""All that an analysis takes from one subject."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cingulum.analyses.base import Analysis, Trials
from cingulum.analyses.nodes import Significant
from cingulum.data.channels import name_key
from cingulum.data.epochs import Epochs
from cingulum.store.storage import read_result


@dataclass(frozen=True)
class SubjectData:
    epochs: Epochs
    baseline: Epochs | None = None
    """Other epochs that supply the baseline."""
    significant: Significant = field(default_factory=dict)
    stream: tuple[int, *tuple[str, ...]] = (0,)
    """The seed and names of the analysis's random stream."""
    alter: Callable[[Trials], Trials] | None = None
    """Changes the nodes' time series before they are analysed, as a planted link does. It spares ``baseline``."""


def read_subject_data(analysis: Analysis, inputs: Any, stream: Sequence[int | str] | None) -> SubjectData:
    """``inputs`` lists files: its ``epochs`` and any for its baseline, ``sources``, and its ``choosing`` tests."""
    epochs = [Epochs.from_dataset(read_result(Path(path), Epochs.VARIABLES, widen=False)) for path in inputs.epochs]
    for path in inputs.sources:
        stored = read_result(Path(path))
        epochs = [each.projected(stored) for each in epochs]
    significant = {}
    for name, path in zip(analysis.choosing_tests(), inputs.choosing, strict=True):
        significant[name] = significant_signs(Path(path))
    seed, *names = stream or [0]
    baseline = epochs[1] if len(epochs) > 1 else None
    return SubjectData(epochs[0], baseline, significant, (int(seed), *map(str, names)))


def significant_signs(path: Path) -> dict[str, set[int]]:
    """By name key, for each node with a significant cell in a subject's own test, the signs of those cells."""
    stats = read_result(path, ["finding", "statistic"])
    if stats.attrs["excluded"]:
        return {}
    significant = stats["statistic"].where(stats["finding"] > 0, 0).transpose("node", ...).to_numpy()
    signs_by_node = {}
    for name, cells in zip(stats["node"].to_numpy().tolist(), significant, strict=True):
        signs = {sign for sign in (1, -1) if (sign * cells > 0).any()}
        if signs:
            signs_by_node[name_key(name)] = signs
    return signs_by_node
