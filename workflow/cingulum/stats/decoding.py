"""Cross-validated linear discriminants, for many labellings of the same trials at once."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cingulum.core.arrays import Booleans, Floats, Integers, blocks
from cingulum.core.progress import progress


def stratified_folds(labels: Booleans, count: int, rng: np.random.Generator) -> Integers:
    """Each trial's fold, with both classes spread evenly."""
    order = np.lexsort((rng.random(len(labels)), labels))
    return np.argsort(order) % count


def shuffled_within(labels: Booleans, folds: Integers, count: int, rng: np.random.Generator) -> Booleans:
    """(draw, trial). Each fold keeps its number of trials in each class."""
    result = np.tile(labels, (count, 1))
    for fold in np.unique(folds):
        result[:, folds == fold] = rng.permuted(result[:, folds == fold], axis=1)
    return result


def fisher_scores(features: Floats, labels: Booleans) -> Floats:
    """(m₁ − m₂)² / (s₁² + s₂²) of (trial, feature), for each (draw, trial) labelling."""
    centred = features - features.mean(axis=0)
    first, squares = labels.sum(axis=1, keepdims=True), centred**2
    second = len(features) - first
    # Each class's variance is its sum of squares less its squared sum, and the two classes' sums are opposite.
    spread = np.where(labels, 1 / (first - 1), 1 / (second - 1)) @ squares
    sums = np.square(1.0 * labels @ centred)
    spread -= sums * (1 / (first * (first - 1)) + 1 / (second * (second - 1)))
    sums *= (1 / first + 1 / second) ** 2
    return np.divide(sums, np.maximum(spread, np.finfo(float).tiny * 1e50, out=spread), out=sums)


def auc(scores: Floats, labels: Booleans) -> Floats:
    """The chance that a trial of the first class scores above one of the second, ties counting half."""
    from scipy.stats import rankdata

    first, second = labels.sum(axis=-1), (~labels).sum(axis=-1)
    return ((rankdata(scores, axis=-1) * labels).sum(axis=-1) - first * (first + 1) / 2) / (first * second)


def _standardised(features: Floats, train: Booleans) -> Floats:
    """(feature, trial), by the training trials alone, which come first."""
    deviation = features[train].std(axis=0)
    scaled = (features - features[train].mean(axis=0)) / np.where(deviation > 0, deviation, np.inf)
    return np.ascontiguousarray(scaled[np.argsort(~train, kind="stable")].T)


def cross_validated_auc(
    sets: Sequence[Floats], keep: Sequence[int | None], labels: Booleans, folds: Integers, shrinkage: float
) -> Floats:
    """The mean over folds of the area under the ROC curve. Scaling, selection and fit see only the training trials.

    Parameters
    ----------
    sets
        Each is (trial, feature).
    keep
        How many of each set's features to keep, by `fisher_scores`. None keeps all.
    labels : (draw, trial)
    shrinkage
        The weight of the identity matrix in the features' correlations.

    Returns
    -------
    (draw, set). With several sets, a last column is for their kept features together.
    """
    sizes = [min(most or each.shape[1], each.shape[1]) for each, most in zip(sets, keep, strict=True)]
    parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())] + [slice(None)] * (len(sets) > 1)
    result = np.zeros((len(labels), len(parts)))
    for fold in progress(np.unique(folds).tolist(), "folds"):
        train, count = folds != fold, int((folds != fold).sum())
        scaled, chosen = [_standardised(each, train) for each in sets], []
        for each, size in zip(scaled, sizes, strict=True):
            draws = (labels[block][:, train] for block in blocks(len(labels), 8 * len(each)))
            best = [np.argpartition(-fisher_scores(each[:, :count].T, d), size - 1)[:, :size] for d in draws]
            chosen.append(np.concatenate(best))
        for block in blocks(len(labels), 8 * sum(sizes) * max(len(folds), sum(sizes)), 2**22):
            x = np.concatenate([each[rows[block]] for each, rows in zip(scaled, chosen, strict=True)], axis=1)
            known, unseen = x[..., :count], x[..., count:]
            # The total scatter gives the same direction as the scatter within classes.
            scatter = (1 - shrinkage) / count * (known @ known.mT) + (shrinkage + 1e-12) * np.eye(sum(sizes))
            target = known @ (1.0 * labels[block][:, train, None])
            for index, part in enumerate(parts):
                direction = np.linalg.solve(scatter[:, part, part], target[:, part])
                result[block, index] += auc((direction.mT @ unseen[:, part])[:, 0], labels[block][:, ~train])
    return result / len(np.unique(folds))
