"""How often a contrast rejects on the study's own recordings, once their condition labels mean nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.errors import collected_warnings
from cingulum.core.progress import progress
from cingulum.core.seeds import stream
from cingulum.inference.base import Test
from cingulum.inference.calibration.relabelling import TOO_FEW, pooled, relabelled, rows_by_subject
from cingulum.inference.calibration.settings import Calibration
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.in_memory import Files, files_of_subject


def calibrates(test: Test) -> bool:
    """Whether tests of this kind can be calibrated."""
    return test.kind == "contrast"


def _rejections(test: GroupTest, pool: GroupData, studies: int, rng: np.random.Generator) -> list[float]:
    """For each study drawn from the pool: 1 if any cell is significant or, without a correction, their share."""
    by_subject = rows_by_subject(pool).values()
    shares = []
    for _ in progress(range(studies), "studies"):
        chosen = np.array([rng.choice(rows) for rows in by_subject])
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

    files: dict[str, list[Files]] = {subject: [] for subject in subjects}
    for subject in progress(subjects, "subjects"):
        subject_data = subject_data_of(subject)
        rng = stream(seed, "calibrate", name, subject)
        for _ in range(settings.relabellings):
            shuffled = relabelled(subject_data, test.compared(), rng)
            own = files_of_subject(test, analysis, first_level, shuffled, rng)
            files[subject].append(replace(own, result=test.select.involved(own.result)))  # so that all fit
    pool = pooled(test, files, seed, name)
    if pool is None:
        return xr.Dataset(attrs={"excluded": TOO_FEW})

    shares = _rejections(test, pool, settings.studies, stream(seed, "calibrate", name))
    attrs = {
        "excluded": "",
        "rate": float(np.mean(shares)),
        "alpha": test.alpha,
        "subjects": len(rows_by_subject(pool)),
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
