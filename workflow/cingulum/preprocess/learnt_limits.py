"""A peak-to-peak limit from autoreject (Jas et al. 2017).

It is the limit at which the mean of the kept trials comes closest to the median of held-out ones.
"""

import warnings
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.core.seeds import stream

LEAST_TRIALS = 10
FOLDS = 5
REPEATS = 3
VALUES = 200_000
"""The means are compared at a random choice of channels and times, of about so many values over all trials."""
LEAST_POINTS = 200
SILENT = 0.1
"""Trials below this multiple of the median range are pauses. Their mean would be the quietest, so they get no say."""
SHARES_DROPPED = (0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3)


def learnt_limit(data: Floats, trials: Integers, rows: Integers) -> float:
    """The limit for these trials and channels of (trial, channel, sample), or infinity if the trials are too few.

    The random numbers are always the same, so the samples alone decide it.
    """
    ranges = np.array([np.ptp(data[trial, rows], axis=1).max() for trial in trials])
    has_say = ranges > SILENT * np.median(ranges) if len(ranges) else np.zeros(0, dtype=bool)
    if has_say.sum() < LEAST_TRIALS:
        return np.inf
    limits, ranks = np.unique(ranges[has_say], return_inverse=True)
    rng = stream(0, "autoreject")
    points = _some_points(data, trials[has_say], rows, rng)
    return float(limits[_best_rank(points, ranks, int(rng.integers(2**31)))])


def _some_points(data: Floats, trials: Integers, rows: Integers, rng: np.random.Generator) -> Floats:
    """(trial, point). Each channel loses its mean in each trial, since an offset is no part of a range."""
    count = len(rows) * data.shape[2]
    chosen = rng.choice(count, min(count, max(VALUES // len(trials), LEAST_POINTS)), replace=False)
    points = np.empty((len(trials), len(chosen)))
    for index, trial in enumerate(trials):
        samples = data[trial, rows]
        points[index] = (samples - samples.mean(axis=1, keepdims=True)).ravel()[chosen]
    return points


def _stand_in(points: Floats, ranks: Integers) -> tuple[Any, Floats]:
    """Epochs of one channel, in no unit and with no position, and the range that stands for each rank.

    Two more samples, beyond all the points, give the trials ranges in their true order. They differ too little
    between trials to move the comparison of means.
    """
    import mne

    tops = 1 + 1e-9 * np.arange(ranks.max() + 1)
    samples = np.column_stack([points / np.abs(points).max(), np.full(len(points), -1), tops[ranks]])
    epochs = mne.EpochsArray(samples[:, None], mne.create_info(1, 1.0, "eeg"), verbose="error")
    return epochs, tops + 1


def _best_rank(points: Floats, ranks: Integers, seed: int) -> int:
    """The rank of the largest range that is kept.

    Autoreject's search starts from keeping 80% and 100%, and often tries nothing between: it then keeps a few huge
    artefacts, or drops a fifth of the trials with them. So its choice is compared with others, on its own curve.
    """
    from autoreject import get_rejection_threshold, validation_curve  # type: ignore[import-untyped,unused-ignore]
    from sklearn.model_selection import KFold, RepeatedKFold  # type: ignore[import-untyped,unused-ignore]

    epochs, thresholds = _stand_in(points, ranks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of limits that leave a fold no trial
        folds = KFold(FOLDS, shuffle=True, random_state=seed)
        searched = get_rejection_threshold(epochs, random_state=seed, cv=folds, verbose=False)["eeg"]
        candidates = {int(np.searchsorted(thresholds, searched))}
        candidates.update(np.quantile(ranks, 1 - np.array(SHARES_DROPPED), method="lower").tolist())
        mildest_first = sorted(candidates, reverse=True)
        folds = RepeatedKFold(n_splits=FOLDS, n_repeats=REPEATS, random_state=seed)
        _, scores = validation_curve(epochs, param_range=thresholds[mildest_first], cv=folds)
    return mildest_first[int(scores.mean(axis=1).argmax())]
