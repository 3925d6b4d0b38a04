"""Tests between subjects, and interactions: false positives, power, and the coverage of the intervals.

Every table of false positives has one of power with the same rows. Groups are drawn from one pool, and get their
covariates afterwards, so a pool's own mean cannot pass for a difference between them.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from cingulum.analyses.subject_data import SubjectData
from cingulum.core.arrays import reuse_freed_memory
from cingulum.core.seeds import stream
from cingulum.inference.base import parse_test
from cingulum.inference.grid import Grid
from cingulum.inference.in_memory import as_subject_files, files_of_subject
from cingulum.inference.kinds.groups import Groups
from cingulum.stats.anova import eta_squared_interval, repeated_measures
from cingulum.stats.between import bootstrap_interval, fisher_interval, partial_spearman
from cingulum.stats.linear_model import GroupModel
from trials import epochs_of
from validation.generator import MAP, RATE, THETA, Brain, models
from validation.rates import ALPHA, DRAWS, make_test, pool_of

POOL, STUDIES = 400, 500
POWER_POOL, POWER_STUDIES = 80, 100
STRONGER = 1.4
"""The factor on the coupling where there is a true effect."""
MEASURE = "gc_spectral"
COLUMNS = {
    "one cell": (2, "max"),
    "clusters": (2, "cluster"),
    "max": (2, "max"),
    "joint model, clusters": (3, "cluster"),
}
"""The number of nodes, and the correction."""


def _analysis():
    return models(freqs={"from": 2, "to": 30, "step": 2})


def _trials(brain, factor, count, nodes, rng):
    return replace(brain, coupling=factor * brain.coupling).trials(count, rng, nodes=nodes)


def _subject(factor, count, nodes, rng):
    """The trials of y are not tested."""
    return epochs_of(_trials(Brain.drawn(rng), factor, count + 6, nodes, rng), count, rate=RATE)


def _theta_cell(group_data):
    """The mean over the cells of `THETA`."""
    low, high = THETA["select"]["freq"]
    freqs = group_data.grid.coords["freq"].to_numpy()
    link = group_data.scores[:, group_data.grid.sites.index(("a", "b"))]
    scores = link[:, (freqs >= low) & (freqs <= high)].mean(axis=(1, 2)).reshape(-1, 1, 1, 1)
    return replace(group_data, grid=Grid({}), scores=scores, effects=scores)


@dataclass(frozen=True)
class Design:
    label: str
    test: Callable
    """Gives the test, from its correction."""
    study: Callable
    """Gives one study's group data, from the number of nodes, the factor on the coupling, and random numbers."""
    columns: tuple = tuple(COLUMNS)


def rejections(design, factor):
    reuse_freed_memory()
    rng, found = stream(0, "between", design.label, str(factor)), {}
    for title in design.columns:
        nodes, correction = COLUMNS[title]
        test, rejected = design.test(correction=correction), []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for _ in range(STUDIES if factor == 1 else POWER_STUDIES):
                study = design.study(nodes, factor, rng)
                statistics = test.statistical_map(_theta_cell(study) if title == "one cell" else study, rng)
                rejected.append((statistics.p <= ALPHA).any())
        found[title] = [float(np.mean(rejected))]
    return design.label, found


def _groups_test(count=2, **settings):
    return make_test(MEASURE, kind="groups", groups=list("abc"[:count]), conditions=["x"], **MAP, **settings)


def _alternating_groups(count):
    return [{"group": "ab"[index % 2]} for index in range(count)]


def _members(sizes):
    return np.repeat(np.eye(len(sizes)), sizes, axis=0)


def _study(pool, scores, *covariates):
    return replace(pool, scores=scores, effects=scores, covariates=np.column_stack(covariates))


@cache
def _equal_counts(nodes, factor, slope=0.0):
    """Subjects with 20 trials, and their ages in deviations. The logarithm of the coupling has this slope on age."""
    rng = stream(0, "equal counts", str((nodes, float(factor), slope)))
    ages = rng.standard_normal(POOL if factor == 1 else 2 * POWER_POOL)
    subjects = (_subject(factor * np.exp(slope * age), 20, nodes, rng) for age in ages)
    test = _groups_test(equal_trials=False)
    return pool_of(test, _analysis(), subjects, participants=_alternating_groups(len(ages))), ages


def _unused(chances, size, used, rng):
    """So many indices into a pool, by their relative chances. ``used`` keeps a subject from being in two groups."""
    chances = np.where(np.isin(np.arange(len(chances)), used), 0.0, chances)
    rows = rng.choice(len(chances), size, replace=False, p=chances / chances.sum())
    used.extend(rows)
    return rows


