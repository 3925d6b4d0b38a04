"""Repeated-measures analysis of variance."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Name, Some
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles, Test
from cingulum.inference.descriptions import described
from cingulum.inference.grid import Grid
from cingulum.inference.subject.first_level import FirstLevel
from cingulum.inference.subject.subsets import Subsets
from cingulum.stats.anova import repeated_measures


def _by_pair(values: xr.DataArray) -> xr.DataArray:
    """Source and target are one factor, since not every combination exists."""
    if not {"source", "target"} <= set(values.dims):
        return values
    stacked = values.stack(pair=("source", "target"), create_index=False)
    names = [
        f"{source} → {target}" for source, target in zip(stacked["source"].data, stacked["target"].data, strict=True)
    ]
    return stacked.reset_coords(drop=True).assign_coords(pair=names)


class Anova(Test):
    """Its factors are the conditions, and the nodes or pairs, named bands and named periods that ``select`` and
    ``average`` leave, where there are several. A subject that lacks a level is left out. Unless a measure is a mean
    of single trials, each of a subject's conditions gives as many trials as its smallest has."""

    conditions: Some[Name]
    """The levels of the factor ``condition``."""

    def compared(self) -> tuple[str, ...]:
        return self.conditions

    def least_subjects(self) -> int:
        return 3

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        for dim in {"freq", "time"} & set(analysis.offered()[self.measure].dims) - set(self.average):
            if not isinstance(getattr(self.select, dim), dict):
                raise CingulumError(f"an ANOVA has no {dim} axis. Average it, or name its ranges in select.{dim}.")

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel | None:
        analysis = analyses[self.analysis]
        measure, linear = analysis.offered()[self.measure], not analysis.baseline or analysis.baseline.is_linear
        if equalized or len(self.conditions) < 2 or ((measure.per_trial or measure.plain_mean) and linear):
            return None
        return Subsets(
            **self.model_dump(include=set(FirstLevel.model_fields)), conditions=self.conditions, smallest=True
        )

    def conclude(self, subject_files: SubjectFiles) -> xr.Dataset:
        if subject_files.first_level_of:
            found = {
                subject: (
                    own["values"].rename(draw="condition").assign_coords(condition=list(self.conditions)),
                    own["count"].data,
                )
                for subject, own in subject_files.included(subject_files.first_level_of)
            }
        else:
            found = {s: (values, result["n_trials"].data) for s, result, values in self.conditions_of(subject_files)}
        subject_files.require(self.least_subjects())
        grid = Grid.covering([values for values, _ in found.values()])
        arrays = {subject: _by_pair(grid.aligned(values)) for subject, (values, _) in found.items()}
        if "pair" in next(iter(arrays.values())).dims:
            anyone = xr.concat(list(arrays.values()), "subject").dropna("pair", how="all")["pair"]
            arrays = {subject: array.sel(pair=anyone) for subject, array in arrays.items()}
        for subject, array in arrays.items():
            if array.isnull().any():
                subject_files.left_out[subject] = "no value for some level"
        subjects = subject_files.require(self.least_subjects())
        values = xr.concat([arrays[subject] for subject in subjects], "subject").squeeze(drop=True)
        if values.ndim < 2:
            raise CingulumError("no factor has two levels.")
        factors, terms = list(map(str, values.dims[1:])), repeated_measures(values.to_numpy())
        p, trials = np.array([term.p for term in terms]), np.array([found[subject][1] for subject in subjects])
        sentence = "A repeated-measures ANOVA was used, with the Greenhouse–Geisser correction."
        sentence += " A subject's conditions gave equally many trials." * bool(subject_files.first_level_of)
        texts = described(
            values.attrs["long_name"],
            "by " + " and ".join(factors),
            "partial η²",
            [("", "depended on")] * 2,
            sentence,
        )
        variables = {
            "effect": ("term", [term.partial_eta_squared for term in terms], {"units": "1"}),
            "statistic": ("term", [term.f for term in terms], {"units": "F"}),
            "p": ("term", p, {"units": "1"}),
            "finding": ("term", (np.argsort(np.argsort(p)) + 1) * (p <= self.alpha)),
            "freedom_effect": ("term", [term.freedom[0] for term in terms]),
            "freedom_error": ("term", [term.freedom[1] for term in terms]),
            "n_subjects": ("term", [len(subjects)] * len(terms)),
            "level_value": (
                ("subject", "level"),
                values.to_numpy().reshape(len(subjects), -1),
                {"units": values.units},
            ),
            "n_trials": (("subject", "condition"), trials),
        }
        coords = {
            "term": [" × ".join(factors[index] for index in term.factors) for term in terms],
            "level": [", ".join(level) for level in product(*(values[dim].to_numpy().tolist() for dim in factors))],
            "subject": subjects,
            "condition": list(self.conditions),
        }
        return xr.Dataset(variables, coords, texts | {"mirror": ""})
