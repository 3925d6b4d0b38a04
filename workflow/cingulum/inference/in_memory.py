"""A subject's files without a disk, made by the very code of the rules. Calibration and validation run on these."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.result import confounds, observed_result
from cingulum.analyses.subject_data import SubjectData
from cingulum.inference.base import SubjectFiles, Test
from cingulum.inference.subject.first_level import FirstLevel, run_first_level


@dataclass(frozen=True)
class Files:
    """What the rules would write for one subject and one test."""

    result: xr.Dataset
    first_level: xr.Dataset | None


def files_of_subject(
    test: Test,
    analysis: Analysis,
    first_level: FirstLevel | None,
    subject_data: SubjectData,
    rng: np.random.Generator,
    *,
    with_confounds: bool = False,
) -> Files:
    """Runs the analysis, for the test's measure only, and then the first level if there is one."""
    analysis = analysis.model_copy(update={"measures": (test.measure,)})
    estimation = Estimation(analysis, subject_data)
    result = observed_result(estimation)
    if with_confounds and not estimation.layout.left_out:
        result = result.assign(confounds(estimation))
    if first_level is None:
        return Files(result, None)
    stored, draws = run_first_level(first_level, analysis, subject_data, rng)
    if draws:
        stored[draws.name] = (draws.dims, np.concatenate(list(draws.blocks)))
    return Files(result, stored)


def as_subject_files(name: str, seed: int, files: Mapping[str, Files]) -> SubjectFiles:
    """What the group's job reads, from the test's name, the study's seed and each subject's files."""
    first_levels = {subject: each.first_level for subject, each in files.items() if each.first_level is not None}
    return SubjectFiles(
        name,
        seed,
        list(files),
        lambda subject: files[subject].result,
        first_levels.__getitem__ if first_levels else None,
    )
