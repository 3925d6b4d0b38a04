"""Directed connectivity from one MVAR model for each window and condition."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from cingulum.analyses.base import Estimator, Measure, Pairwise, Trials, TrialsInfo
from cingulum.analyses.independence import require_independent_nodes, require_independent_pairs
from cingulum.analyses.methods.mvar.block_estimates import OF_BLOCKS, BlockEstimates, component_groups
from cingulum.analyses.methods.mvar.estimates import MeanOfModels, ModelEstimates
from cingulum.analyses.methods.mvar.measures import OF_MODELS, OF_TRIALS, TIME_REVERSED
from cingulum.analyses.methods.mvar.pair_estimates import PairEstimates
from cingulum.analyses.methods.mvar.pair_models import PairModels
from cingulum.analyses.methods.mvar.windowed_models import (
    PARAMETERS_PER_POINT,
    Group,
    WindowedModels,
    predicted_samples,
)
from cingulum.analyses.normalization import normalization_in_words
from cingulum.analyses.time_frequency.frequencies import Frequencies, frequency_values
from cingulum.analyses.time_frequency.windows import Window
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.settings import Count, Positive, Settings, Several, Some
from cingulum.core.text import joined
from cingulum.core.timing import TimeAxis, to_sample
from cingulum.mvar.normalize import PER_WINDOW, Normalization, split_steps
from cingulum.mvar.toeplitz import FLOOR, TAPER

_Order = Annotated[Count, Field(le=500)]
_FITS = {
    "pooled": "pooled over each condition's trials",
    "mean_model": "for single trials, whose coefficients were averaged",
    "per_trial": "for single trials, whose measures were averaged",
}
_IN_TESTS = " For shuffles, that deviation was pooled over the conditions, and each model's nodes were scaled alike."
_REVERSED = (
    f" Time-reversed Granger causality used the Yule-Walker equations instead, with a {TAPER:.0%} Tukey taper and "
    f"each node's variance raised by {FLOOR:.1%}."
)
_SINGLE_FITS = (
    "Models of single trials show connectivity even between unrelated signals, in a shape that follows their own "
    "spectra. So a change in power alone can give a finding here. Confirm it with fit: pooled."
)


class ShorterModel(Settings):
    length: Positive
    """Of its windows, in seconds. They have the same centres as ``window``, and are no longer."""
    order: _Order
    """In samples."""


class OrderSearch(Settings):
    """One order for each subject: the best by the criterion's mean over models, windows and conditions."""

    criterion: Literal["aic", "bic", "fpe"] = "aic"
    """Akaike's, Schwarz's, or the final prediction error. BIC's shorter models can show a flow in reverse too."""
    max: _Order
    """The largest order to try."""
    average: Literal["criteria", "orders"] = "criteria"
    """``orders`` takes each model's best order instead, and rounds their mean."""


