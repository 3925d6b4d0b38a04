"""The data behind each MVAR model of an analysis: normalised, screened, and checked against its fit."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cingulum.analyses.base import Cache, Trials
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.progress import progress
from cingulum.mvar.checks import collinear_nodes, consistency, spectral_radius, unstable, whiteness
from cingulum.mvar.draws import SMALL, Fits
from cingulum.mvar.model import Model, information_criteria
from cingulum.mvar.normalize import FlatError, Normalization, normalize, split_steps
from cingulum.mvar.sliding import SlidingProducts

PARAMETERS_PER_POINT = 0.1
POORLY_CONDITIONED, SINGULAR = 1e-9, 1e-13
"""Smallest over largest eigenvalue of the lagged products. Rounding errors are about 1e-16 over this ratio."""

Group = tuple[int, ...]
_CHECKS = {
    "spectral_radius": ("1", "largest pole; stable below 1"),
    "whiteness_p": ("1", "portmanteau test of the residuals"),
    "whiteness_effect": ("1", "RMS residual correlation"),
    "consistency": ("%", "correlations reproduced"),
    "parameters_per_point": ("1", "parameters per data point"),
}


def predicted_samples(window: int, order: int, steps: Sequence[Normalization]) -> int:
    return window - order - ("difference" in steps)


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
        self.trials, self.info, self.groups, self.windows = trials, trials.info, groups, windows
        self.steps, self.check_every, self.pooled = steps, check_every, pooled
        self.centre = "ensemble_mean" in steps
        whole, self._per_window = split_steps(steps)
        self._data = self._normalized(trials.data, whole)
        self._cache, self._searching = Cache(), False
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
            scales = np.maximum(np.sqrt(np.vecdot(data, data).mean(axis=0) / data.shape[-1]), np.finfo(float).tiny)
            data /= scales[:, None]
            return data, scales

        return self._cache.get(index, self._data[..., self.windows[index]].nbytes, build)

    def _shares_sums(self, group: Group) -> bool:
        """Whether windows overlap much, and differ from the whole trial by no more than their means."""
        length, span = self.windows[0].stop - self.windows[0].start, self.windows[-1].stop - self.windows[0].start
        linear = set(self._per_window) <= {"demean", "ensemble_mean"}
        return linear and len(group) > 3 and len(self.windows) * length > 3 * span

    def _shared_products(self, window: int, order: int, data: Floats, scales: Floats) -> Floats:
        """Each true condition's."""
        rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *self.info.counts.values()]).tolist())]
        if not self._sliding or self._sliding[0].order != order:
            whole = self._normalized(self._data, self._per_window)
            self._sliding = [SlidingProducts(whole[own], self.windows, order) for own in rows]
        each = zip(self._sliding, rows, strict=True)
        return np.array([sliding(self.windows[window], data[own], scales) for sliding, own in each])

    def _fits(self, window: int, data: Floats, scales: Floats, group: Group, order: int) -> Fits:
        data = data if len(group) == data.shape[1] else data[:, list(group)]
        fits = Fits(data, order, self.trials.true_weights(), centre=self.centre, pooled=self.pooled)
        if self._shares_sums(group):
            fits.true_products = self._shared_products(window, order, data, scales)
        self._screen(window, group, fits)
        return fits

    def each(self, order: int, only: Sequence[int] | None = None) -> Iterator[tuple[int, Group, Fits, Floats]]:
        """The models that the trials ask for, or all of ``only`` these windows. Each comes with its window's slot."""
        needed, windows = self.trials.needed, only or self.trials.times.tolist()
        groups = [g for g in self.groups if only or len(g) == len(needed) or needed[list(g)].all()]
        for slot, window in enumerate(progress(windows, "windows")):
            data, scales = self.window(window)
            for group in groups:
                size = len(group) * (order + 1)
                held = data[:, : len(group)].nbytes + 8 * size * (min(size, SMALL) * len(data) + 2 * size)
                build = partial(self._fits, window, data, scales, group, order)
                fits = self._cache.get((window, group, order), held, build)
                yield slot, group, fits, scales[list(group)]

    def _constant(self, window: int, group: Group) -> Booleans:
        """The (condition, node) that never change within a trial."""
        whole = self.trials.data[..., self.windows[window]]
        for part in (whole[..., :2], whole):  # two samples nearly always settle it
            part = part[:, list(group)]
            constant = self.trials.true_weights() @ (np.ptp(part, axis=-1) > 1e-12 * np.abs(part[..., 0])) == 0
            if not constant.any():
                break
        return constant

    def _screen(self, window: int, group: Group, fits: Fits) -> None:
        """Refuse flat, collinear and exactly predictable nodes."""
        names, time = np.array(self.info.nodes)[list(group)], self.info.axis.centres([self.windows[window]])[0]
        each = zip(self.info.counts, fits.true_products, fits.true_fits, self._constant(window, group), strict=True)
        for condition, matrix, (ratio, _), constant in each:
            if (flat := constant | (np.diag(matrix)[: len(group)] < 1e-12)).any():
                raise CingulumError(
                    f"the node '{names[flat][0]}' is flat, or the same in every trial, in '{condition}' at "
                    f"{time:g} s. Mark its channel as bad, or reject those trials."
                )
            if len(dependent := collinear_nodes(matrix[: len(group), : len(group)])):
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
            if ratio < POORLY_CONDITIONED and not self._searching:
                warn("the lagged data are poorly conditioned, as is usual after a low-pass filter. Try resampling.")

    def _rows(self, order: int) -> list[int]:
        samples = predicted_samples(self.windows[0].stop - self.windows[0].start, order, self.steps)
        return [count * samples for count in self.info.counts.values()]

    def choose_order(self, criterion: str, largest: int, average: str) -> tuple[int, dict[str, Any]]:
        """The best order, and every criterion's curve to store."""
        self._searching = True
        found = [
            information_criteria(matrix, fits.nodes, rows)
            for _, _, fits, _ in self.each(largest, range(len(self.windows)))
            for matrix, rows in zip(fits.true_products, self._rows(largest), strict=True)
        ]
        self._searching = False
        curves = {name: np.mean([each[name] for each in found], axis=0) for name in found[0]}
        averaged = found if average == "orders" else [curves]
        best = {name: round(float(np.mean([each[name].argmin() + 1 for each in averaged]))) for name in curves}
        order = best[criterion]
        if best["aic"] > max(1.5 * order, order + 2):
            warn(
                f"{criterion.upper()} chose a much lower order than AIC. A model that is too short can show a true "
                "flow in the other direction too. Check directed results with criterion: aic."
            )
        if order == largest:
            warn(f"{criterion.upper()} was still falling at the largest order tried, {largest}.")
        if len(self.groups[0]) * order / min(self._rows(order)) > PARAMETERS_PER_POINT:
            warn(f"there are over {PARAMETERS_PER_POINT} parameters per data point, so the model may overfit.")
        self._cache = Cache()
        stored = {name: ("order_tried", curve - curve.min()) for name, curve in curves.items()}
        return order, {"order_tried": np.arange(1, largest + 1), **stored}

    def checks(self, order: int, *, per_trial: bool) -> dict[str, Any]:
        weights, rows = self.trials.true_weights(), self._rows(order)
        checked, dim = (
            range(0, len(self.windows), self.check_every),
            "time" if self.check_every == 1 else "checked_time",
        )
        values = np.empty((len(_CHECKS), len(weights), len(self.groups), len(checked)))
        shares = np.zeros(values.shape[1:])
        position = {group: index for index, group in enumerate(self.groups)}
        for window, group, fits, _ in self.each(order, checked):
            models = fits.fitted(weights).model
            if per_trial:
                shares[:, position[group], window] = weights @ unstable(fits.each_trial.model)
            for condition, model in enumerate(map(Model, models.coefficients, models.covariance)):
                data = fits.data[self.trials.condition == condition]
                data = data - self.centre * data.mean(axis=0)
                values[:, condition, position[group], window] = (
                    spectral_radius(model),
                    *whiteness(model, data, centred=self.centre),
                    consistency(model, data),
                    len(group) * order / rows[condition] * (len(data) if per_trial else 1),
                )
        if count := int((values[0] >= 1).sum()):
            warn(
                f"{count} of {values[0].size} models are unstable, so their measures have no meaning. "
                "Add detrend to normalize, or a high-pass filter."
            )
        if shares.mean() > 0.05:
            warn("over 5% of the single trials' models are unstable. Lengthen the window, or lower the order.")
        found = dict(zip(_CHECKS.items(), values, strict=True))
        found |= {("unstable_trials", ("1", "share of unstable single trials")): shares} if per_trial else {}
        labels = [listing((self.info.nodes[node] for node in group), most=4) for group in self.groups]
        return {
            "order": ((), order, {"units": "samples", "long_name": "order", "role": "check"}),
            **({} if dim == "time" else {dim: self.info.axis.centres(self.windows[:: self.check_every])}),
            "model": np.array(labels, dtype=str),
            **{
                name: (
                    ("condition", "model", dim),
                    value,
                    {"units": units, "long_name": title, "role": "check"},
                )
                for (name, (units, title)), value in found.items()
            },
        }