def of_other_ages(sizes, adjusted, nodes, factor, rng):
    """The coupling grows with age, and the first group is one deviation older than the last."""
    scores, ages, used = [], [], []
    for index, (size, tilt) in enumerate(zip(sizes, np.linspace(0.5, -0.5, len(sizes)), strict=True)):
        pool, own_ages = _equal_counts(nodes, factor if index == 0 else 1, 0.25)
        rows = _unused(np.exp(tilt * own_ages), size, used, rng)  # this moves the mean of normal values by the tilt
        scores.append(pool.scores[rows])
        ages.append(own_ages[rows])
    return _study(pool, np.concatenate(scores), _members(sizes), *([np.concatenate(ages)] if adjusted else []))


def of_other_spreads(sizes, spread, skewed, adjusted, nodes, factor, rng):
    """The first group's deviations from the mean are ``spread`` times as large. Random signs take their skew out."""
    scores, used = [], []
    for index, size in enumerate(sizes):
        pool, _ = _equal_counts(nodes, factor if index == 0 else 1)
        mean = pool.scores.mean(axis=0)
        deviations = pool.scores[_unused(np.ones(len(pool.scores)), size, used, rng)] - mean
        signs = 1 if skewed else rng.choice([-1, 1], (size, 1, 1, 1))
        scores.append(mean + (spread if index == 0 else 1) * signs * deviations)
    ages = rng.standard_normal(sum(sizes)) + _members(sizes)[:, 0]
    return _study(pool, np.concatenate(scores), _members(sizes), *([ages] if adjusted else []))


def with_missing_cells(nodes, factor, rng):
    """At each link, a quarter of the older group lacks the lower frequencies, and another quarter the higher."""
    study = of_other_ages((12, 12), True, nodes, factor, rng)
    for link in study.scores.swapaxes(0, 1):
        lacking = rng.permutation(12)
        link[lacking[:3], :4] = np.nan
        link[lacking[3:6], 4:] = np.nan
    return study


def _by_age(label, sizes, adjusted):
    test = partial(_groups_test, len(sizes), partial=["age"] if adjusted else [])
    return Design(label, test, partial(of_other_ages, sizes, adjusted))


def _by_spread(label, sizes, spread, *, skewed, adjusted):
    test = partial(_groups_test, len(sizes), partial=["age"] if adjusted else [])
    return Design(label, test, partial(of_other_spreads, sizes, spread, skewed, adjusted))


class _SingleSubsets(Groups):
    def counts_follow(self, trials, design):
        return True


class _AveragedSubsets(Groups):
    def counts_follow(self, trials, design):
        return False


@cache
def _unequal_counts(nodes, factor):
    """Subjects with 6 to 60 trials, a fifth of them with 6: their counts, and their pools at 6 trials."""
    rng = stream(0, "unequal counts", str((nodes, float(factor))))
    size = POOL // 2 if factor == 1 else POWER_POOL
    counts = np.where(np.arange(size) % 5, rng.integers(7, 61, size), 6)
    test, analysis = _groups_test(), _analysis()
    first_level = test.first_level({"a": analysis}, False)
    files = {
        str(index): files_of_subject(test, analysis, first_level, _subject(factor, count, nodes, rng), rng)
        for index, count in enumerate(counts.tolist())
    }
    participants = dict(zip(files, _alternating_groups(size), strict=True))
    subject_files = replace(as_subject_files("t", 0, files), participants=participants)
    kinds = {"single": _SingleSubsets, "averaged": _AveragedSubsets}
    return counts, {name: kind(**test.plain()).group_data(subject_files) for name, kind in kinds.items()}


def of_other_counts(ranges, subsets, kind, nodes, factor, rng):
    """``ranges`` holds, for each half of a study, how many subjects have their trial count in each range.

    The halves are the groups or, for a correlation, the score is the count. By default, the test chooses the subsets.
    """
    scores, counts, used = {"single": [], "averaged": []}, [], []
    for index, half in enumerate(ranges):
        own_counts, pools = _unequal_counts(nodes, factor if index == 0 else 1)
        for (least, most), size in half.items():
            rows = _unused((own_counts >= least) & (own_counts <= most), size, used, rng)
            counts.extend(own_counts[rows])
            for name, pool in pools.items():
                scores[name].extend(pool.scores[rows])
    counts = np.array(counts)[:, None]
    design = _members([sum(half.values()) for half in ranges]) if kind == "groups" else 1.0 * counts
    if subsets == "default":
        subsets = "single" if _COUNT_TESTS[kind]().counts_follow(counts, design) else "averaged"
    return _study(pools[subsets], np.array(scores[subsets]), design)


