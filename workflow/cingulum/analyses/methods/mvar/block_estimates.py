"""Granger causality between nodes of several components, for any weighting of the trials."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from cingulum.analyses.base import Cache, Estimator, Measure, Trials, TrialsInfo
from cingulum.analyses.methods.mvar.block_pairs import TileDraws, TileSums, tile_pairs
from cingulum.analyses.methods.mvar.measures import OF_MODELS
from cingulum.analyses.methods.mvar.windowed_models import Group, WindowedModels
from cingulum.analyses.time_frequency.node_power import log_determinants, power_in_windows, without_evoked
from cingulum.core.arrays import BLOCK_BYTES, Floats, Integers, blocks
from cingulum.core.errors import listing
from cingulum.core.progress import progress
from cingulum.mvar import blocks as between
from cingulum.mvar.draws import Fits, Fitted
from cingulum.mvar.model import Model
from cingulum.mvar.spectrum import Spectrum
from cingulum.mvar.weighting import in_twos

_BATCH_BYTES = 2**22
"""Of the lagged products that are fitted at once. It is near the processor's cache."""
_SUSPECT = 1e-11
"""Smallest over largest eigenvalue of the lagged products. Flat, collinear and predictable nodes all fall below it."""


@dataclass(frozen=True)
class _Batch:
    """Models of the same shape. Their parts are made only if a measure asks for them."""

    make_model: Callable[[], Model]
    make_toeplitz: Callable[[], Floats]
    sizes: Sequence[int]
    freqs: Floats
    rate: float

    @cached_property
    def model(self) -> Model:
        return self.make_model()

    @cached_property
    def toeplitz(self) -> Floats:
        return between.with_block_floor(self.make_toeplitz(), self.sizes)

    @cached_property
    def gc(self) -> Floats:
        return between.block_gc(self.model, self.sizes)


OF_BLOCKS: dict[str, Callable[[_Batch], Floats]] = {
    "gc": lambda b: b.gc,
    "gc_net": lambda b: b.gc - b.gc.mT,
    "gc_spectral": lambda b: between.block_gc_spectral(Spectrum(b.model, b.freqs, b.rate), b.sizes),
    "gc_reversed": lambda b: between.block_gc_reversed(b.toeplitz, b.sizes),
    "gc_reversed_spectral": lambda b: between.block_gc_reversed_spectral(b.toeplitz, b.sizes, b.freqs, b.rate),
}
"""The measures that have a form for blocks, and what gives their (..., source, target), and then any freq."""


def component_groups(info: TrialsInfo, groups: Sequence[Group]) -> list[Group]:
    """The time series in each model, from its nodes."""
    members = info.members
    return [tuple(chain.from_iterable(members[node] for node in group)) for group in groups]


def _write(network: Floats, nodes: Group, values: Floats) -> None:
    """Put one model's (draw, source, target, ...) among those of all nodes."""
    sources, targets = np.ix_(nodes, nodes)
    network[:, sources, targets] = values


