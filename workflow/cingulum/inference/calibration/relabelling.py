"""Subjects whose condition labels mean nothing, as a pool to draw studies from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from cingulum.analyses.subject_data import SubjectData
from cingulum.core.arrays import Integers
from cingulum.inference.base import Test
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.in_memory import Files, as_subject_files

TOO_FEW = "too few subjects remain"


def relabelled(subject_data: SubjectData, names: Sequence[str], rng: np.random.Generator) -> SubjectData:
    """The same trials, with the labels of the named conditions shuffled among them."""
    info = subject_data.epochs.info
    rows = np.flatnonzero(np.any([info.conditions[name] for name in names], axis=0))
    order = np.arange(len(info.table))
    order[rows] = rng.permutation(rows)
    conditions = {name: members[order] if name in names else members for name, members in info.conditions.items()}
    epochs = replace(subject_data.epochs, info=replace(info, conditions=conditions))
    return replace(subject_data, epochs=epochs)


def _has_values(test: Test, files: Files) -> bool:
    result = files.result
    if result.attrs["excluded"]:
        return False
    values = test.reduce(result[test.measure], result.attrs["rate"])
    return bool(values.notnull().any())


def _subject_of(label: str) -> str:
    return label.partition(" ")[0]


def pooled(test: GroupTest, files: Mapping[str, Sequence[Files]], seed: int, name: str) -> GroupData | None:
    """Each subject's relabellings side by side, or None if too few subjects have values. ``name`` is the test's."""
    usable = [subject for subject, own in files.items() if any(_has_values(test, each) for each in own)]
    if len(usable) < test.least_subjects():
        return None
    labelled = {f"{subject} {index}": each for subject, own in files.items() for index, each in enumerate(own)}
    pool = test.group_data(as_subject_files(name, seed, labelled))
    return replace(pool, shuffles=cache(pool.shuffles)) if pool.shuffles else pool


def rows_by_subject(pool: GroupData) -> dict[str, Integers]:
    """Where each subject's relabellings lie in the pool."""
    owners = np.array([_subject_of(label) for label in pool.subjects.tolist()])
    return {subject: np.flatnonzero(owners == subject) for subject in np.unique(owners).tolist()}
