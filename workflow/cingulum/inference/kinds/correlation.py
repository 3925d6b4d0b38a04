"""The correlation of a measure with behaviour, over trials."""

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.epochs import Outline
from cingulum.expressions import Quantity
from cingulum.inference.base import Evidence, described, mean_and_error
from cingulum.inference.correcting import MapTest
from cingulum.inference.grid import Grid, montage_of
from cingulum.inference.part import Part, require_single_trials
from cingulum.inference.ranks import TrialRanks, varying
from cingulum.settings import Name, Some
from cingulum.stats.nulls import sign_flip_null


class Correlation(MapTest):
    """Spearman's correlation over each subject's trials. Its Fisher z is tested against zero by sign flips."""

    conditions: Some[Name]
    """It is computed within each and averaged, by trial count, so that their difference cannot pass for one."""
    value: Quantity
    """What the measure is correlated with, such as ``stimulus.delay``."""

    def compared(self) -> tuple[str, ...]:
        return self.conditions

    def check(self, analysis: Analysis, outline: Outline) -> None:
        super().check(analysis, outline)
        require_single_trials(analysis, self.measure, "")
        for name in self.conditions:
            varying(self.value, outline.table.take(np.flatnonzero(outline.conditions[name])), name)

    def part(self, analysis: Analysis, equalized: bool) -> Part:
        return TrialRanks(**self.model_dump(include=set(TrialRanks.model_fields)))

    def conclude(self, evidence: Evidence) -> xr.Dataset:
        files = [stored for _, stored in evidence.included(evidence.part_of)]
        subjects, grid = evidence.require(2), Grid.covering([stored["rho"] for stored in files])
        rho, attrs = np.array([grid.maps(stored["rho"]) for stored in files]), files[0]["rho"].attrs
        null = sign_flip_null(np.arctanh(rho.clip(-0.999999, 0.999999)), self.permutations, evidence.stream("signs"))
        field = self.field(grid, null.tested, attrs["mirror"], list(map(montage_of, files)))
        sentence = (
            f"Spearman's correlation over each subject's trials was Fisher-transformed and tested against zero "
            f"(up to {self.permutations} sign flips, {self.tail}). {self.correction_sentence()}"
        )
        question, directions = f"correlated with {self.value}", ("positive", "negative")
        texts = described(
            attrs["long_name"], question, "Spearman's ρ", directions, sentence, self.correction_cautions()
        )
        variables = {
            "effect": grid.variable(np.where(null.tested, mean_and_error(rho)[0], np.nan), units="1"),
            **self.variables(self.by_permutation(null, field), field, "t"),
            "n_subjects": grid.variable(np.isfinite(rho).sum(axis=0).astype(np.int32)),
            "subject_effect": grid.variable(rho, "subject", units="1"),
            "n_trials": (("subject", "condition"), [stored["n_trials"].to_numpy() for stored in files]),
        }
        coords = {"subject": subjects, "condition": list(self.conditions)}
        return xr.Dataset(variables, coords, texts | {"mirror": attrs["mirror"]})
