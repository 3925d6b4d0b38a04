"""A `GroupModel` over whole maps of (subject, site, freq, time). Each cell is fitted to the subjects that have it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.stats.arrangements import sign_flips
from cingulum.stats.corrections import Tail
from cingulum.stats.linear_model import GroupModel
from cingulum.stats.nulls import Null
from cingulum.stats.parametric import student_p


def by_cell(model: GroupModel, values: Floats, rows: int, compute: Callable[[GroupModel, Floats], Floats]) -> Floats:
    """(row, site, freq, time), from what ``compute`` gives as (row, cell). NaN where the model cannot be fitted."""
    flat = values.reshape(len(values), -1)
    result = np.full((rows, flat.shape[1]), np.nan)
    for own_model, subjects, cells in model.by_presence(flat):
        result[:, cells] = compute(own_model, flat[np.ix_(subjects, cells)])
    return result.reshape(rows, *values.shape[1:])


def adjusted_values(model: GroupModel, values: Floats) -> Floats:
    """Each subject's map, had it the covariates' mean."""
    flat = values.reshape(len(values), -1)
    result = np.full(flat.shape, np.nan)
    for own_model, subjects, cells in model.by_presence(flat):
        own = np.ix_(subjects, cells)
        result[own] = own_model.adjusted(flat[own])
    return result.reshape(values.shape)


def formula_test(model: GroupModel, values: Floats, tail: Tail, *, pooled: bool) -> Floats:
    """The maps of t, or of F for three or more groups, and of p. ``pooled`` assumes one variance for all."""
    from scipy.special import fdtrc

    def test(own_model: GroupModel, own: Floats) -> Floats:
        own = own_model.residuals_without_groups(own)
        freedom = np.full(own.shape[1], float(own_model.freedom))
        if model.group_count == 2:
            difference, error = own_model.difference(own, 0, 1, pooled=pooled)
            t = difference / error
            return np.array([t, student_p(t, freedom if pooled else own_model.difference_freedom(own, 0, 1), tail)])
        if pooled:
            f = own_model.wald_f(own, pooled=True)
            return np.array([f, fdtrc(model.group_count - 1, freedom, f)])
        f, welch_freedom = own_model.welch_f(own)
        return np.array([f, fdtrc(model.group_count - 1, welch_freedom, f)])

    return by_cell(model, values, 2, test)


def _deals(subjects: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """Every way to deal the subjects to groups of these sizes, listed group by group. The first keeps their order."""
    if not sizes:
        yield ()
        return
    for chosen in combinations(subjects, sizes[0]):
        others = tuple(subject for subject in subjects if subject not in chosen)
        for rest in _deals(others, sizes[1:]):
            yield chosen + rest


def _orders(kinds: Integers, permutations: int, rng: np.random.Generator) -> Integers:
    """(draw, place): whose value each place gets, led by the true order. Places of one kind are interchangeable."""
    count = len(kinds)
    sizes = np.bincount(kinds).tolist()
    if _arrangement_count(sizes) > permutations:
        return np.array([np.arange(count), *(rng.permutation(count) for _ in range(permutations))])
    places = np.argsort(kinds, kind="stable")
    return np.array(list(_deals(tuple(places.tolist()), sizes)))[:, np.argsort(places)]


def _arrangement_count(sizes: list[int]) -> int:
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


def orders_among(orders: Integers, subjects: Integers) -> Integers:
    """(draw, subject) orders of only these subjects, as indices into them.

    A place that would get an absent subject's value gets the value meant for that subject's place. Every order stays
    equally likely, and cells with other subjects still share most of each draw, which clusters rely on.
    """
    index = np.full(orders.shape[1], -1)
    index[subjects] = np.arange(len(subjects))
    own = orders[:, subjects]
    while (absent := index[own] < 0).any():
        own = np.where(absent, np.take_along_axis(orders, own, axis=1), own)
    return index[own]


@dataclass(frozen=True)
class _Part:
    """The cells that the same subjects have."""

    model: GroupModel
    subjects: Integers
    cells: Integers
    residuals: Floats
    """(subject, cell)."""


def _smallest_p(model: GroupModel, draws: int) -> float:
    """Without covariates, groups of one size can swap their subjects and leave F as it is."""
    if model.covariates.size:
        return 1 / draws
    sizes = model.members.sum(axis=0).astype(int).tolist()
    swaps = math.prod(math.factorial(sizes.count(size)) for size in set(sizes)) if len(sizes) > 2 else 1
    return max(1 / draws, swaps / _arrangement_count(sizes))


def _parts(model: GroupModel, values: Floats) -> list[_Part]:
    flat = values.reshape(len(values), -1)
    return [
        _Part(own_model, subjects, cells, own_model.residuals_without_groups(flat[np.ix_(subjects, cells)]))
        for own_model, subjects, cells in model.by_presence(flat)
    ]


def _null(
    model: GroupModel,
    parts: list[_Part],
    shape: tuple[int, ...],
    draws: np.ndarray,
    redrawn: Callable[[_Part, np.ndarray], Floats],
) -> Null:
    """``redrawn`` gives a part's (draw, subject, cell) residuals under a block of the (draw, subject) ``draws``."""
    from scipy.special import fdtri, stdtrit

    cells = math.prod(shape)
    freedom = np.zeros(cells)
    for part in parts:
        freedom[part.cells] = part.model.freedom

    def statistic(block: np.ndarray) -> Floats:
        maps = np.zeros((len(block), cells))
        for part in parts:
            maps[:, part.cells] = part.model.statistic(redrawn(part, block))
        return maps.reshape(-1, *shape)

    def quantile(share: float) -> Floats:
        own = np.maximum(freedom, 1).reshape(shape)
        return stdtrit(own, share) if model.group_count == 2 else fdtri(model.group_count - 1, own, share)

    bytes_per_draw = 8 * cells * (4 * len(model.members) + 3 * model.group_count**2)
    return Null(
        observed=statistic(draws[:1])[0],
        tested=(freedom > 0).reshape(shape),
        draws=lambda: (statistic(draws[block]) for block in blocks(len(draws), bytes_per_draw)),
        quantile=quantile,
        smallest_p=1 / len(draws),
        mirrored=False,
        symmetric=False,
    )


def model_null(model: GroupModel, values: Floats, permutations: int, rng: np.random.Generator) -> Null:
    """The model's t or F, with what the covariates leave dealt to the subjects anew (Freedman and Lane 1983)."""
    count = len(values)
    parts = _parts(model, values)
    only_groups_matter = not model.covariates.size and all(len(part.subjects) == count for part in parts)
    orders = _orders(model.members.argmax(axis=1) if only_groups_matter else np.arange(count), permutations, rng)

    def dealt(part: _Part, block: Integers) -> Floats:
        return part.residuals[orders_among(block, part.subjects)]

    null = _null(model, parts, values.shape[1:], orders, dealt)
    return replace(null, smallest_p=_smallest_p(model, len(orders)))


def flipped_null(model: GroupModel, values: Floats, permutations: int, rng: np.random.Generator) -> Null:
    """The same statistic, with the signs of those residuals flipped instead (Winkler et al. 2014).

    Every subject keeps its own variance, but the errors are taken to be symmetric.
    """
    signs = sign_flips(len(values), permutations, rng)

    def flipped(part: _Part, block: Floats) -> Floats:
        return part.residuals * block[:, part.subjects, None]

    null = _null(model, _parts(model, values), values.shape[1:], signs, flipped)
    return replace(null, smallest_p=max(null.smallest_p, 2.0 ** (1 - len(values))))
