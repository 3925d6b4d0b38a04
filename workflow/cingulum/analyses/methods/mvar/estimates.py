"""Every measure of an MVAR analysis, for any weighting of the trials."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cingulum.analyses.base import Cache, Estimator, Measure
from cingulum.analyses.methods.mvar.measures import OF_MODELS, OF_TRIALS, Batch
from cingulum.analyses.methods.mvar.windowed_models import Group, WindowedModels
from cingulum.analyses.time_frequency.node_power import power_in_windows
from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.mvar.draws import Fits, Fitted

_Source = Callable[[int, Group, Fits, Floats, slice], Mapping[str, Floats]]


class ModelEstimates(Estimator):
    """With ``per_trial``, each trial's own measures are averaged. ``stored`` goes into the result with the checks."""

    def __init__(
        self,
        models: WindowedModels,
        order: int,
        measures: Sequence[str],
        freqs: Floats,
        stored: Mapping[str, Any],
        *,
        per_trial: bool,
        rescale: bool,
    ) -> None:
        self.models, self.order, self.measures, self.freqs = models, order, measures, freqs
        self.stored, self.per_trial, self.trials, self.cache = stored, per_trial, models.trials, Cache()
        self.of_models, self.rescale = [name for name in measures if name in OF_MODELS], rescale

    def _measures(self, names: Sequence[str], fitted: Fitted, scales: Floats) -> dict[str, Floats]:
        batch = Batch(fitted, scales, self.freqs, self.trials.freqs, self.trials.info.axis.rate, self.rescale)
        return {name: OF_MODELS[name][1](batch) for name in names}

    def _filled(self, names: Sequence[str], count: int, step: int, source: _Source) -> dict[str, Floats]:
        """These measures for ``count`` draws, which ``source`` gives in multiples of ``step``."""
        nodes, freqs = len(self.trials.needed), len(self.trials.freqs)
        # Time comes first while the windows are filled in, so that each write is contiguous.
        result = {
            name: np.zeros((len(self.trials.times), count, *(freqs if d == "freq" else nodes for d in dims[:-1])))
            for name in names
            for dims in [OF_MODELS[name][0].dims]
        }
        for slot, group, fits, scales in self.models.each(self.order) if names else ():
            cells = (slice(None),) if len(group) == nodes else np.ix_(group, group)
            each = 8 * max((len(group) * (self.order + 1)) ** 2, 2 * len(group) ** 2 * freqs)
            for steps in blocks(-(-count // step), step * each, budget=2**22):  # near the processor's cache
                draws = slice(step * steps.start, step * steps.stop)
                for name, values in source(slot, group, fits, scales, draws).items():
                    result[name][slot, draws][:, *cells] = values
        return {name: np.moveaxis(values, 0, -1) for name, values in result.items()}

    def _of_weights(self, names: Sequence[str], weights: Floats) -> dict[str, Floats]:
        def source(slot: int, group: Group, fits: Fits, scales: Floats, draws: slice) -> dict[str, Floats]:
            if not self.per_trial:
                return self._measures(names, fits.fitted(weights[draws]), scales)
            size = 8 * weights.shape[1] * len(group) ** 2 * max(len(self.trials.freqs), 1) * len(names)
            single = self.cache.get((slot, group, *names), size, lambda: self._measures(names, fits.each_trial, scales))
            return {name: np.tensordot(weights[draws], values, axes=1) for name, values in single.items()}

        # Steps of two keep the sides of a shuffle together.
        return self._filled(names, len(weights), len(weights) if self.per_trial else 2, source)

    def _verdicts(self, name: str) -> Floats:
        return np.stack([OF_TRIALS[name][1](self.models.window(index)[0]) for index in self.trials.times], axis=-1)

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        rates = {
            name: np.tensordot(weights, self.cache.get(name, 0, partial(self._verdicts, name)), axes=1)
            for name in self.measures
            if name in OF_TRIALS
        }
        return self._of_weights(self.of_models, weights) | rates

    def mismatched(self, orders: Integers) -> dict[str, Floats] | None:
        step = len(self.trials.info.counts)

        def source(_: int, group: Group, fits: Fits, scales: Floats, draws: slice) -> dict[str, Floats]:
            chosen = orders[draws.start // step : draws.stop // step, list(group)]
            return self._measures(self.of_models, fits.mismatched(self.trials.condition, chosen), scales)

        return None if self.per_trial else self._filled(self.of_models, len(orders) * step, step, source)

    def chosen(self) -> Mapping[str, Any]:
        return {"order": self.order}

    def confounds(self) -> Mapping[str, tuple[Measure, Floats]]:
        windows = [self.models.windows[index] for index in self.trials.times]
        found = {"node_power": power_in_windows(self.trials, windows, self.freqs[self.trials.freqs])}
        mixed = self.trials.info.datatype != "ieeg"
        if mixed and "gc_reversed" not in self.measures and any(name.startswith("gc") for name in self.measures):
            values = self._of_weights(["gc_reversed"], self.trials.true_weights())["gc_reversed"]
            found["gc_reversed"] = replace(OF_MODELS["gc_reversed"][0], takes_baseline=False), values
        return found

    def checks(self) -> Mapping[str, Any]:
        return self.models.checks(self.order, per_trial=self.per_trial) | dict(self.stored)


class MeanOfModels(Estimator):
    """The measures of several settings, averaged. The checks of the second are ``order_2``, and so on."""

    def __init__(self, parts: Sequence[ModelEstimates]) -> None:
        self.parts = parts

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        each = [part.estimate(weights) for part in self.parts]
        return {name: np.mean([one[name] for one in each], axis=0) for name in each[0]}

    def chosen(self) -> Mapping[str, Any]:
        return self.parts[0].chosen()

    def confounds(self) -> Mapping[str, tuple[Measure, Floats]]:
        return self.parts[0].confounds()

    def checks(self) -> Mapping[str, Any]:
        found = dict(self.parts[0].checks())
        for number, part in enumerate(self.parts[1:], start=2):
            for name, (dims, values, attrs) in (
                (n, each) for n, each in part.checks().items() if isinstance(each, tuple)
            ):
                found[f"{name}_{number}"] = dims, values, attrs | {"long_name": f"{attrs['long_name']}, model {number}"}
        return found
