"""The data behind each MVAR model of an analysis: normalised, screened, and checked against its fit."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from cingulum.analyses.base import Cache, Trials
from cingulum.arrays import BLOCK_BYTES, Booleans, Floats
from cingulum.errors import CingulumError, listing, warn
from cingulum.mvar.checks import collinear_nodes, consistency, spectral_radius, whiteness
from cingulum.mvar.draws import Fits
from cingulum.mvar.model import Model, information_criteria
from cingulum.mvar.normalize import FlatError, Normalization, normalize, split_steps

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
        *,
        pooled: bool,
    ) -> None:
        self.trials, self.design, self.groups, self.windows = trials, trials.design, groups, windows
        self.steps, self.pooled = steps, pooled
        self.centre = "ensemble_mean" in steps
        whole, self._per_window = split_steps(steps)
        self._data = self._normalized(trials.data, whole)
        self._cache = Cache()

    def _normalized(self, data: Floats, steps: Sequence[Normalization]) -> Floats:
        try:
            return normalize(data, self.trials.condition, steps)
        except FlatError as error:
            raise CingulumError(
                f"the node '{self.design.nodes[error.node]}' is flat in some trials or samples, so {error.step} is "
                "undefined. Reject such trials with reject.flat, or mark the channel as bad."
            ) from error

    def _window(self, index: int) -> tuple[Floats, Floats]:
        """The window's normalised trials, with each node at unit variance, and the scales that undo that."""
        data = self._normalized(self._data[..., self.windows[index]], self._per_window)
        scales = np.maximum(np.sqrt((data**2).mean(axis=(0, 2))), np.finfo(float).tiny)
        return data / scales[:, None], scales

    def each(self, order: int, needed: Booleans | None = None) -> Iterator[tuple[int, Group, Fits, Floats]]:
        """Each model that has at least two of the ``needed`` nodes."""
        groups = [group for group in self.groups if needed is None or needed[list(group)].sum() > 1]
        trials, nodes, _ = self._data.shape
        for index, window in enumerate(self.windows):
            per_node = 8 * trials * (window.stop - window.start)
            data, scales = self._cache.get(index, nodes * per_node, partial(self._window, index))
            for group in groups:
                per_trial = 8 * trials * (len(group) * (order + 1)) ** 2
                size = len(group) * per_node + (per_trial if per_trial <= BLOCK_BYTES else 0)
                build = partial(
                    Fits, data[:, list(group)], order, centre=self.centre, pooled=self.pooled, budget=BLOCK_BYTES
                )
                yield index, group, self._cache.get((index, group, order), size, build), scales[list(group)]

    @cached_property
    def _constant(self) -> list[Booleans]:
        """For each window, the (condition, node) that never change within a trial."""
        parts = (self.trials.data[..., window] for window in self.windows)
        varies = (np.ptp(part, axis=-1) > 1e-12 * np.abs(part[..., 0]) for part in parts)
        return [self.trials.true_weights() @ each == 0 for each in varies]

    def _place(self, window: int, condition: int) -> str:
        time = self.design.axis.centres([self.windows[window]])[0]
        return f"'{list(self.design.counts)[condition]}' at {time:g} s"

    def _true_products(self, order: int) -> Iterator[tuple[int, Floats, float]]:
        """Each model's size, its products for the true conditions, and their worst conditioning."""
        weights = self.trials.true_weights()
        for window, group, fits, _ in self.each(order):
            products, names = fits.products(weights), np.array(self.design.nodes)[list(group)]
            worst = 1.0
            for condition, matrix in enumerate(products):
                constant = self._constant[window][condition, list(group)]
                if (flat := constant | (np.diag(matrix)[: len(group)] < 1e-12)).any():
                    raise CingulumError(
                        f"the node '{names[flat][0]}' is flat, or the same in every trial, in "
                        f"{self._place(window, condition)}. Mark its channel as bad, or reject those trials."
                    )
                if len(dependent := collinear_nodes(matrix[: len(group), : len(group)])):
                    raise CingulumError(
                        f"the nodes {listing(names[dependent])} are collinear: one is a sum of the others. Average "
                        "reference, CSD, ICA and interpolation each cost rank. Leave one node out."
                    )
                eigenvalues = np.linalg.eigvalsh(matrix)
                worst = min(worst, eigenvalues[0] / eigenvalues[-1])
                if worst < SINGULAR:
                    raise CingulumError(
                        f"at order {order}, the past of {listing(names)} predicts them exactly in "
                        f"{self._place(window, condition)}, so rounding would decide the result. Lower the order, "
                        "use a gentler low-pass filter, or resample to about three times its edge."
                    )
            yield len(group), products, worst

    def screen(self, order: int) -> None:
        """Refuse flat, collinear and exactly predictable nodes."""
        if min(worst for *_, worst in self._true_products(order)) < POORLY_CONDITIONED:
            warn("the lagged data are poorly conditioned, as is usual after a low-pass filter. Consider resampling.")

    def _rows(self, order: int) -> list[int]:
        samples = predicted_samples(self.windows[0].stop - self.windows[0].start, order, self.steps)
        return [count * samples for count in self.design.counts.values()]

    def choose_order(self, criterion: str, largest: int, average: str) -> tuple[int, dict[str, Any]]:
        """The best order, and every criterion's curve to store."""
        found = [
            information_criteria(matrix, nodes, rows)
            for nodes, products, _ in self._true_products(largest)
            for matrix, rows in zip(products, self._rows(largest), strict=True)
        ]
        curves = {name: np.mean([each[name] for each in found], axis=0) for name in found[0]}
        order = int(curves[criterion].argmin()) + 1
        if average == "orders":
            order = round(float(np.mean([each[criterion].argmin() + 1 for each in found])))
        if order == largest:
            warn(f"{criterion.upper()} was still falling at the largest order tried, {largest}.")
        if len(self.groups[0]) * order / min(self._rows(order)) > PARAMETERS_PER_POINT:
            warn(f"there are over {PARAMETERS_PER_POINT} parameters per data point, so the model may overfit.")
        self._cache = Cache()
        self.screen(order)
        stored = {name: ("order_tried", curve - curve.min()) for name, curve in curves.items()}
        return order, {"order_tried": np.arange(1, largest + 1), **stored}

    def checks(self, order: int) -> dict[str, Any]:
        weights, rows = self.trials.true_weights(), self._rows(order)
        values = np.empty((len(_CHECKS), len(weights), len(self.groups), len(self.windows)))
        position = {group: index for index, group in enumerate(self.groups)}
        for window, group, fits, _ in self.each(order):
            models = fits.fitted(weights)[0]
            for condition, model in enumerate(map(Model, models.coefficients, models.covariance)):
                data = fits.data[self.trials.condition == condition]
                data = data - self.centre * data.mean(axis=0)
                values[:, condition, position[group], window] = (
                    spectral_radius(model),
                    *whiteness(model, data, centred=self.centre),
                    consistency(model, data),
                    len(group) * order / rows[condition],
                )
        if unstable := int((values[0] >= 1).sum()):
            warn(
                f"{unstable} of {values[0].size} models are unstable, so their measures have no meaning. "
                "Add detrend to normalize, or a high-pass filter."
            )
        labels = [listing((self.design.nodes[node] for node in group), most=4) for group in self.groups]
        return {
            "order": ((), order, {"units": "samples", "long_name": "order", "role": "check"}),
            "model": np.array(labels, dtype=str),
            **{
                name: (
                    ("condition", "model", "time"),
                    value,
                    {"units": units, "long_name": title, "role": "check"},
                )
                for (name, (units, title)), value in zip(_CHECKS.items(), values, strict=True)
            },
        }