_COUNT_TESTS = {
    "groups": cache(_groups_test),
    "correlation": cache(partial(make_test, MEASURE, kind="correlation", score="count", conditions=["x"], **MAP)),
}
ONE_WITH_SIX = ({(20, 60): 8}, {(6, 6): 1, (20, 60): 7})
LOOSELY = ({(6, 6): 2, (7, 20): 3, (21, 60): 3}, {(7, 20): 2, (21, 60): 6})
SIX_AGAINST_MANY = ({(6, 6): 8}, {(40, 60): 8})
SIX_TO_SIXTY = ({(6, 6): 2, (7, 20): 6}, {(21, 60): 8})


def _by_count(label, ranges, subsets="default", kind="groups"):
    return Design(label, _COUNT_TESTS[kind], partial(of_other_counts, ranges, subsets, kind))


def four_conditions(data, counts):
    """A subject whose trials are, in turn, so many of the conditions p, q, r and s."""
    epochs = epochs_of(data, 0, rate=RATE).epochs
    condition = np.repeat(list("pqrs"), counts)
    info = replace(epochs.info, conditions={name: condition == name for name in "pqrs"})
    return SubjectData(replace(epochs, info=info))


def interaction_test(measure, **settings):
    own = {"kind": "interaction", "contrasts": [["p", "q"], ["r", "s"]], "permutations": DRAWS}
    return parse_test({"analysis": "a", "measure": measure} | own | settings)


