"""Tests of each subject alone, whose results the group's job only sets side by side."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.epochs import Outline
from cingulum.inference.base import Evidence
from cingulum.inference.correcting import MapTest
from cingulum.inference.grid import Grid
from cingulum.inference.part import Part
from cingulum.inference.shuffles import TwoConditions, require_separate

_TEXTS = ("measure", "question", "effect", "description", "directions", "claims", "cautions", "mirror")


class IndividualTest(MapTest, Part):
    contrast: TwoConditions
    """The first minus the second."""

    def compared(self) -> tuple[str, ...]:
        return self.contrast

    def least_subjects(self) -> int:
        return 1

    def group_draws(self) -> tuple[int, bool]:
        return 1, False

    def part(self, analyses: Mapping[str, Analysis], equalized: bool) -> Part:
        return self

    def check(self, analysis: Analysis, outline: Outline) -> None:
        super().check(analysis, outline)
        require_separate(self.contrast, outline)

    def conclude(self, evidence: Evidence) -> xr.Dataset:
        files = [stored.drop_dims("sensor", errors="ignore") for _, stored in evidence.included(evidence.part_of)]
        subjects, grid = evidence.require(1), Grid.covering([stored["p"] for stored in files])
        found = np.cumsum([0, *(int(stored["finding"].max()) for stored in files)])
        for stored, before in zip(files, found, strict=False):
            stored["finding"] += before * (stored["finding"] > 0)
        stats = xr.concat(
            [grid.aligned(stored) for stored in files], "subject", "all", "minimal", "override", join="exact"
        )
        stats = stats.assign({name: stats[name].fillna(0).astype(np.int32) for name in ("cluster", "finding")})
        stats = stats.assign(n_subjects=stats["p"].notnull().astype(np.int32)).assign_coords(subject=subjects)
        stats.attrs = {name: files[0].attrs[name] for name in _TEXTS}
        note = "Each subject was tested alone. Nothing is corrected across subjects, or said of the population."
        return stats.assign_attrs(cautions=json.dumps([note, *json.loads(stats.attrs["cautions"])]))
