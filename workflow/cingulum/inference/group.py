"""A group test, from the subjects' results and shuffles."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cingulum.arrays import Floats
from cingulum.channels import Channel
from cingulum.errors import CingulumError, listing, warn
from cingulum.inference.maps import Grid
from cingulum.inference.settings import GroupTest
from cingulum.seeds import stream
from cingulum.signals import stored_channels
from cingulum.stats.corrections import Outcome, adjust, correct, smallest_p
from cingulum.stats.nulls import Null, shuffle_null, sign_flip_null
from cingulum.stats.parametric import student_p, wilcoxon_p

Loader = Callable[[str], xr.Dataset]
"""Gives a subject's file. One is held at a time."""


@dataclass(frozen=True)
class _Subject:
    conditions: xr.DataArray
    trials: list[int]
    montage: tuple[Channel, ...]
    near_edge: xr.DataArray | None


def _mean(values: Floats) -> Floats:
    """Over the subjects that have each cell."""
    counts = np.isfinite(values).sum(axis=0)
    return np.where(counts > 0, np.nansum(values, axis=0) / np.maximum(counts, 1), np.nan)


def _gather(test: GroupTest, subjects: list[str], load: Loader) -> tuple[dict[str, _Subject], dict[str, str]]:
    included, excluded = {}, {}
    for subject in subjects:
        result = load(subject)
        if result.attrs["excluded"]:
            excluded[subject] = result.attrs["excluded"]
            continue
        result = result.sel(condition=list(test.contrast))
        values = test.reduce(result[test.measure].reset_coords(drop=True), result.attrs["rate"])
        if values.isnull().all():
            excluded[subject] = "none of the selected nodes"
            continue
        montage = stored_channels(result, "sensor") if "sensor" in result.coords else ()
        included[subject] = _Subject(values, result["n_trials"].to_numpy().tolist(), montage, result.get("near_edge"))
    if len(included) < (least := 2 if test.scheme == "subjects" else 1):
        reasons = listing((f"sub-{subject} ({reason})" for subject, reason in excluded.items()), most=5)
        raise CingulumError(f"{len(included)} subjects remain, and the test needs {least}. Left out: {reasons}.")
    return included, excluded


def _mean_shuffles(
    test: GroupTest,
    grid: Grid,
    subjects: list[str],
    load: Loader,
    rng_for: Callable[[str], np.random.Generator],
) -> tuple[Floats, Floats]:
    """The subjects' mean difference, observed and then draw by draw, and each subject's shuffle mean."""
    # A subject with few trials has stored all its arrangements. If all have, the group's may be few as well.
    sizes = {s: attrs["shuffles"] + 1 for s in subjects if (attrs := load(s).attrs)["enumerated"]}
    exact = len(sizes) == len(subjects) and math.prod(sizes.values()) <= test.permutations
    every = dict(zip(sizes, np.indices(list(sizes.values())).reshape(len(sizes), -1), strict=True)) if exact else {}
    total = np.zeros((math.prod(sizes.values()) if exact else test.permutations + 1, *grid.shape))
    counts, centres = np.zeros(grid.shape), []
    for subject in subjects:
        stored = load(subject)
        own = np.concatenate([grid.maps(stored["difference"])[None], grid.maps(stored["shuffled"])])
        del stored
        centres.append(own[0 if subject in sizes else 1 :].mean(axis=0))
        if exact:
            own = own[every[subject]]
        elif subject in sizes:
            own = own[np.append(0, rng_for(subject).integers(len(own), size=test.permutations))]
        counts += np.isfinite(own[0])
        total += np.nan_to_num(own, copy=False)
    total /= np.where(counts > 0, counts, np.nan)
    return total, np.array(centres)