@cache
def _interactions(counts, main_effect, nodes, factor):
    """The test's own pool and, if a row asks for it, one with the mean over 30 subsets in place of each subset."""
    rng = stream(0, "interaction", str((counts, main_effect, nodes, float(factor))))
    test, analysis = interaction_test(MEASURE, **MAP), _analysis()
    repeats = 30 if nodes == 2 and main_effect == MAIN_EFFECTS["between the contrasts"] else 1
    first_level = test.first_level({"a": analysis}, False).model_copy(update={"repeats": repeats})
    factors = np.multiply(main_effect, [factor, 1, 1, 1])
    single, averaged = {}, {}
    for label in map(str, range(POOL * 3 // 4 if factor == 1 else POWER_POOL)):
        brain = Brain.drawn(rng)
        data = [_trials(brain, own, count, nodes, rng) for own, count in zip(factors, counts, strict=True)]
        files = files_of_subject(test, analysis, first_level, four_conditions(np.concatenate(data), counts), rng)
        single[label] = files
        if "mean_values" in files.first_level:
            stored = files.first_level.assign(values=files.first_level["mean_values"])
            averaged[label] = replace(files, first_level=stored)
    return [test.group_data(as_subject_files("t", 0, files)) for files in (single, averaged) if files]


def of_four_conditions(counts, main_effect, averaged, nodes, factor, rng):
    pool = _interactions(counts, main_effect, nodes, factor)[averaged]
    return pool.take(rng.choice(len(pool.subjects), 16, replace=False))


RARE = {"one rare cell": (8, 40, 40, 40), "two rare cells": (8, 40, 8, 40)}
MAIN_EFFECTS = {"within the contrasts": (2, 1, 2, 1), "between the contrasts": (2, 2, 1, 1)}


def _by_interaction(rare, main_effect, *, averaged=False):
    label = f"Interaction, {rare}, main effect {main_effect}{', were subsets averaged' if averaged else ''}"
    study = partial(of_four_conditions, RARE[rare], MAIN_EFFECTS[main_effect], averaged)
    columns = tuple(title for title, (nodes, _) in COLUMNS.items() if nodes == 2 or not averaged)
    return Design(label, partial(interaction_test, MEASURE, **MAP), study, columns)


def _coverage(label, truth, interval):
    rng = stream(0, "coverage", label)
    low, high = np.array([np.ravel(interval(rng)) for _ in range(2 * STUDIES)]).T
    return label, {"covered": [float(np.mean((low <= truth) & (truth <= high)))]}


def _theta_values(factor, slope=0.0):
    return _theta_cell(_equal_counts(2, factor, slope)[0]).scores.ravel()


def coverage_of_groups(label, sizes, spread, adjusted, factor):
    def interval(rng):
        study = _theta_cell(of_other_spreads(sizes, spread, True, adjusted, 2, factor, rng))
        return GroupModel(*np.hsplit(study.covariates, [len(sizes)])).effect(study.scores.reshape(-1, 1))[1:]

    return _coverage(label, _theta_values(factor).mean() - _theta_values(1).mean(), interval)


def coverage_of_correlation(method):
    values, ages = _theta_values(1, 0.25)[:, None], _equal_counts(2, 1, 0.25)[1][:, None]

    def interval(rng):
        rows = rng.choice(len(ages), 16, replace=False)
        if method == "bootstrap":
            return bootstrap_interval(values[rows], ages[rows], 2000, rng)
        return fisher_interval(partial_spearman(values[rows], ages[rows]), 16, 0)

    return _coverage(f"Correlation, {method}", partial_spearman(values, ages).item(), interval)


def coverage_of_anova(levels, factor):
    """The first level has the stronger coupling."""
    populations = [_theta_values(factor), *[_theta_values(1)] * (levels - 1)]
    effect = levels * np.var([each.mean() for each in populations])
    error = (levels - 1) * np.mean([each.var() for each in populations])

    def interval(rng):
        (term,) = repeated_measures(np.transpose([rng.choice(each, 16) for each in populations]))
        return eta_squared_interval(term)

    label = f"ANOVA, {levels} levels, {'no' if factor == 1 else 'an'} effect"
    return _coverage(label, round(effect / (effect + error), 12), interval)


HOLDING = [
    _by_age("Ages differ, partial: age", (8, 8), True),
    Design("The same, 12 and 12, with missing cells", partial(_groups_test, partial=["age"]), with_missing_cells),
    _by_spread("8 and 16, the 8 twice as spread, partial: age", (8, 16), 2, skewed=False, adjusted=True),
    _by_spread("Three groups of 8", (8, 8, 8), 1, skewed=True, adjusted=False),
    _by_age("Three groups of 8, ages differ, partial: age", (8, 8, 8), True),
    _by_spread("6, 8 and 12, the 6 twice as spread", (6, 8, 12), 2, skewed=False, adjusted=False),
    _by_spread("8 and 8, all with 20 trials", (8, 8), 1, skewed=True, adjusted=False),
    _by_count("One subject with 6 trials, were one subset used", ONE_WITH_SIX, "single"),
    _by_count("One subject with 6 trials", ONE_WITH_SIX),
    _by_count("Counts follow the groups loosely", LOOSELY),
    _by_count("6 against 40 to 60 trials", SIX_AGAINST_MANY),
    _by_count("Correlation with the count", SIX_TO_SIXTY, kind="correlation"),
    *(_by_interaction(rare, main_effect) for rare in RARE for main_effect in MAIN_EFFECTS),
]
MISLEADING = [
    _by_age("Ages differ, without partial", (8, 8), False),
    _by_spread("8 and 16, the 8 twice as spread, without partial", (8, 16), 2, skewed=False, adjusted=False),
    _by_spread("8 and 16, the 8 twice as spread, skewed, partial: age", (8, 16), 2, skewed=True, adjusted=True),
    _by_spread("6, 8 and 12, the 6 twice as spread, skewed", (6, 8, 12), 2, skewed=True, adjusted=False),
    _by_count("6 against 40 to 60 trials, were subsets averaged", SIX_AGAINST_MANY, "averaged"),
    _by_count("Correlation with the count, were subsets averaged", SIX_TO_SIXTY, "averaged", "correlation"),
    *(_by_interaction(rare, "between the contrasts", averaged=True) for rare in RARE),
]
TABLES = {
    "designs": [partial(rejections, design, 1) for design in HOLDING],
    "designs_power": [partial(rejections, design, STRONGER) for design in HOLDING],
    "design_limits": [partial(rejections, design, 1) for design in MISLEADING],
    "design_limits_power": [partial(rejections, design, STRONGER) for design in MISLEADING],
    "design_intervals": [
        partial(coverage_of_groups, "Two groups of 8", (8, 8), 1, False, STRONGER),
        partial(coverage_of_groups, "Two groups of 8, partial: age", (8, 8), 1, True, STRONGER),
        partial(coverage_of_groups, "8 and 16, the 8 twice as spread, partial: age", (8, 16), 2, True, STRONGER),
        partial(coverage_of_groups, "Three groups of 8, no effect", (8, 8, 8), 1, False, 1),
        partial(coverage_of_groups, "Three groups of 8, an effect", (8, 8, 8), 1, False, STRONGER),
        *(partial(coverage_of_correlation, method) for method in ("bootstrap", "Fisher's z")),
        *(partial(coverage_of_anova, levels, factor) for levels in (2, 3) for factor in (1, STRONGER)),
    ],
}
MUST_HOLD = ("designs",)
