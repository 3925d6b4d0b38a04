"""Normalisation of trials before a fit."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from cingulum.core.arrays import Booleans, Floats, Integers

Normalization = Literal[
    "trial_zscore", "demean", "detrend", "zscore", "difference", "ensemble_mean", "ensemble_std", "pooled_std"
]
PER_WINDOW: tuple[Normalization, ...] = ("demean", "detrend", "zscore", "difference")


class FlatError(ValueError):
    """A step would divide by a standard deviation of zero."""

    def __init__(self, step: str, node: int) -> None:
        super().__init__(f"Node {node} has no variance, so {step} is undefined.")
        self.step, self.node = step, node


def _deviation(data: Floats, axis: int, step: str) -> Floats:
    deviation = data.std(axis=axis, ddof=1, keepdims=True)
    # Subtracting a mean or a trend from a constant leaves rounding noise, not zero.
    flat = deviation <= 1e-10 * np.abs(data).max(axis=(0, 2), keepdims=True)
    if flat.any():
        raise FlatError(step, int(np.argwhere(flat)[0, 1]))
    return deviation


def _rows_of(members: Booleans) -> slice | Integers:
    """A slice where that will do, which spares copying them out and back."""
    rows = np.flatnonzero(members)
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


def normalize(data: Floats, conditions: Integers, steps: Sequence[Normalization]) -> Floats:
    """Apply the steps in order to (trial, node, sample). Ensemble steps work within each condition."""
    data = data.copy()
    for step in steps:
        if step in ("demean", "detrend", "zscore", "trial_zscore"):
            data -= data.mean(axis=-1, keepdims=True)
        if step in ("zscore", "trial_zscore"):
            data /= _deviation(data, -1, step)
        elif step == "detrend":
            ramp = np.arange(data.shape[-1]) - (data.shape[-1] - 1) / 2
            data -= (data @ ramp / (ramp @ ramp))[..., None] * ramp
        elif step == "difference":
            data = np.diff(data, axis=-1)
        elif step == "pooled_std":
            labels = len(np.unique(conditions))
            rest = normalize(data, conditions, ["ensemble_mean"])
            data /= _deviation(rest, 0, step) * np.sqrt((len(data) - 1) / (len(data) - labels))
        elif step in ("ensemble_mean", "ensemble_std"):
            for condition in np.unique(conditions):
                members = _rows_of(conditions == condition)
                if step == "ensemble_mean":
                    data[members] -= data[members].mean(axis=0)
                else:
                    data[members] /= _deviation(data[members], 0, step)
    return data


def split_steps(steps: Sequence[Normalization]) -> tuple[Sequence[Normalization], Sequence[Normalization]]:
    """The steps that see the whole trial, up to ``trial_zscore``, and those that see one window at a time."""
    split = list(steps).index("trial_zscore") + 1 if "trial_zscore" in steps else 0
    return steps[:split], steps[split:]
