"""Trials that another program has cut and stored, as one recording in which they lie back to back."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.core.errors import listing, warn
from cingulum.core.table import Cell, Table, column_key, seconds_text
from cingulum.core.timing import Interval, TimeAxis

TRIAL_NUMBER = "trial_number"
"""The column that counts the trials as they were recorded, from 1. It skips those that the cleaning dropped."""


@dataclass(frozen=True)
class StoredTrials:
    """It answers to the few names of an ``mne.io.Raw`` by which a recording is read."""

    path: Path
    info: Any
    """An ``mne.Info``."""
    axis: TimeAxis
    names: Sequence[Cell]
    """Of each trial's event at time zero. Like all that follows, in the order of recording."""
    numbers: Sequence[int]
    columns: Mapping[str, Sequence[object]]
    """The trials' metadata."""
    load: Callable[[], Floats]
    """Gives (trial, channel, sample), in SI units."""
    filenames: Sequence[Path]
    baseline: Interval | None = None
    """In seconds, from the first to the last sample whose mean was subtracted."""

    @property
    def window(self) -> Interval:
        """In seconds, as a study writes it: the end is one sample past the last."""
        return self.axis.first / self.axis.rate, (self.axis.first + self.axis.count) / self.axis.rate

    @property
    def joins(self) -> tuple[float, ...]:
        """In seconds from the first sample."""
        return tuple(trial * self.axis.count / self.axis.rate for trial in range(1, len(self.names)))

    @property
    def ch_names(self) -> list[str]:
        return self.info["ch_names"]

    @property
    def n_times(self) -> int:
        return len(self.names) * self.axis.count

    def get_data(self, picks: Sequence[int], **_: object) -> Floats:
        """(channel, sample)."""
        trials = self.load()
        return np.array([trials[:, row].ravel() for row in picks])

    def events(self) -> Table:
        """One row for each trial."""
        count = len(self.names)
        zeros = np.arange(count) * self.axis.count - self.axis.first
        own: dict[str, list[Cell]] = {
            "onset": [seconds_text(zero / self.axis.rate) for zero in zeros],
            "trial_type": list(self.names),
            TRIAL_NUMBER: [str(number) for number in self.numbers],
        }
        places = [f"{self.path.name}, trial {number}" for number in self.numbers]
        return Table(as_columns(self.columns, self.path.name), places).adding_own(own)


def as_columns(values: Mapping[str, Sequence[object]], file_name: str) -> dict[str, list[Cell]]:
    """Named and written as those of a table are."""
    uses = Counter(map(column_key, values))
    if alike := [f"'{name}'" for name in values if uses[column_key(name)] > 1]:
        warn(f"{file_name}: the columns {listing(alike)} differ only in letter case or punctuation, and are not read.")
    distinct = [name for name in values if column_key(name) and uses[column_key(name)] == 1]
    return {column_key(name): [as_cell(value) for value in values[name]] for name in distinct}


def as_cell(value: object) -> Cell:
    """A number or a text, as events.tsv would hold it. What is missing, or is a list, gives n/a."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return repr(value).removesuffix(".0") if math.isfinite(value) else None
    if isinstance(value, int | str):
        text = str(value).strip()
        return None if text.casefold() in ("", "n/a") else text
    return None
