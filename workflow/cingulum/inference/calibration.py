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
from cingulum.inference.group.second_level import GroupTest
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
    return test.kind == "contrast"


def _relabelled(subject_data: SubjectData, names: Sequence[str], rng: np.random.Generator) -> SubjectData:
    info = subject_data.epochs.info
    rows, order = np.flatnonzero(np.any([info.conditions[n] for n in names], axis=0)), np.arange(len(info.table))
    order[rows] = rng.permutation(rows)
    conditions = {name: hit[order] if name in names else hit for name, hit in info.conditions.items()}
    return replace(subject_data, epochs=replace(subject_data.epochs, info=replace(info, conditions=conditions)))


def _has_values(test: Test, files: Files) -> bool:
    result = files.result
    return not result.attrs["excluded"] and bool(
        test.reduce(result[test.measure], result.attrs["rate"]).notnull().any()
    )


def calibrate(
    settings: Calibration,
    test: Test,
    analysis: Analysis,
    equalized: bool,
    subject_data_of: Callable[[str], SubjectData],
    subjects: Sequence[str],
    names: tuple[int, str],
) -> xr.Dataset:
    """``names`` are the study's seed and the test's name. Without a correction, the rate is that of single cells."""
    assert isinstance(test, GroupTest)
    test, (seed, name) = test.model_copy(update={"permutations": min(test.permutations, settings.permutations)}), names
    first_level, files = test.first_level({test.analysis: analysis}, equalized), {}
    for subject in progress(subjects, "subjects"):
        subject_data, rng = subject_data_of(subject), stream(seed, "calibrate", name, subject)
        for index in range(settings.relabellings):
            shuffled = _relabelled(subject_data, test.compared(), rng)
            own = files_of_subject(test, analysis, first_level, shuffled, rng)
            files[f"{subject} {index}"] = replace(own, result=test.select.involved(own.result))  # so that all fit
    usable = {label.partition(" ")[0] for label, each in files.items() if _has_values(test, each)}
    if len(usable) < test.least_subjects():
        return xr.Dataset(attrs={"excluded": "too few subjects remain"})
    pool, rng = test.group_data(as_subject_files(name, seed, files)), stream(seed, "calibrate", name)
    pool = replace(pool, shuffles=pool.shuffles and cache(pool.shuffles))
    owners = np.array([label.partition(" ")[0] for label in pool.subjects.tolist()])
    options, shares = [np.flatnonzero(owners == subject) for subject in np.unique(owners)], []
    for _ in progress(range(settings.studies), "studies"):
        with collected_warnings():  # the test itself has given them
            statistics = test.statistical_map(pool.take(np.array([rng.choice(rows) for rows in options])), rng)
        rejected = (test.extensive(statistics) <= test.alpha)[statistics.search_space.tested]
        shares.append(rejected.mean() if test.correction == "none" else float(rejected.any()))
    attrs = {"excluded": "", "rate": float(np.mean(shares)), "alpha": test.alpha, "subjects": len(options)}
    return xr.Dataset({"rejected": ("study", shares)}, attrs=attrs | {"per_cell": int(test.correction == "none")})


def rate_in_words(stored: xr.Dataset) -> str:
    """Studies share their subjects' relabellings, so the limit is three binomial errors, and not two."""
    if stored.attrs["excluded"]:
        return f"Not calibrated, since {stored.attrs['excluded']}."
    rate, alpha, studies = stored.attrs["rate"], stored.attrs["alpha"], stored.sizes["study"]
    what = "cells" if stored.attrs["per_cell"] else "studies"
    high = rate > alpha + 3 * np.sqrt(alpha * (1 - alpha) / studies)
    judged = "which is too often: do not trust this test" if high else f"where {100 * alpha:g}% may"
    return f"With shuffled labels, {100 * rate:.1f}% of {what} were significant ({studies} studies), {judged}."
