"""Tests of each subject alone, whose results the group's job only sets side by side."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.core.settings import TwoConditions
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.exchange import shuffles_sentence
from cingulum.inference.grid import Grid
from cingulum.inference.group.map_test import MapTest
from cingulum.inference.subject.first_level import FirstLevel
from cingulum.inference.subject.shuffles import require_separate

_TEXTS = ("measure", "question", "effect", "description", "directions", "claims", "cautions", "mirror")


def _number_findings_through(files: list[xr.Dataset]) -> None:
    """Renumber in place, so that each subject's findings follow those of the subjects before it."""
    counts = [int(stored["finding"].max()) for stored in files]
    offsets = np.cumsum([0, *counts[:-1]])
    for stored, offset in zip(files, offsets, strict=True):
        stored["finding"] += np.where(stored["finding"] > 0, offset, 0)


class IndividualTest(MapTest, FirstLevel):
    contrast: TwoConditions
    """The first minus the second."""

    def compared(self) -> tuple[str, ...]:
        return self.contrast

    def least_subjects(self) -> int:
        return 1

    def group_draws(self) -> tuple[int, bool]:
        return 1, False

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel:
        return self

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        require_separate(self.contrast, info)

    def conclude(self, subject_files: SubjectFiles) -> xr.Dataset:
        """The subjects' own stats, side by side along ``subject``."""
        included = subject_files.included(subject_files.first_level_of)
        files = [stored.drop_dims("sensor", errors="ignore") for _, stored in included]
        subjects = subject_files.require(1)
        grid = Grid.covering([stored["p"] for stored in files])
        _number_findings_through(files)
        aligned = [grid.aligned(stored) for stored in files]
        stats = xr.concat(aligned, "subject", data_vars="all", coords="minimal", compat="override", join="exact")
        stats = stats.assign({name: stats[name].fillna(0).astype(np.int32) for name in ("cluster", "finding")})
        stats = stats.assign(n_subjects=stats["p"].notnull().astype(np.int32))
        stats = stats.assign_coords(subject=subjects)
        stats.attrs = {name: files[0].attrs[name] for name in _TEXTS}
        if "exchange" in files[0].attrs:
            stats.attrs["description"] += f" {shuffles_sentence([stored.attrs['exchange'] for stored in files])}"
        note = "Each subject was tested alone. Nothing is corrected across subjects, or said of the population."
        return stats.assign_attrs(cautions=json.dumps([note, *json.loads(stats.attrs["cautions"])]))
