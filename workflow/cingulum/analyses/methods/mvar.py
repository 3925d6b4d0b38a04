"""Directed connectivity from one MVAR model for each window and condition."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from cingulum.analyses.base import Design, Estimator, Measure, Pairwise, Trials
from cingulum.analyses.frequencies import Frequencies, frequency_values
from cingulum.analyses.windowed_models import PARAMETERS_PER_POINT, Group, WindowedModels, predicted_samples
from cingulum.analyses.windows import Window
from cingulum.arrays import Floats, Integers, blocks
from cingulum.errors import CingulumError, concerning, listing, warn
from cingulum.mvar import granger, spectrum
from cingulum.mvar.draws import Fits, Fitted
from cingulum.mvar.model import Model
from cingulum.mvar.normalize import PER_WINDOW, Normalization, split_steps
from cingulum.mvar.spectrum import Spectrum
from cingulum.settings import Count, Settings, Several, Some
from cingulum.timing import TimeAxis

_Order = Annotated[Count, Field(le=500)]
_BY_TIME, _BY_FREQ = ("source", "target", "time"), ("source", "target", "freq", "time")


@dataclass(frozen=True)
class _Batch:
    """Draws of one model, of nodes at unit variance. ``scales`` undoes that."""

    model: Model
    products: Floats
    scales: Floats
    freqs: Floats
    rate: float

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.model, self.freqs, self.rate)

    @cached_property
    def in_data_units(self) -> Spectrum:
        """For the measures that depend on the nodes' relative sizes."""
        return Spectrum(self.model.rescaled(self.scales / self.scales.max()), self.freqs, self.rate)


_MEASURES: dict[str, tuple[Measure, Callable[[_Batch], Floats]]] = {
    "gc": (Measure(_BY_TIME, "nats", "Granger causality"), lambda b: granger.gc(b.model)),
    "gc_dual": (
        Measure(_BY_TIME, "nats", "Granger causality from two regressions"),
        lambda b: granger.gc_dual(b.products, b.model.nodes),
    ),
    "gc_net": (
        Measure(_BY_TIME, "nats", "net Granger causality", signed=True, mirror="opposite"),
        lambda b: granger.gc_net(b.model),
    ),
    "gc_reversed": (
        Measure(_BY_TIME, "nats", "time-reversed Granger causality", signed=True, mirror="opposite"),
        lambda b: granger.gc_reversed(b.products, len(b.scales)),
    ),
    "gc_spectral": (
        Measure(_BY_FREQ, "nats", "spectral Granger causality"),
        lambda b: granger.gc_spectral(b.spectrum),
    ),
    "dtf": (Measure(_BY_FREQ, "1", "directed transfer function"), lambda b: spectrum.dtf(b.in_data_units)),
    "dtf_raw": (Measure(_BY_FREQ, "1", "non-normalised DTF"), lambda b: spectrum.dtf_raw(b.in_data_units)),
    "pdc": (Measure(_BY_FREQ, "1", "partial directed coherence"), lambda b: spectrum.pdc(b.in_data_units)),
    "gpdc": (Measure(_BY_FREQ, "1", "generalised PDC"), lambda b: spectrum.gpdc(b.spectrum)),
    "coherence": (
        Measure(_BY_FREQ, "1", "model coherence", mirror="equal"),
        lambda b: spectrum.coherence(b.spectrum),
    ),
}
_UNIT_DEPENDENT = {"dtf", "dtf_raw", "pdc"}


class OrderSearch(Settings):
    """One order for each subject: the best by the criterion's mean over models, windows and conditions."""

    criterion: Literal["bic", "aic", "fpe"] = "bic"
    max: _Order
    average: Literal["criteria", "orders"] = "criteria"
    """``orders`` takes each model's best order instead, and rounds their mean."""


