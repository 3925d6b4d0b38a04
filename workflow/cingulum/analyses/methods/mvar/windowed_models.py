"""The data behind each MVAR model of an analysis: normalised, screened, and checked against its fit."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cingulum.analyses.base import Cache, Trials
from cingulum.core.arrays import CACHE_BYTES, Booleans, Floats
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.progress import progress
from cingulum.mvar.checks import collinear_nodes, consistency, residual_structure, spectral_radius, unstable, whiteness
from cingulum.mvar.draws import Fits
from cingulum.mvar.model import Model, information_criteria
from cingulum.mvar.normalize import FlatError, Normalization, normalize, split_steps
from cingulum.mvar.packed import SMALL
from cingulum.mvar.sliding import SlidingProducts

PARAMETERS_PER_POINT = 0.1
UNSTABLE_TRIALS = 0.05
POORLY_CONDITIONED = 1e-9
SINGULAR = 1e-13
"""Smallest over largest eigenvalue of the lagged products. Rounding errors are about 1e-16 over this ratio."""

Group = tuple[int, ...]
"""The time series in one model."""
CHECKS = {
    "spectral_radius": ("1", "largest pole; stable below 1"),
    "whiteness_p": ("1", "portmanteau test of the residuals"),
    "whiteness_effect": ("1", "RMS residual correlation"),
    "consistency": ("%", "correlations reproduced"),
    "parameters_per_point": ("1", "parameters per data point"),
}
_DERIVED_CHECKS = {
    "residual_structure": ("%", "residual variance that is still predictable"),
    "unstable_trials": ("1", "share of unstable single trials"),
}


def predicted_samples(window: int, order: int, steps: Sequence[Normalization]) -> int:
    """The number of equations that one trial gives in a window of so many samples."""
    samples = window - 1 if "difference" in steps else window
    return samples - order


class WindowedModels:
    """One model for each group of nodes in each window."""

    def __init__(
        self,
        trials: Trials,
        groups: Sequence[Group],
        windows: list[slice],
        steps: Sequence[Normalization],
        check_every: int,
        *,
        pooled: bool,
    ) -> None:
        self.trials = trials
        self.info = trials.info
        self.groups = groups
        self.windows = windows
        self.steps = steps
        self.check_every = check_every
        self.pooled = pooled
        self.centre = "ensemble_mean" in steps
        whole_trial_steps, self._per_window = split_steps(steps)
        self._data = self._normalized(trials.data, whole_trial_steps) if whole_trial_steps else trials.data
        self._cache = Cache()
        self._searching = False
        self._sliding: list[SlidingProducts] = []

    def _normalized(self, data: Floats, steps: Sequence[Normalization]) -> Floats:
        try:
            return normalize(data, self.trials.condition, steps)
        except FlatError as error:
            raise CingulumError(
                f"the node '{self.info.nodes[error.node]}' is flat in some trials or samples, so {error.step} is "
                "undefined. Reject such trials with reject.flat, or mark the channel as bad."
            ) from error

    def window(self, index: int) -> tuple[Floats, Floats]:
        """The window's normalised trials, with each node at unit variance, and the scales that undo that."""

        def build() -> tuple[Floats, Floats]:
            data = self._normalized(self._data[..., self.windows[index]], self._per_window)
            mean_squares = np.vecdot(data, data).mean(axis=0) / data.shape[-1]
            scales = np.maximum(np.sqrt(mean_squares), np.finfo(float).tiny)
            data /= scales[:, None]
            return data, scales

        return self._cache.get(index, self._data[..., self.windows[index]].nbytes, build)

    def _shares_sums(self, group: Group) -> bool:
        """Whether windows overlap much, and differ from the whole trial by no more than their means."""
        length = self.windows[0].stop - self.windows[0].start
        span = self.windows[-1].stop - self.windows[0].start
        linear = set(self._per_window) <= {"demean", "ensemble_mean"}
        return linear and len(group) > 3 and len(self.windows) * length > 3 * span

    def _shared_products(self, window: int, order: int, data: Floats, scales: Floats) -> Floats:
        """Each true condition's lagged products, from sums that overlapping windows share."""
        edges = np.cumsum([0, *self.info.counts.values()]).tolist()
        conditions = [slice(start, stop) for start, stop in pairwise(edges)]
        if not self._sliding or self._sliding[0].order != order:
            whole = self._normalized(self._data, self._per_window)
            self._sliding = [SlidingProducts(whole[rows], self.windows, order) for rows in conditions]
        products = []
        for sliding, rows in zip(self._sliding, conditions, strict=True):
            products.append(sliding(self.windows[window], data[rows], scales))
        return np.array(products)

    def _trial_bytes(self, group: Group, order: int) -> int:
        """Of the sums that a model keeps for its trials."""
        size = len(group) * (order + 1)
        first_rows = 2 * len(group) * size  # by least squares, and for time reversal
        if size <= SMALL:
            return 8 * len(self._data) * (first_rows + size**2 // 2)
        has_room = 8 * len(self._data) * first_rows * len(self.trials.times) <= CACHE_BYTES / 2
        return 8 * len(self._data) * first_rows if has_room else 0

    def _held_bytes(self, data: Floats, group: Group, order: int) -> int:
        size = len(group) * (order + 1)
        copied = data[:, : len(group)].nbytes if len(group) < data.shape[1] else 0
        edges = 2 * len(data) * size
        matrices = (2 * len(self.info.counts) + 1) * size**2
        return copied + self._trial_bytes(group, order) + 8 * (edges + matrices)

    def _unscreened(self, window: int, data: Floats, scales: Floats, group: Group, order: int) -> Fits:
        if len(group) < data.shape[1]:
            data = data[:, list(group)]
        keep = bool(self._trial_bytes(group, order))
        fits = Fits(data, order, self.trials.true_weights(), centre=self.centre, pooled=self.pooled, keep=keep)
        if len(group) == len(scales) and self._shares_sums(group):
            fits.true_products = self._shared_products(window, order, data, scales)
        return fits

    def _fits(self, window: int, data: Floats, scales: Floats, group: Group, order: int) -> Fits:
        fits = self._unscreened(window, data, scales, group, order)
        self._screen(window, group, fits)
        return fits

    def each(self, order: int, only: Sequence[int] | None = None) -> Iterator[tuple[int, Group, Fits, Floats]]:
        """The models that the trials ask for, or all those of ``only`` these windows.

        Yields the window's position among those gone through, the model's group, its fits, and its nodes' scales.
        """
        windows = only or self.trials.times.tolist()
        groups = self.groups if only else self.needed_groups()
        for slot, window in enumerate(progress(windows, "windows")):
            data, scales = self.window(window)
            for group in groups:
                build = partial(self._fits, window, data, scales, group, order)
                fits = self._cache.get((window, group, order), self._held_bytes(data, group, order), build)
                yield slot, group, fits, scales[list(group)]

    def needed_groups(self) -> list[Group]:
        """A model of all time series is always needed, and a pair's if both of its own are."""
        needed = self.trials.needed
        return [group for group in self.groups if len(group) == len(needed) or needed[list(group)].all()]

    def _constant(self, window: int, group: Group) -> Booleans:
        """The (condition, node) that never change within a trial."""
        whole = self.trials.data[..., self.windows[window]]
        for samples in (whole[..., :2], whole):  # two samples nearly always settle it
            samples = samples[:, list(group)]
            changes = np.ptp(samples, axis=-1) > 1e-12 * np.abs(samples[..., 0])
            constant = self.trials.true_weights() @ changes == 0
            if not constant.any():
                break
        return constant

    def _screen(self, window: int, group: Group, fits: Fits) -> None:
        """Refuse flat, collinear and exactly predictable nodes."""
        names = np.array(self.info.nodes)[list(group)]
        time = self.info.axis.centres([self.windows[window]])[0]
        each = zip(self.info.counts, fits.true_products, fits.true_fits, self._constant(window, group), strict=True)
        for condition, products, (ratio, _), constant in each:
            at_lag_zero = products[: len(group), : len(group)]
            flat = constant | (np.diag(at_lag_zero) < 1e-12)
            if flat.any():
                raise CingulumError(
                    f"the node '{names[flat][0]}' is flat, or the same in every trial, in '{condition}' at "
                    f"{time:g} s. Mark its channel as bad, or reject those trials."
                )
            dependent = collinear_nodes(at_lag_zero)
            if len(dependent):
                raise CingulumError(
                    f"the nodes {listing(names[dependent])} are collinear: one is a sum of the others. Average "
                    "reference, CSD, ICA and interpolation each cost rank. Leave one node out."
                )
            if ratio < SINGULAR:
                raise CingulumError(
                    f"at order {fits.order}, the past of {listing(names)} predicts them exactly in '{condition}' at "
                    f"{time:g} s, so rounding would decide the result. Lower the order, use a gentler low-pass "
                    "filter, or resample to about three times its edge."
                )
            if ratio < POORLY_CONDITIONED:
                self._warn_of_conditioning()

    def _warn_of_conditioning(self) -> None:
        if not self._searching:
            warn("the lagged data are poorly conditioned, as is usual after a low-pass filter. Try resampling.")

    def _equations(self, order: int) -> list[int]:
        """The number in each true condition's regression."""
        samples = predicted_samples(self.windows[0].stop - self.windows[0].start, order, self.steps)
        return [count * samples for count in self.info.counts.values()]

    def choose_order(self, criterion: str, largest: int, average: str) -> tuple[int, dict[str, Any]]:
        """The best order, and every criterion's curve to store."""
        self._searching = True
        criteria = self._criteria(largest)
        self._searching = False
        curves = {}
        best = {}
        for name in criteria[0]:
            of_each_model = np.vstack([each[name] for each in criteria])
            curves[name] = np.mean(of_each_model, axis=0)
            searched = of_each_model if average == "orders" else curves[name][None]
            best[name] = round(float(np.mean([curve.argmin() + 1 for curve in searched])))
        order = best[criterion]
        if best["aic"] > max(1.5 * order, order + 2):
            warn(
                f"{criterion.upper()} chose a much lower order than AIC. A model that is too short can show a true "
                "flow in the other direction too. Check directed results with criterion: aic."
            )
        if order == largest:
            warn(f"{criterion.upper()} was still falling at the largest order tried, {largest}.")
        if len(self.groups[0]) * order / min(self._equations(order)) > PARAMETERS_PER_POINT:
            warn(f"there are over {PARAMETERS_PER_POINT} parameters per data point, so the model may overfit.")
        self._cache = Cache()
        stored = {name: ("order_tried", curve - curve.min()) for name, curve in curves.items()}
        return order, {"order_tried": np.arange(1, largest + 1), **stored}

    def _criteria(self, largest: int) -> list[dict[str, Floats]]:
        """For each window, model and condition, every criterion at the orders from 1 to ``largest``."""
        equations = self._equations(largest)
        criteria = []
        for _, _, fits, _ in self.each(largest, range(len(self.windows))):
            for products, count in zip(fits.true_products, equations, strict=True):
                criteria.append(information_criteria(products, fits.nodes, count))
        return criteria

    def checks(self, order: int, *, per_trial: bool) -> dict[str, Any]:
        """The checks of the true conditions' models, as xarray takes them. Warns of unstable models."""
        values, unstable_shares = self._check_values(order, per_trial=per_trial)
        _warn_of_instability(values["spectral_radius"], unstable_shares)
        values["residual_structure"] = self._residual_structure(values["whiteness_effect"], order)
        if per_trial:
            values["unstable_trials"] = unstable_shares

        variables: dict[str, Any] = {"order": ((), order, _check_attributes("samples", "order"))}
        time_dim = "time"
        if self.check_every > 1:
            time_dim = "checked_time"
            variables[time_dim] = self.info.axis.centres(self.windows[:: self.check_every])
        variables["model"] = np.array([self._label(group) for group in self.groups], dtype=str)
        described = CHECKS | _DERIVED_CHECKS
        for name, value in values.items():
            variables[name] = (("condition", "model", time_dim), value, _check_attributes(*described[name]))
        return variables

    def _residual_structure(self, effects: Floats, order: int) -> Floats:
        """From the whiteness effects, as (condition, model, window)."""
        samples = order + predicted_samples(self.windows[0].stop - self.windows[0].start, order, self.steps)
        sizes = np.array([len(group) for group in self.groups])
        structure = np.empty_like(effects)
        for condition, trials in enumerate(self.info.counts.values()):
            for nodes in set(sizes.tolist()):
                models = (condition, sizes == nodes)
                structure[models] = residual_structure(effects[models], nodes, order, trials - self.centre, samples)
        return structure

    def _label(self, group: Group) -> str:
        return listing((self.info.nodes[node] for node in group), most=4)

    def _of_condition(self, fits: Fits, condition: int) -> Floats:
        """The trials that a true condition's model describes."""
        data = fits.data[self.trials.condition == condition]
        return data - data.mean(axis=0) if self.centre else data

    def _check_values(self, order: int, *, per_trial: bool) -> tuple[dict[str, Floats], Floats]:
        """Each of `CHECKS`, and the share of unstable single trials. All are (condition, model, checked window)."""
        weights = self.trials.true_weights()
        equations = self._equations(order)
        checked = range(0, len(self.windows), self.check_every)
        values = np.empty((len(CHECKS), len(weights), len(self.groups), len(checked)))
        unstable_shares = np.zeros(values.shape[1:])
        position = {group: index for index, group in enumerate(self.groups)}
        for slot, group, fits, _ in self.each(order, checked):
            models = fits.fitted(weights).model
            if per_trial:
                unstable_shares[:, position[group], slot] = weights @ unstable(fits.each_trial.model)
            for condition, model in enumerate(map(Model, models.coefficients, models.covariance)):
                data = self._of_condition(fits, condition)
                parameters_per_point = len(group) * order / equations[condition]
                if per_trial:
                    parameters_per_point *= len(data)
                values[:, condition, position[group], slot] = (
                    spectral_radius(model),
                    *whiteness(model, data, centred=self.centre),
                    consistency(model, data),
                    parameters_per_point,
                )
        return dict(zip(CHECKS, values, strict=True)), unstable_shares


def _check_attributes(units: str, title: str) -> dict[str, str]:
    return {"units": units, "long_name": title, "role": "check"}


def _warn_of_instability(spectral_radii: Floats, unstable_shares: Floats) -> None:
    if count := int((spectral_radii >= 1).sum()):
        warn(
            f"{count} of {spectral_radii.size} models are unstable, so their measures have no meaning. "
            "Add detrend to normalize, or a high-pass filter."
        )
    if unstable_shares.mean() > UNSTABLE_TRIALS:
        warn(
            f"over {UNSTABLE_TRIALS:.0%} of the single trials' models are unstable. "
            "Lengthen the window, or lower the order."
        )
