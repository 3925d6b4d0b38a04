"""One set of independent components for one run or several, which may differ in their bad channels."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cingulum.core.arrays import Floats, blocks
from cingulum.data.rank import lost_directions
from cingulum.data.signals import Component, Signal
from cingulum.preprocess.component_ids import ids_of
from cingulum.preprocess.excerpts import Excerpt
from cingulum.preprocess.marking import brain_rows
from cingulum.preprocess.unmixing import Unmixing, unmix

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Decomposition:
    channels: list[str]
    """The name keys of those that are good in any run."""
    runs: list[str]
    filters: Floats
    """(component, channel). Zero for the channels that took no part in the fit."""
    patterns: Floats
    """(run, channel, component). Zero for the channels that are bad in a run."""
    ids: list[list[str]]
    """(run, component)."""
    components: tuple[Component, ...]
    """As the criteria judged them, without ids."""

    def subtracted(self, signal: Signal, removed: list[int]) -> Signal:
        """One of its runs, without the components of these indices."""
        rows = brain_rows(signal)
        columns = [self.channels.index(signal.channels[row].key) for row in rows]
        filters = self.filters[np.ix_(removed, columns)]
        patterns = self.patterns[self.runs.index(signal.name)][np.ix_(columns, removed)]
        data = signal.data.copy()
        for block in blocks(data.shape[1], 8 * len(rows)):
            data[rows, block] -= patterns @ (filters @ signal.data[rows, block])
        if signal.resolved_covariance is None:
            return replace(signal, data=data)
        matrix = np.eye(len(data))
        matrix[np.ix_(rows, rows)] -= patterns @ filters
        return replace(signal, data=data, resolved_covariance=matrix @ signal.resolved_covariance @ matrix.T)

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        variables = {
            "filters": (("component", "channel"), self.filters),
            "patterns": (("run", "channel", "component"), self.patterns),
            "ids": (("run", "component"), np.array(self.ids, dtype=str)),
            "components": ((), json.dumps([asdict(component) for component in self.components])),
        }
        coords = {
            "component": np.arange(1, len(self.filters) + 1),
            "channel": np.array(self.channels, dtype=str),
            "run": np.array(self.runs, dtype=str),
        }
        return xr.Dataset(variables, coords)

    @classmethod
    def from_dataset(cls, stored: "xr.Dataset") -> "Decomposition":
        return cls(
            channels=stored["channel"].to_numpy().tolist(),
            runs=stored["run"].to_numpy().tolist(),
            filters=stored["filters"].to_numpy(),
            patterns=stored["patterns"].to_numpy(),
            ids=stored["ids"].to_numpy().tolist(),
            components=tuple(Component(**each) for each in json.loads(stored["components"].item())),
        )


@dataclass(frozen=True)
class Basis:
    """The channels that components are fitted to."""

    signal: Signal
    rows: list[int]
    averaged: bool
    """Whether the EEG channels among them are first referenced to their own average."""

    @property
    def keys(self) -> list[str]:
        return [self.signal.channels[row].key for row in self.rows]

    @property
    def types(self) -> np.ndarray:
        return np.array([self.signal.channels[row].type for row in self.rows])

    def referenced(self, data: Floats) -> Floats:
        """Of an array whose rows are these channels."""
        is_eeg = self.types == "eeg"
        return data - np.outer(is_eeg, data[is_eeg].mean(axis=0)) if self.averaged else data

    @property
    def rank(self) -> int:
        if self.signal.resolved_covariance is None:
            return len(self.rows) - self.averaged
        covariance = self.signal.resolved_covariance[np.ix_(self.rows, self.rows)]
        return len(self.rows) - len(lost_directions(self.referenced(self.referenced(covariance).T).T))

    def unmixed(self, training: Floats, components: int | None, iterations: int) -> tuple[Unmixing, Floats]:
        """The components of (channel, sample), and their patterns on a scale on which volts and teslas weigh alike."""
        data = self.referenced(training[self.rows])
        variances = data.var(axis=1)
        types = self.types
        scales = np.sqrt([variances[types == kind].mean() for kind in types])
        scaled = unmix(data / scales[:, None], components, iterations, self.rank)
        # So that the filters give the same sources from data in any reference.
        filters = self.referenced((scaled.filters / scales).T).T
        return replace(scaled, filters=filters, patterns=scaled.patterns * scales[:, None]), scaled.patterns


def has_average_reference(excerpt: Excerpt) -> bool:
    eeg = excerpt.training[excerpt.signal.of_type("eeg")]
    return len(eeg) > 1 and bool(eeg.mean(axis=0).std() < 1e-4 * eeg.std())


def _good_keys(signal: Signal) -> list[str]:
    return [signal.channels[row].key for row in brain_rows(signal)]


def _regressed_patterns(excerpts: Sequence[Excerpt], basis: Basis, filters: Floats, keys: list[str]) -> Floats:
    """(run, channel, component): each good channel, regressed on the sources.

    The runs in which a channel was measured share its weights. An interpolated one is its run's own mixture.
    """
    follows_average = basis.averaged and all(map(has_average_reference, excerpts))
    is_good = np.array([np.isin(keys, _good_keys(excerpt.signal)) for excerpt in excerpts])
    is_eeg = np.zeros_like(is_good)
    is_measured = np.zeros_like(is_good)
    squares = np.zeros((len(excerpts), len(filters), len(filters)))
    products = np.zeros((len(excerpts), len(keys), len(filters)))
    for run, excerpt in enumerate(excerpts):
        rows = excerpt.rows_of(np.array(keys)[is_good[run]].tolist())
        channels = [excerpt.signal.channels[row] for row in rows]
        is_eeg[run, is_good[run]] = [channel.type == "eeg" for channel in channels]
        is_measured[run, is_good[run]] = [channel.name not in excerpt.signal.bad_reasons for channel in channels]
        fitted = excerpt.training[excerpt.rows_of(basis.keys)]
        sources = filters @ fitted
        squares[run] = sources @ sources.T
        products[run, is_good[run]] = excerpt.training[rows] @ sources.T
        if follows_average:  # each run's average is over other channels, so all are brought to one reference
            products[run, is_eeg[run]] -= fitted[basis.types == "eeg"].mean(axis=0) @ sources.T
    patterns = np.zeros_like(products)
    for column in range(len(keys)):
        measured = np.flatnonzero(is_measured[:, column])
        interpolated = np.flatnonzero(is_good[:, column] & ~is_measured[:, column])
        for runs in filter(len, [measured, *interpolated[:, None]]):
            patterns[runs, column] = np.linalg.lstsq(squares[runs].sum(axis=0), products[runs, column].sum(axis=0))[0]
    if follows_average:
        for run, eeg in enumerate(is_eeg):
            patterns[run, eeg] -= patterns[run, eeg].mean(axis=0)
    return patterns


def decomposition_of(
    excerpts: Sequence[Excerpt], basis: Basis, unmixing: Unmixing, components: tuple[Component, ...]
) -> Decomposition:
    """Extend components that were fitted to the ``basis`` to every good channel of every run."""
    keys = list(dict.fromkeys([*basis.keys, *(key for excerpt in excerpts for key in _good_keys(excerpt.signal))]))
    if basis.averaged or keys != basis.keys:
        patterns = _regressed_patterns(excerpts, basis, unmixing.filters, keys)
    else:
        patterns = np.array([unmixing.patterns] * len(excerpts))
    return Decomposition(
        channels=keys,
        runs=[excerpt.signal.name for excerpt in excerpts],
        filters=np.pad(unmixing.filters, ((0, 0), (0, len(keys) - len(basis.keys)))),
        patterns=patterns,
        ids=[ids_of(unmixing.filters @ excerpt.changes[excerpt.rows_of(basis.keys)]) for excerpt in excerpts],
        components=components,
    )
