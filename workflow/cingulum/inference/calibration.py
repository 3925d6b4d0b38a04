"""How often a contrast rejects on the study's own recordings, once their condition labels mean nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from cingulum.analyses.base import Analysis
from cingulum.analyses.material import Material
from cingulum.errors import collected_warnings
from cingulum.inference.base import Test
from cingulum.inference.group import GroupTest
from cingulum.inference.in_memory import Files, evidence_of, subject_files
from cingulum.inference.part import Draws
from cingulum.progress import progress
from cingulum.seeds import stream
from cingulum.settings import Count, Settings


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


def _relabelled(material: Material, names: Sequence[str], rng: np.random.Generator) -> Material:
    outline = material.epochs.outline
    rows, order = np.flatnonzero(np.any([outline.conditions[n] for n in names], axis=0)), np.arange(len(outline.table))
    order[rows] = rng.permutation(rows)
    conditions = {name: hit[order] if name in names else hit for name, hit in outline.conditions.items()}
    return replace(material, epochs=replace(material.epochs, outline=replace(outline, conditions=conditions)))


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
    material_of: Callable[[str], Material],
    subjects: Sequence[str],
    names: tuple[int, str],
) -> xr.Dataset:
    """``names`` are the study's seed and the test's name. Without a correction, the rate is that of single cells."""
    assert isinstance(test, GroupTest)
    test, (seed, name) = test.model_copy(update={"permutations": min(test.permutations, settings.permutations)}), names
    part, files = test.part({test.analysis: analysis}, equalized), {}
    for subject in progress(subjects, "subjects"):
        material, rng = material_of(subject), stream(seed, "calibrate", name, subject)
        for index in range(settings.relabellings):
            shuffled = _relabelled(material, test.compared(), rng)
            own = subject_files(test, analysis, part, shuffled, rng)
            files[f"{subject} {index}"] = replace(own, result=test.select.involved(own.result))  # so that all fit
    usable = {label.partition(" ")[0] for label, each in files.items() if _has_values(test, each)}
    if len(usable) < test.least_subjects():
        return xr.Dataset(attrs={"excluded": "too few subjects remain"})
    pool, rng = test.sample(evidence_of(name, seed, files)), stream(seed, "calibrate", name)
    pool = replace(pool, shuffles=pool.shuffles and cache(pool.shuffles))
    owners = np.array([label.partition(" ")[0] for label in pool.subjects.tolist()])
    options, shares = [np.flatnonzero(owners == subject) for subject in np.unique(owners)], []
    for _ in progress(range(settings.studies), "studies"):
        with collected_warnings():  # the test itself has given them
            judgement = test.judge(pool.take(np.array([rng.choice(rows) for rows in options])), rng)
        rejected = (test.extensive(judgement.verdict, judgement.field) <= test.alpha)[judgement.field.tested]
        shares.append(rejected.mean() if test.correction == "none" else float(rejected.any()))
    attrs = {"excluded": "", "rate": float(np.mean(shares)), "alpha": test.alpha, "subjects": len(options)}
    return xr.Dataset({"rejected": ("study", shares)}, attrs=attrs | {"per_cell": int(test.correction == "none")})


def verdict_on(stored: xr.Dataset) -> str:
    """Studies share their subjects' relabellings, so the limit is three binomial errors, and not two."""
    if stored.attrs["excluded"]:
        return f"Not calibrated, since {stored.attrs['excluded']}."
    rate, alpha, studies = stored.attrs["rate"], stored.attrs["alpha"], stored.sizes["study"]
    what = "cells" if stored.attrs["per_cell"] else "studies"
    high = rate > alpha + 3 * np.sqrt(alpha * (1 - alpha) / studies)
    judged = "which is too often: do not trust this test" if high else f"where {100 * alpha:g}% may"
    return f"With shuffled labels, {100 * rate:.1f}% of {what} were significant ({studies} studies), {judged}."