class Mvar(Pairwise):
    MEASURES = {name: measure for name, (measure, _) in _MEASURES.items()}

    measures: Some[str] = ("gc",)
    model: Literal["joint", "pairwise"] = "joint"
    """One model of all nodes, or one for each pair."""
    fit: Literal["pooled", "per_trial"] = "pooled"
    """One regression over all trials, or the mean of each trial's own coefficients and noise covariance."""
    window: Window | None = None
    """By default, the whole epoch."""
    order: Annotated[
        Annotated[_Order, Tag("<fixed>")] | Annotated[OrderSearch, Tag("<search>")],
        Discriminator(lambda value: "<search>" if isinstance(value, dict | OrderSearch) else "<fixed>"),
    ]
    """In samples."""
    normalize: Several[Normalization] = ("demean", "ensemble_mean")
    """In order. The model has no intercept, so the mean should go."""
    freqs: Frequencies | None = None
    """For the spectral measures."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        spectral = [name for name in self.measures if name in self.MEASURES and "freq" in self.MEASURES[name].dims]
        if spectral and self.freqs is None:
            raise ValueError(f"{listing(spectral)} needs `freqs`.")
        if self.pairs and self.model == "joint":
            raise ValueError("`pairs` needs model: pairwise. A test can select pairs of a joint model.")
        if self.fit == "per_trial" and (names := {"gc_dual", "gc_reversed"} & set(self.measures)):
            raise ValueError(f"{listing(sorted(names))} needs fit: pooled.")
        if early := [step for step in split_steps(self.normalize)[0] if step in PER_WINDOW]:
            raise ValueError(f"trial_zscore sees the whole trial, so it must come before {listing(early)}.")
        return self

    @property
    def largest_order(self) -> int:
        return self.order if isinstance(self.order, int) else self.order.max

    def windows(self, axis: TimeAxis) -> list[slice]:
        return self.window.over(axis) if self.window else [slice(0, axis.count)]

    def model_size(self, design: Design) -> int:
        return len(design.nodes) if self.model == "joint" else 2

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        with concerning("freqs"):
            freqs = frequency_values(self.freqs, axis.rate, to_nyquist=True) if self.freqs else np.empty(0)
        return {"freq": freqs, "time": axis.centres(self.windows(axis))}

    def exchangeable(self) -> Self:
        # A small condition's own standard deviation is noisy in a way that no shuffle of the result reproduces.
        steps = dict.fromkeys("pooled_std" if step == "ensemble_std" else step for step in self.normalize)
        return self.model_copy(update={"normalize": tuple(steps)})

    def left_out(self, design: Design, absent: list[str]) -> str:
        # Conditioning on other nodes would make this subject's values mean something else.
        if absent and self.model == "joint" and self.nodes is not None:
            return f"no {listing(absent)}, and a joint model needs every node"
        return super().left_out(design, absent)

    def check(self, design: Design) -> None:
        order, nodes, window = self.largest_order, self.model_size(design), self.windows(design.axis)[0]
        condition = min(design.counts, key=design.counts.__getitem__)
        trials, samples = design.counts[condition], window.stop - window.start
        per_trial = predicted_samples(samples, order, self.normalize)
        rows = max(per_trial, 0) * (trials - ("ensemble_mean" in self.normalize))
        rows = min(rows, per_trial) if self.fit == "per_trial" else rows
        if per_trial < 2 or rows <= nodes * (order + 1):
            raise CingulumError(
                f"too little data for order {order}: {trials} '{condition}' trials of {samples} samples give "
                f"{rows} equations for {nodes * order} coefficients a node. "
                "Lower the order, lengthen the window, or use fewer nodes."
            )
        if isinstance(self.order, int) and nodes * order / (trials * per_trial) > PARAMETERS_PER_POINT:
            warn(f"there are over {PARAMETERS_PER_POINT} parameters per data point, so the model may overfit.")
        nyquist = design.axis.rate / 2
        low, high = design.passband[0], min(design.passband[1], nyquist)
        if high - low < nyquist / 4 or high < 2.5 * low:
            warn(
                f"the signal is narrow-band ({low:g} to {high:g} Hz, of {nyquist:g} Hz), which distorts an MVAR "
                "fit. Filter less, or resample, and choose the band with `freqs`."
            )
        standardised = {"zscore", "trial_zscore", "ensemble_std", "pooled_std"} & set(self.normalize)
        if len(set(design.units)) > 1 and not standardised and (names := _UNIT_DEPENDENT & set(self.measures)):
            raise CingulumError(f"the nodes differ in unit, so {listing(sorted(names))} needs zscore in normalize.")
        if not {"demean", "detrend", "zscore", "trial_zscore"} & set(self.normalize) and not low:
            warn("nothing removes each trial's offset, and the model has no intercept. Add demean to normalize.")

    def estimator(self, trials: Trials) -> Estimator:
        return _Connectivity(self, trials)

    def work(self, design: Design) -> tuple[float, float]:
        nodes, windows, axes = self.model_size(design), self.windows(design.axis), self.axes(design.axis)
        fits = len(windows) * (1 if self.model == "joint" else len(design.links))
        size, samples = nodes * (self.largest_order + 1), windows[0].stop - windows[0].start
        spectra = 100 * nodes * len(axes["freq"]) * (nodes**2 + (nodes > 2) * self.largest_order**3 / 10)
        per_draw = fits * (2 * design.trials * nodes * size * samples / (1 if size > 200 else 10) + size**3 + spectra)
        return fits * len(design.counts) * (2e7 + 100 * size**3) + 10 * per_draw, per_draw

    def working_bytes(self, design: Design) -> float:
        return 8 * 12 * len(design.counts) * (self.model_size(design) * (self.largest_order + 1)) ** 2

    def describe(self) -> str:
        order = (
            self.order if isinstance(self.order, int) else f"by {self.order.criterion.upper()}, up to {self.order.max}"
        )
        pooling = "pooled over" if self.fit == "pooled" else "for single trials, and averaged over"
        span = self.window.describe() if self.window else "whole epochs"
        return (
            f"{self.model.capitalize()} MVAR models (order {order}) were fitted to {span}, by least squares "
            f"{pooling} each condition's trials. Normalisation: {listing(self.normalize)}."
        ) + " Tests with shuffles used pooled_std in place of ensemble_std." * ("ensemble_std" in self.normalize)


class _Connectivity(Estimator):
    def __init__(self, settings: Mvar, trials: Trials) -> None:
        self.settings, self.trials, self.design = settings, trials, trials.design
        self.freqs = settings.axes(self.design.axis)["freq"]
        groups = [tuple(range(len(self.design.nodes)))] if settings.model == "joint" else self.design.links
        windows, search = settings.windows(self.design.axis), settings.order
        self.models = WindowedModels(trials, groups, windows, settings.normalize, pooled=settings.fit == "pooled")
        if isinstance(search, int):
            self.order, self.search = search, dict[str, Any]()
            self.models.screen(self.order)
        else:
            self.order, self.search = self.models.choose_order(search.criterion, search.max, search.average)

    def _measured(self, count: int, step: int, fits: Callable[[Fits, Group, slice], Fitted]) -> dict[str, Floats]:
        """Every measure for ``count`` draws, which ``fits`` gives in multiples of ``step``."""
        nodes, windows = len(self.design.nodes), len(self.models.windows)
        sizes = {"source": nodes, "target": nodes, "freq": len(self.freqs)}
        # Time comes first while the windows are filled in, so that each write is contiguous.
        result = {
            name: np.zeros((windows, count, *(sizes[dim] for dim in Mvar.MEASURES[name].dims[:-1])))
            for name in self.settings.measures
        }
        for window, group, fitter, scales in self.models.each(self.order, self.trials.needed):
            cells = (slice(None),) if len(group) == nodes else np.ix_(group, group)
            each = 8 * max((len(group) * (self.order + 1)) ** 2, 2 * len(group) ** 2 * len(self.freqs))
            for steps in blocks(-(-count // step), step * each, budget=2**21):  # near the processor's cache
                draws = slice(step * steps.start, step * steps.stop)
                batch = _Batch(*fits(fitter, group, draws), scales, self.freqs, self.design.axis.rate)
                for name, values in result.items():
                    values[window, draws][:, *cells] = _MEASURES[name][1](batch)
        return {name: np.moveaxis(values, 0, -1) for name, values in result.items()}

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        # Steps of two keep the sides of a shuffle together.
        return self._measured(len(weights), 2, lambda fitter, _, draws: fitter.fitted(weights[draws]))

    def mismatched(self, orders: Integers) -> dict[str, Floats]:
        step = len(self.design.counts)

        def fits(fitter: Fits, group: Group, draws: slice) -> Fitted:
            chosen = orders[draws.start // step : draws.stop // step, list(group)]
            return fitter.mismatched(self.trials.condition, chosen)

        return self._measured(len(orders) * step, step, fits)

    def checks(self) -> Mapping[str, Any]:
        return self.models.checks(self.order) | self.search
