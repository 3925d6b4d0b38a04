"""How often a study's tests reject, over many groups drawn from one run with many simulated subjects."""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from cingulum.core.seeds import stream
from cingulum.inference.base import SubjectFiles, TooFewSubjects, parse_test
from cingulum.inference.group.individual import IndividualTest
from cingulum.inference.group.second_level import GroupTest
from cingulum.plan.planner import make_plan
from cingulum.store.storage import read_result
from cingulum.study.loading import parse_study
from lab import PROJECT


@dataclass(frozen=True)
class Rate:
    share: float
    error: float
    """Its standard error."""
    of: str
    """What was counted."""


def only(document, tests):
    """The study with these tests, and nothing that they do not need."""
    study = parse_study(document)
    needed = {"tests": set(), "analyses": set(), "sources": set(), "epochs": set(), "signals": set()}
    waiting = list(tests)
    while waiting:
        name = waiting.pop()
        needed["tests"].add(name)
        for selected in study.tests[name].selected_measures():
            analysis = study.analyses[selected.analysis]
            needed["analyses"].add(selected.analysis)
            needed["epochs"] |= {analysis.epochs, analysis.baseline and analysis.baseline.epochs}
            if analysis.sources:
                needed["sources"].add(analysis.sources)
                needed["epochs"].add(study.sources[analysis.sources].epochs)
            waiting += set(analysis.choosing_tests()) - needed["tests"]
    for name in needed["epochs"] - {None}:
        needed["signals"].update(study.lineage(study.epochs[name].signal))
    kept = {key: value for key, value in document.items() if key not in ("maps", "sweeps", "calibration", "labels")}
    for section, names in needed.items():
        kept[section] = {name: entry for name, entry in document.get(section, {}).items() if name in names}
    return kept


def _loader(subjects, paths):
    files = dict(zip(subjects, paths, strict=True))
    return cache(lambda subject: read_result(Path(files[subject])))


def stored_tests(document):
    """By name, each test and its subjects' files, as the group's job gets them. The study must have run."""
    plan, _ = make_plan(parse_study(document), PROJECT / "scripts")
    found = {}
    for job in plan.jobs.values():
        if job.rule != "infer_group":
            continue
        settings = job.params["settings"]
        test = parse_test(settings["test"])
        subjects = settings["subjects"]
        others = np.reshape(job.inputs["others"], (-1, len(subjects)))
        found[settings["name"]] = (
            test,
            SubjectFiles(
                settings["name"],
                settings["seed"],
                subjects,
                _loader(subjects, job.inputs["results"]),
                _loader(subjects, job.inputs["first_levels"]) if job.inputs["first_levels"] else None,
                settings["participants"],
                {
                    each.analysis: _loader(subjects, paths)
                    for each, paths in zip(test.other_results(), others, strict=True)
                },
            ),
        )
    return found


def pool_error(members, rejected):
    """The standard error of a rate over groups that share their subjects. ``members`` is (group, subject), and true
    for a group's subjects.

    More groups do not undo a small pool's luck. A jackknife over its subjects measures that, and errs on the high side.
    """
    groups, subjects = members.shape
    variance = rejected.var()
    counts = (~members).sum(axis=0)
    without = rejected @ ~members / counts
    by_chance = variance * (1 / counts - 1 / groups)  # of each such rate, from the finite number of groups
    jackknife = (subjects - 1) / subjects * np.sum((without - rejected.mean()) ** 2 - by_chance)
    return float(np.sqrt(max(jackknife, 0) + variance / groups))


def _judge(test, files, rng):
    """The pool's usable subjects, and a function that tells whether those at some indices reject."""
    if isinstance(test, GroupTest):
        pool = test.group_data(files)
        pool = replace(pool, shuffles=pool.shuffles and cache(pool.shuffles))
        return pool.subjects, lambda rows: test.finding_map(test.statistical_map(pool.take(rows), rng)).any()

    subjects = test.conclude(files)["subject"].to_numpy()

    def rejects(rows):
        group = replace(files, subjects=subjects[rows].tolist(), seed=int(rng.integers(2**32)), left_out={})
        return bool(test.conclude(group)["finding"].any())

    return subjects, rejects


def rate_of(test, files, size, groups):
    """The share of so many groups of ``size`` subjects that have any finding.

    For a test of each subject alone, it is the share of the pool's subjects.
    """
    rng = stream(files.seed, "pool", files.name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if isinstance(test, IndividualTest):
            findings = test.conclude(files)["finding"]
            rejected = np.array([own.any() for own in findings.transpose("subject", ...).to_numpy()])
            return Rate(rejected.mean(), np.sqrt(rejected.var() / len(rejected)), f"{len(rejected)} single subjects")
        subjects, rejects = _judge(test, files, rng)
        if len(subjects) < 2 * size:
            raise TooFewSubjects(
                f"{files.name}: groups of {size} need a pool of {2 * size}, and it has {len(subjects)}."
            )
        members = np.array([rng.permutation(len(subjects)) < size for _ in range(groups)])
        rejected = np.array([rejects(np.flatnonzero(row)) for row in members], dtype=float)
    return Rate(rejected.mean(), pool_error(members, rejected), f"{groups} groups of {size}, from {len(subjects)}")
