"""How often a contrast rejects on the study's own recordings, once their condition labels mean nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from cingulum.analyses.base import Analysis
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.errors import collected_warnings
from cingulum.core.progress import progress
from cingulum.core.seeds import stream
from cingulum.core.settings import Count, Settings
from cingulum.inference.base import Test
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.in_memory import Files, as_subject_files, files_of_subject
from cingulum.inference.subject.first_level import Draws


class Calibration(Settings):
    """Reruns each test of the kind ``contrast`` with shuffled labels. ``cingulum calibrate`` adds this section."""

    relabellings: Annotated[Count, Field(ge=2)] = 20
    """Each subject is analysed so many times, from the normalisation on."""
    studies: Count = 500
    """Each takes one relabelling from every subject."""
    permutations: Draws = 499
    """At most, in each of these studies."""


def calibrates(test: Test) -> bool:
    """Whether tests of this kind can be calibrated."""
    return test.kind == "contrast"


def _relabelled(subject_data: SubjectData, names: Sequence[str], rng: np.random.Generator) -> SubjectData:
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
    """A relabelling's label is its subject's, a space, and its number."""
    return label.partition(" ")[0]


def _rejections(test: GroupTest, pool: GroupData, studies: int, rng: np.random.Generator) -> list[float]:
    """For each study drawn from the pool: 1 if any cell is significant or, without a correction, their share."""
    owners = np.array([_subject_of(label) for label in pool.subjects.tolist()])
    rows_by_subject = [np.flatnonzero(owners == subject) for subject in np.unique(owners)]
    shares = []
    for _ in progress(range(studies), "studies"):
        chosen = np.array([rng.choice(rows) for rows in rows_by_subject])
        with collected_warnings():  # the test itself has given them
            statistics = test.statistical_map(pool.take(chosen), rng)
        rejected = (test.with_least_extent(statistics) <= test.alpha)[statistics.search_space.tested]
        shares.append(rejected.mean() if test.correction == "none" else float(rejected.any()))
    return shares


def calibrate(
    settings: Calibration,
    test: Test,
    analysis: Analysis,
    equalized: bool,
    subject_data_of: Callable[[str], SubjectData],
    subjects: Sequence[str],
    names: tuple[int, str],
) -> xr.Dataset:
    """The test's rate of false positives, as the attribute ``rate``, and what each study ``rejected``.

    ``names`` are the study's seed and the test's name. Without a correction, the rate is that of single cells.
    """
    assert isinstance(test, GroupTest)
    seed, name = names
    test = test.model_copy(update={"permutations": min(test.permutations, settings.permutations)})
    first_level = test.first_level({test.analysis: analysis}, equalized)

    files = {}
    for subject in progress(subjects, "subjects"):
        subject_data = subject_data_of(subject)
        rng = stream(seed, "calibrate", name, subject)
        for index in range(settings.relabellings):
            shuffled = _relabelled(subject_data, test.compared(), rng)
            own = files_of_subject(test, analysis, first_level, shuffled, rng)
            files[f"{subject} {index}"] = replace(own, result=test.select.involved(own.result))  # so that all fit
    usable = {_subject_of(label) for label, each in files.items() if _has_values(test, each)}
    if len(usable) < test.least_subjects():
        return xr.Dataset(attrs={"excluded": "too few subjects remain"})

    pool = test.group_data(as_subject_files(name, seed, files))
    if pool.shuffles:
        pool = replace(pool, shuffles=cache(pool.shuffles))
    shares = _rejections(test, pool, settings.studies, stream(seed, "calibrate", name))
    attrs = {
        "excluded": "",
        "rate": float(np.mean(shares)),
        "alpha": test.alpha,
        "subjects": len({_subject_of(label) for label in pool.subjects.tolist()}),
        "per_cell": int(test.correction == "none"),
    }
    return xr.Dataset({"rejected": ("study", shares)}, attrs=attrs)


def rate_in_words(stored: xr.Dataset) -> str:
    """One sentence on a result of `calibrate`."""
    if stored.attrs["excluded"]:
        return f"Not calibrated, since {stored.attrs['excluded']}."
    rate = stored.attrs["rate"]
    alpha = stored.attrs["alpha"]
    studies = stored.sizes["study"]
    what = "cells" if stored.attrs["per_cell"] else "studies"
    # Studies share their subjects' relabellings, so the limit is three binomial errors, and not two.
    limit = alpha + 3 * np.sqrt(alpha * (1 - alpha) / studies)
    comment = "which is too often: do not trust this test" if rate > limit else f"where {100 * alpha:g}% may"
    return f"With shuffled labels, {100 * rate:.1f}% of {what} were significant ({studies} studies), {comment}."