class BlockEstimates(Estimator):
    """``models`` has the `component_groups` of ``groups``. The rest is as in `ModelEstimates`."""

    def __init__(
        self,
        trials: Trials,
        groups: Sequence[Group],
        models: WindowedModels,
        order: int,
        measures: Sequence[str],
        freqs: Floats,
        stored: Mapping[str, Any],
        *,
        per_trial: bool,
    ) -> None:
        self.trials = trials
        self.models = models
        self.order = order
        self.measures = measures
        self.freqs = freqs[trials.freqs]
        self.stored = stored
        self.per_trial = per_trial
        self.cache = Cache()
        self.nodes_of = dict(zip(component_groups(trials.info, groups), groups, strict=True))
        links = [(first, second) for first, second in trials.info.links if trials.needed[[first, second]].all()]
        shares_sums = models.pooled and len(groups) > 1 and len(links) > 1
        self.tiles = tile_pairs(links, trials.info.members, order) if shares_sums else []
        self.screened: set[int] = set()

    def _zeros(self, names: Sequence[str], count: int) -> dict[str, Floats]:
        nodes = len(self.trials.needed)
        lengths = {"source": nodes, "target": nodes, "freq": len(self.freqs), "time": len(self.trials.times)}
        return {name: np.zeros((count, *(lengths[dim] for dim in OF_MODELS[name][0].dims))) for name in names}

    def _measures(
        self, names: Sequence[str], model: Callable[[], Model], toeplitz: Callable[[], Floats], sizes: Sequence[int]
    ) -> dict[str, Floats]:
        batch = _Batch(model, toeplitz, sizes, self.freqs, self.trials.info.axis.rate)
        return {name: OF_BLOCKS[name](batch) for name in names}

    def _of_fitted(self, names: Sequence[str], fitted: Fitted, nodes: Group) -> dict[str, Floats]:
        sizes = [self.trials.info.sizes[node] for node in nodes]
        return self._measures(names, lambda: fitted.model, fitted.toeplitz, sizes)

    def _each_model(self) -> Iterator[tuple[int, Group, Fits, int]]:
        """Each model's position in time, its nodes, its fits, and the bytes of one draw's products."""
        for slot, series, fits, _ in self.models.each(self.order):
            yield slot, self.nodes_of[series], fits, 8 * (len(series) * (self.order + 1)) ** 2

    def _model_by_model(self, names: Sequence[str], weights: Floats) -> dict[str, Floats]:
        result = self._zeros(names, len(weights))
        for slot, nodes, fits, draw_bytes in self._each_model():
            for draws in in_twos(len(weights), _BATCH_BYTES / draw_bytes):
                for name, values in self._of_fitted(names, fits.fitted(weights[draws]), nodes).items():
                    _write(result[name][draws, ..., slot], nodes, values)
        return result

    def _mean_of_trials(self, names: Sequence[str], weights: Floats) -> dict[str, Floats]:
        def of_each_trial(fits: Fits, nodes: Group) -> dict[str, Floats]:
            return self._of_fitted(names, fits.each_trial, nodes)

        result = self._zeros(names, len(weights))
        for slot, nodes, fits, _ in self._each_model():
            size = 8 * weights.shape[1] * len(nodes) ** 2 * max(len(self.freqs), 1) * len(names)
            single = self.cache.get((slot, nodes, *names), size, partial(of_each_trial, fits, nodes))
            for name, values in single.items():
                _write(result[name][..., slot], nodes, np.tensordot(weights, values, axes=1))
        return result

    def _tile_sums(self, window: int) -> Iterator[TileSums]:
        """Those of one window, whose true conditions are screened on the first visit."""
        data, _ = self.models.window(window)
        for tiles in self.tiles:
            sums = TileSums.cached(self.cache, window, data, tiles, self.order, centre=self.models.centre)
            if window not in self.screened and self._is_suspect(sums):
                for _ in self.models.each(self.order, [window]):  # it refuses by name what cannot be fitted
                    pass
                self.screened.add(window)
            yield sums
        self.screened.add(window)

    def _is_suspect(self, sums: TileSums) -> bool:
        true_conditions = TileDraws(sums, self.trials.true_weights())
        spectra = (np.linalg.eigvalsh(true_conditions.products(pairs)) for pairs in sums.tiles.shapes)
        return any((values[..., 0] <= _SUSPECT * values[..., -1]).any() for values in spectra)

    def _tile_by_tile(self, names: Sequence[str], weights: Floats) -> dict[str, Floats]:
        result = self._zeros(names, len(weights))
        for slot, window in enumerate(progress(self.trials.times.tolist(), "windows")):
            for sums in self._tile_sums(window):
                for draws in in_twos(len(weights), BLOCK_BYTES / (8 * sums.products.size**2)):
                    parts = {name: values[draws, ..., slot] for name, values in result.items()}
                    self._fill(parts, TileDraws(sums, weights[draws]), sums)
        return result

    def _fill(self, parts: Mapping[str, Floats], draws: TileDraws, sums: TileSums) -> None:
        """Write the measures of these tiles' links into (draw, source, target, ...)."""
        count = len(next(iter(parts.values())))
        for shape in sums.tiles.shapes:
            for some in blocks(len(shape.nodes), 8 * count * shape.rows.shape[1] ** 2, _BATCH_BYTES):
                pairs = replace(shape, nodes=shape.nodes[some], rows=shape.rows[some])
                first, second = pairs.nodes.T
                found = self._measures(
                    list(parts), partial(draws.model, pairs), partial(draws.toeplitz, pairs), pairs.sizes
                )
                for name, values in found.items():
                    parts[name][:, first, second] = values[:, :, 0, 1]
                    parts[name][:, second, first] = values[:, :, 1, 0]

    def _of_weights(self, names: Sequence[str], weights: Floats) -> dict[str, Floats]:
        if not names:
            return {}
        if self.per_trial:
            return self._mean_of_trials(names, weights)
        return self._tile_by_tile(names, weights) if self.tiles else self._model_by_model(names, weights)

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        return self._of_weights(self.measures, weights)

    def mismatched(self, orders: Integers) -> dict[str, Floats] | None:
        if self.per_trial or self.tiles:
            return None
        conditions = len(self.trials.info.counts)
        result = self._zeros(self.measures, len(orders) * conditions)
        for slot, nodes, fits, draw_bytes in self._each_model():
            owners = np.repeat(nodes, [self.trials.info.sizes[node] for node in nodes])
            for some in blocks(len(orders), conditions * draw_bytes, _BATCH_BYTES):
                fitted = fits.mismatched(self.trials.condition, orders[some][:, owners])
                draws = slice(conditions * some.start, conditions * some.stop)
                for name, values in self._of_fitted(self.measures, fitted, nodes).items():
                    _write(result[name][draws, ..., slot], nodes, values)
        return result

    def chosen(self) -> Mapping[str, Any]:
        return {"order": self.order}

    @property
    def _windows(self) -> list[slice]:
        return [self.models.windows[index] for index in self.trials.times]

    def _modelled(self) -> Trials:
        return without_evoked(self.trials) if self.models.centre else self.trials

    def node_power(self, weights: Floats) -> tuple[Measure, Floats]:
        return power_in_windows(self._modelled(), self._windows, self.freqs, weights)

    def confounds(self, true_weights: Floats) -> Mapping[str, tuple[Measure, Floats]]:
        found = {"node_power": power_in_windows(self.trials, self._windows, self.freqs, true_weights)}
        if self.models.centre:
            found["modelled_power"] = self.node_power(true_weights)
        if determinants := log_determinants(self._modelled(), self._windows, self.freqs):
            found["log_determinant"] = determinants
        names = ["gc_reversed", *(["gc_reversed_spectral"] if "gc_spectral" in self.measures else [])]
        lacking = [name for name in names if name not in self.measures]
        for name, values in self._of_weights(lacking, true_weights).items():
            measure, _ = OF_MODELS[name]
            found[name] = replace(measure, takes_baseline=False), values
        return found

    def checks(self) -> Mapping[str, Any]:
        names = self.trials.info.nodes
        labels = [listing((names[node] for node in nodes), most=4) for nodes in self.nodes_of.values()]
        checks = self.models.checks(self.order, per_trial=self.per_trial)
        return checks | {"model": np.array(labels, dtype=str)} | dict(self.stored)
