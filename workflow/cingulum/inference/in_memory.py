"""A subject's files without a disk, made by the very code of the rules. Calibration and validation run on these."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.material import Material
from cingulum.analyses.running import Computation
from cingulum.inference.base import Evidence, Test
from cingulum.inference.part import Part, contribute


@dataclass(frozen=True)
class Files:
    result: xr.Dataset
    part: xr.Dataset | None


def subject_files(
    test: Test, analysis: Analysis, part: Part | None, material: Material, rng: np.random.Generator
) -> Files:
    """The result holds only the test's measure."""
    analysis = analysis.model_copy(update={"measures": (test.measure,)})
    result = Computation(analysis, material).result()
    if part is None:
        return Files(result, None)
    stored, draws = contribute(part, analysis, material, rng)
    if draws:
        stored[draws.name] = (draws.dims, np.concatenate(list(draws.blocks)))
    return Files(result, stored)


def evidence_of(name: str, seed: int, files: Mapping[str, Files]) -> Evidence:
    parts = {subject: each.part for subject, each in files.items() if each.part is not None}
    return Evidence(
        name, seed, list(files), lambda subject: files[subject].result, parts.__getitem__ if parts else None
    )