class Mvar(Pairwise):
    MEASURES = {name: measure for name, (measure, _) in (OF_MODELS | OF_TRIALS).items()}
    OF_BLOCKS = tuple(OF_BLOCKS)

    measures: Some[str] = ("gc",)
    model: Literal["joint", "pairwise"] = "joint"
    """One model of all nodes, or one for each pair."""
    fit: Literal["pooled", "mean_model", "per_trial"] = "pooled"
    """One regression over all trials; the mean of each trial's own coefficients and noise covariance; or the mean of
    each trial's own measures, whose spectra follow the nodes' power even without a link."""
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
    averaged_with: Several[ShorterModel] = ()
    """More models, whose measures are averaged with this one's."""
    check_every: Count = 1
    """Store the model checks of every so-manyth window only. For many nodes they take far longer than the fit."""
    _rescale: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        spectral = [name for name in self.measures if name in self.MEASURES and "freq" in self.MEASURES[name].dims]
        if spectral and self.freqs is None:
            raise ValueError(f"{listing(spectral)} needs `freqs`.")
        if self.pairs and self.model == "joint":
            raise ValueError("`pairs` needs model: pairwise. A test can select pairs of a joint model.")
        from_products = {"gc_dual", *TIME_REVERSED} & set(self.measures)
        if self.fit == "mean_model" and from_products:
            raise ValueError(f"{listing(sorted(from_products))} needs fit: pooled or per_trial.")
        joint_only = [name for name in self.measures if name in self.MEASURES and self.MEASURES[name].needs_joint_model]
        if self.model != "joint" and joint_only:
            raise ValueError(f"{listing(sorted(joint_only))} needs model: joint.")
        if any(not self.window or each.length > self.window.length for each in self.averaged_with):
            raise ValueError("`window` must be at least as long as those in averaged_with.")
        whole_trial_steps, _ = split_steps(self.normalize)
        if early := [step for step in whole_trial_steps if step in PER_WINDOW]:
            raise ValueError(f"trial_zscore sees the whole trial, so it must come before {listing(early)}.")
        return self

    @property
    def largest_order(self) -> int:
        return self.order if isinstance(self.order, int) else self.order.max

    def windows(self, axis: TimeAxis) -> list[slice]:
        """The samples of each window."""
        return self.window.over(axis) if self.window else [slice(0, axis.count)]

    def variants(self, axis: TimeAxis) -> list[tuple[list[slice], int]]:
        """The windows and the largest order of this model, and of those that it is averaged with."""
        windows = self.windows(axis)
        found = [(windows, self.largest_order)]
        for each in self.averaged_with:
            size = to_sample(each.length, axis.rate)
            starts = [(window.start + window.stop - size) // 2 for window in windows]
            found.append(([slice(start, start + size) for start in starts], each.order))
        return found

    def offered(self) -> Mapping[str, Measure]:
        if self.fit != "per_trial":
            return self.MEASURES
        return {name: replace(each, per_trial=True, biased=False) for name, each in self.MEASURES.items()}

    def tuned_to_counts(self, measure: str) -> str:
        return super().tuned_to_counts(measure) if isinstance(self.order, int) else "the order search"

    def cautions(self, measure: str) -> list[str]:
        if self.fit == "per_trial" and "freq" in self.MEASURES[measure].dims:
            return [_SINGLE_FITS]
        return []

    def needs_full_rank(self) -> bool:
        return self.model == "joint"

    def model_size(self, info: TrialsInfo) -> int:
        """The number of time series in the largest model."""
        return sum(info.sizes) if self.model == "joint" else info.largest_pair

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        with concerning("freqs"):
            freqs = frequency_values(self.freqs, axis.rate, to_nyquist=True) if self.freqs else np.empty(0)
        return {"freq": freqs, "time": axis.centres(self.windows(axis))}

    def exchangeable(self) -> Self:
        # A small condition's own standard deviation is noisy in a way that no shuffle of the result reproduces.
        steps = dict.fromkeys("pooled_std" if step == "ensemble_std" else step for step in self.normalize)
        changed = self.model_copy(update={"normalize": tuple(steps)})
        # A pooled one alone would leave in a node's gain, which ensemble_std takes out and DTF depends on.
        changed._rescale = "ensemble_std" in self.normalize
        return changed

    def left_out(self, info: TrialsInfo, absent: list[str]) -> str:
        # Conditioning on other nodes would make this subject's values mean something else.
        if absent and self.model == "joint" and self.nodes is not None:
            return f"no {listing(absent)}, and a joint model needs every node"
        return super().left_out(info, absent)

    def _what_would_fit(self, nodes: int, order: int, per_trial: int, equations: int) -> str:
        """The largest models with enough data for each parameter."""
        room = PARAMETERS_PER_POINT * equations
        options = []
        if per_trial >= 2 and (fewer := int(room / order)) >= 2:
            options.append(f"{fewer} time series in a model of this order")
        if per_trial >= 2 and (lower := int(room / nodes)) >= 1:
            options.append(f"order {lower}")
        if self.model == "joint" and 2 * order <= room:
            options.append("model: pairwise")
        if not options:
            return "Lower the order, lengthen the window, or use fewer nodes."
        return f"These would fit: {'; '.join(options)}."

    def _require_enough_data(self, info: TrialsInfo, window: slice, order: int) -> None:
        nodes = self.model_size(info)
        condition = min(info.counts, key=info.counts.__getitem__)
        trials = info.counts[condition]
        samples = window.stop - window.start
        per_trial = predicted_samples(samples, order, self.normalize)
        independent_trials = trials - 1 if "ensemble_mean" in self.normalize else trials
        equations = max(per_trial, 0) * independent_trials
        if self.fit != "pooled":
            equations = min(equations, per_trial)
        if per_trial < 2 or equations <= nodes * (order + 1):
            raise CingulumError(
                f"too little data for order {order}: {trials} '{condition}' trials of {samples} samples give "
                f"{equations} equations for {nodes * order} coefficients a node. "
                f"{self._what_would_fit(nodes, order, per_trial, equations)}"
            )
        points = per_trial * (1 if self.fit == "per_trial" else trials)
        if isinstance(self.order, int) and nodes * order / points > PARAMETERS_PER_POINT:
            warn(f"there are over {PARAMETERS_PER_POINT} parameters per data point, so the model may overfit.")
        if set(OF_TRIALS) & set(self.measures) and samples < 20:
            raise CingulumError(f"kpss and adf need windows of 20 samples, and these have {samples}.")

    def check(self, info: TrialsInfo) -> None:
        for windows, order in self.variants(info.axis):
            self._require_enough_data(info, windows[0], order)
        if self.model == "joint":
            require_independent_nodes(info)
        else:
            require_independent_pairs(info)
        self._warn_of_narrow_band(info)
        self._check_normalization(info)

    def _warn_of_narrow_band(self, info: TrialsInfo) -> None:
        nyquist = info.axis.rate / 2
        low = info.passband[0]
        high = min(info.passband[1], nyquist)
        if high - low < nyquist / 4 or high < 2.5 * low:
            warn(
                f"the signal is narrow-band ({low:g} to {high:g} Hz, of {nyquist:g} Hz), which distorts an MVAR "
                "fit. Filter less, or resample, and choose the band with `freqs`."
            )

    def _check_normalization(self, info: TrialsInfo) -> None:
        steps = set(self.normalize)
        standardised = steps & {"zscore", "trial_zscore", "ensemble_std", "pooled_std"}
        unit_dependent = sorted(name for name in self.measures if self.MEASURES[name].follows_scale)
        if len(set(info.units)) > 1 and unit_dependent and not standardised:
            raise CingulumError(f"the nodes differ in unit, so {listing(unit_dependent)} needs zscore in normalize.")
        centred = steps & {"demean", "detrend", "zscore", "trial_zscore"}
        high_passed = bool(info.passband[0])
        if not centred and not high_passed:
            warn("nothing removes each trial's offset, and the model has no intercept. Add demean to normalize.")

    def estimator(self, trials: Trials) -> Estimator:
        variants = []
        for index, (windows, order) in enumerate(self.variants(trials.info.axis)):
            models = self._models(trials, windows)
            stored: dict[str, Any] = {}
            if index == 0 and isinstance(self.order, OrderSearch):
                order, stored = models.choose_order(self.order.criterion, self.order.max, self.order.average)
            variants.append(self._estimates(trials, models, order, stored))
        return MeanOfModels(variants) if self.averaged_with else variants[0]

    def _groups(self, info: TrialsInfo) -> Sequence[Group]:
        """The nodes of each model."""
        return [tuple(range(len(info.nodes)))] if self.model == "joint" else info.links

    def _models(self, trials: Trials, windows: list[slice]) -> WindowedModels:
        groups = self._groups(trials.info)
        pooled = self.fit == "pooled"
        models_class = PairModels if pooled and len(groups) > 1 else WindowedModels
        if trials.info.has_blocks:
            models_class, groups, trials = WindowedModels, component_groups(trials.info, groups), trials.by_component()
        return models_class(trials, groups, windows, self.normalize, self.check_every, pooled=pooled)

    def _estimates(self, trials: Trials, models: WindowedModels, order: int, stored: Mapping[str, Any]) -> Estimator:
        freqs = self.axes(trials.info.axis)["freq"]
        per_trial = self.fit == "per_trial"
        if trials.info.has_blocks:
            groups = self._groups(trials.info)
            return BlockEstimates(trials, groups, models, order, self.measures, freqs, stored, per_trial=per_trial)
        estimates_class = PairEstimates if isinstance(models, PairModels) else ModelEstimates
        return estimates_class(models, order, self.measures, freqs, stored, per_trial=per_trial, rescale=self._rescale)

    def work(self, info: TrialsInfo) -> tuple[float, float]:
        nodes = self.model_size(info)
        windows = self.windows(info.axis)
        freqs = self.axes(info.axis)["freq"]
        samples = windows[0].stop - windows[0].start
        fits = len(windows) * (1 if self.model == "joint" else len(info.links))
        size = nodes * (self.largest_order + 1)  # of the matrix of lagged products
        if self._shares_sums(info):
            return 2 * fits * info.trials * samples, fits * (2 * size**3 + 200 * len(freqs) + info.trials * samples / 2)

        conditioning = self.largest_order**3 / 10 if nodes > 2 else 0.0
        spectra = 100 * nodes * len(freqs) * (nodes**2 + conditioning)
        products = 2 * info.trials * nodes * size * samples / (1 if size > 200 else 10)
        per_draw = fits * (products + size**3 + spectra)
        if self.fit == "per_trial":
            return info.trials * fits * (20 * size**3 + size * nodes * samples + spectra), per_draw / 10
        return fits * len(info.counts) * 4 * size**3 + 10 * per_draw, per_draw

    def checking_work(self, info: TrialsInfo) -> float:
        size = self.model_size(info) * (self.largest_order + 1)
        fits = len(self.windows(info.axis)) * len(self._groups(info)) * len(info.counts) / self.check_every
        return fits * ((1e6 if self._shares_sums(info) else 2e7) + 100 * size**3)

    def _shares_sums(self, info: TrialsInfo) -> bool:
        """Whether its pairs are so many that they take their sums from those of all nodes."""
        is_dense = len(info.links) > len(info.nodes)
        return self.model == "pairwise" and self.fit == "pooled" and is_dense and not info.has_blocks

    def working_bytes(self, info: TrialsInfo) -> float:
        nodes = sum(info.sizes) if len(self._groups(info)) > 1 else self.model_size(info)
        size = nodes * (self.largest_order + 1)
        return 8 * 12 * len(info.counts) * size**2

    def describe(self) -> str:
        if isinstance(self.order, int):
            order = f"of order {self.order}"
        else:
            order = (
                f"whose order was chosen for each subject by {self.order.criterion.upper()}, up to {self.order.max},"
            )
        span = self.window.describe() if self.window else "whole epochs"
        text = (
            f"{self.model.capitalize()} multivariate autoregressive models {order} were fitted to {span}, by least "
            f"squares {_FITS[self.fit]}. {normalization_in_words(self.normalize)}"
        )
        if set(TIME_REVERSED) & set(self.measures):
            text += _REVERSED
        if self.averaged_with:
            others = joined(f"order {each.order} in windows of {each.length:g} s" for each in self.averaged_with)
            text += f" The measures were averaged with those of {others}."
        if "ensemble_std" in self.normalize:
            text += _IN_TESTS
        return text