def group_test(
    name: str, test: GroupTest, seed: int, subjects: list[str], result_of: Loader, null_of: Loader | None
) -> xr.Dataset:
    """The stats file's content. Without ``null_of``, the differences are symmetric and flipped as they are."""
    included, excluded = _gather(test, subjects, result_of)
    grid = Grid.covering([subject.conditions for subject in included.values()])
    conditions = np.array([grid.maps(subject.conditions) for subject in included.values()])
    effects = scores = conditions[:, 0] - conditions[:, 1]
    if null_of and test.scheme == "trials":
        draws, centres = _mean_shuffles(test, grid, list(included), null_of, lambda s: stream(seed, "draws", name, s))
        effects, null, statistic = effects - centres, shuffle_null(draws), "z"
        del draws
    else:
        if null_of:
            stored = np.array([[grid.maps(f[v]) for v in ("score", "shuffle_mean")] for f in map(null_of, included)])
            scores, effects = stored[:, 0], effects - stored[:, 1]
        floor = 1.0 if null_of else 0.0
        null, statistic = sign_flip_null(scores, test.permutations, stream(seed, "signs", name), floor), "t"
    if not null.tested.any():
        raise CingulumError("no two subjects have a node in common. Name nodes that patients share.")

    first = next(iter(included.values()))
    attrs = first.conditions.attrs
    mirrored = attrs["mirror"] == "equal" or (attrs["mirror"] == "opposite" and test.tail == "two-sided")
    repeats = grid.repeats(null.tested) & mirrored
    grows = test.neighbours and test.correction in ("cluster", "tfce")
    neighbourhood = grid.neighbourhood(subject.montage for subject in included.values() if grows)
    counts = np.isfinite(effects).sum(axis=0)
    if test.p_values == "permutation":
        _warn_if_hopeless(test, null, int((null.tested & ~repeats).sum()))
        outcome = correct(
            null,
            test.correction,
            neighbourhood,
            tail=test.tail,
            cluster_alpha=test.cluster_alpha,
            repeats=repeats,
        )
    else:
        student = test.p_values == "student"
        p = student_p(null.observed, counts - 1.0, test.tail) if student else wilcoxon_p(scores, test.tail)
        outcome = Outcome(adjust(np.where(null.tested, p, np.nan), test.correction, repeats), np.zeros_like(counts))

    significant = (outcome.p <= test.alpha) & ~repeats
    groups = outcome.clusters * significant
    if test.correction != "cluster":
        positive, negative = (neighbourhood.label((significant & (s * null.observed > 0))[None])[0] for s in (1, -1))
        groups = np.where(negative > 0, negative + positive.max(), positive)
    units = attrs["units"]
    result = xr.Dataset(
        {
            "effect": grid.variable(np.where(null.tested, _mean(effects), np.nan), units=units),
            "statistic": grid.variable(np.where(null.tested, null.observed, np.nan), units=statistic),
            "p": grid.variable(outcome.p, units="1"),
            "cluster": grid.variable(outcome.clusters.astype(np.int32)),
            "finding": grid.variable(_ranked(groups, outcome.p, null.observed)),
            "n_subjects": grid.variable(counts.astype(np.int32)),
            "condition_mean": grid.variable(_mean(conditions), "condition", units=units),
            "subject_effect": grid.variable(effects, "subject", units=units),
            "n_trials": (("subject", "condition"), [subject.trials for subject in included.values()]),
        },
        {"subject": list(included), "condition": list(test.contrast)},
        {
            "measure": attrs["long_name"],
            "mirror": attrs["mirror"],
            "subjects": len(included),
            "left_out": json.dumps(excluded),
            "description": test.describe(shuffled=null_of is not None),
        },
    )
    if first.near_edge is not None and grid.continuous("freq") and grid.continuous("time"):
        result["near_edge"] = first.near_edge.sel(freq=result["freq"], time=result["time"])
    return result


def _ranked(groups: np.ndarray, p: Floats, statistic: Floats) -> np.ndarray:
    """Number the findings from 1: by their smallest p, then by their mass."""
    inside = groups > 0
    _, index = np.unique(groups[inside], return_inverse=True)
    least = np.ones(index.max(initial=-1) + 1)
    np.minimum.at(least, index, p[inside])
    order = np.lexsort((-np.abs(np.bincount(index, statistic[inside])).round(9), least))
    result = np.zeros(groups.shape, dtype=np.int32)
    result[inside] = np.argsort(order)[index] + 1
    return result


def _warn_if_hopeless(test: GroupTest, null: Null, comparisons: int) -> None:
    if (least := smallest_p(null, test.correction, test.tail, comparisons)) > test.alpha:
        what = "a lone cell" if test.correction == "fdr" else "this test"
        warn(
            f"the smallest corrected p that {what} can reach is {least:.3g}, above alpha = {test.alpha:g}. "
            "It needs more subjects or permutations, fewer cells, or another correction."
        )
