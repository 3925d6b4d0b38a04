"""Repeated-measures analysis of variance."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.core.arrays import Integers
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Name, Some
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles, Test, finding_numbers
from cingulum.inference.descriptions import described
from cingulum.inference.grid import Grid
from cingulum.inference.subject.first_level import FirstLevel
from cingulum.inference.subject.subsets import Subsets
from cingulum.stats.anova import eta_squared_interval, repeated_measures


def _by_pair(values: xr.DataArray) -> xr.DataArray:
    """Source and target are one factor, since not every combination exists."""
    if not {"source", "target"} <= set(values.dims):
        return values
    stacked = values.stack(pair=("source", "target"), create_index=False)
    pairs = zip(stacked["source"].data, stacked["target"].data, strict=True)
    names = [f"{source} → {target}" for source, target in pairs]
    return stacked.reset_coords(drop=True).assign_coords(pair=names)


def _on_common_levels(values: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Each subject's values at the levels that any subject has, with NaN for those that it lacks."""
    grid = Grid.covering(list(values.values()))
    arrays = {subject: _by_pair(grid.aligned(own)) for subject, own in values.items()}
    if "pair" not in next(iter(arrays.values())).dims:
        return arrays
    existing = xr.concat(list(arrays.values()), "subject").dropna("pair", how="all")["pair"]
    return {subject: array.sel(pair=existing) for subject, array in arrays.items()}


def _term_name(indices: Sequence[int], factors: Sequence[str]) -> str:
    return " × ".join(factors[index] for index in indices)


def _texts(measure: str, factors: Sequence[str], equal_counts: bool) -> dict[str, str]:
    sentence = "A repeated-measures ANOVA was used, with the Greenhouse–Geisser correction."
    if equal_counts:
        sentence += " A subject's conditions gave equally many trials."
    sentence += " 95% intervals of partial η² came from the noncentral F distribution (Steiger 2004)."
    no_direction = ("", "depended on")
    return described(
        measure,
        question="by " + " and ".join(factors),
        effect="partial η²",
        directions=[no_direction, no_direction],
        method=sentence,
    )


class Anova(Test):
    """Its factors are the conditions, and the nodes or pairs, named bands and named periods that ``select`` and
    ``average`` leave, where there are several. A subject that lacks a level is left out. Unless a measure is a mean
    of single trials, each of a subject's conditions gives as many trials as its smallest has."""

    conditions: Some[Name]
    """The levels of the factor ``condition``."""

    def compared(self) -> tuple[str, ...]:
        return self.conditions

    def contrasts_in_time(self) -> Sequence[Mapping[str, int]]:
        return [{first: 1, second: -1} for first, second in combinations(self.conditions, 2)]

    def least_subjects(self) -> int:
        return 3

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        remaining = set(analysis.offered()[self.measure].dims) - set(self.average)
        for dim in sorted({"freq", "time"} & remaining):
            if not isinstance(getattr(self.select, dim), dict):
                raise CingulumError(f"an ANOVA has no {dim} axis. Average it, or name its ranges in select.{dim}.")

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel | None:
        """None where the conditions' trial counts cannot bias their comparison."""
        analysis = analyses[self.analysis]
        measure = analysis.offered()[self.measure]
        linear = not analysis.baseline or analysis.baseline.is_linear
        mean_of_trials = (measure.per_trial or measure.plain_mean) and linear
        if equalized or len(self.conditions) < 2 or mean_of_trials:
            return None
        shared = self.model_dump(include=set(FirstLevel.model_fields))
        return Subsets(**shared, conditions=self.conditions, smallest=True)

    def _read(self, subject_files: SubjectFiles) -> tuple[dict[str, xr.DataArray], dict[str, Integers]]:
        """By subject: its (condition, ...) values, and the trial count behind each condition."""
        values = {}
        trials = {}
        if subject_files.first_level_of:
            for subject, stored in subject_files.included(subject_files.first_level_of):
                by_condition = stored["values"].rename(draw="condition")
                values[subject] = by_condition.assign_coords(condition=list(self.conditions))
                trials[subject] = stored["count"].data
        else:
            for subject, result, selected in self.conditions_of(subject_files):
                values[subject] = selected
                trials[subject] = result["n_trials"].data
        return values, trials

    def conclude(self, subject_files: SubjectFiles) -> xr.Dataset:
        arrays, trials = self._read(subject_files)
        subject_files.require(self.least_subjects())
        arrays = _on_common_levels(arrays)
        for subject, array in arrays.items():
            if array.isnull().any():
                subject_files.left_out[subject] = "no value for some level"
        subjects = subject_files.require(self.least_subjects())
        values = xr.concat([arrays[subject] for subject in subjects], "subject").squeeze(drop=True)
        if values.ndim < 2:
            raise CingulumError("no factor has two levels.")

        factors = list(map(str, values.dims[1:]))
        terms = repeated_measures(values.to_numpy())
        p = np.array([term.p for term in terms])
        low, high = np.transpose([eta_squared_interval(term) for term in terms])
        by_level = values.to_numpy().reshape(len(subjects), -1)
        variables = {
            "effect": ("term", [term.partial_eta_squared for term in terms], {"units": "1"}),
            "effect_low": ("term", low, {"units": "1"}),
            "effect_high": ("term", high, {"units": "1"}),
            "statistic": ("term", [term.f for term in terms], {"units": "F"}),
            "p": ("term", p, {"units": "1"}),
            "finding": ("term", finding_numbers(np.argsort(p), p <= self.alpha)),
            "freedom_effect": ("term", [term.freedom[0] for term in terms]),
            "freedom_error": ("term", [term.freedom[1] for term in terms]),
            "n_subjects": ("term", [len(subjects)] * len(terms)),
            "level_value": (("subject", "level"), by_level, {"units": values.units}),
            "n_trials": (("subject", "condition"), np.array([trials[subject] for subject in subjects])),
        }
        levels = [values[factor].to_numpy().tolist() for factor in factors]
        coords = {
            "term": [_term_name(term.factors, factors) for term in terms],
            "level": [", ".join(level) for level in product(*levels)],
            "subject": subjects,
            "condition": list(self.conditions),
        }
        texts = _texts(values.attrs["long_name"], factors, equal_counts=bool(subject_files.first_level_of))
        return xr.Dataset(variables, coords, texts | {"mirror": ""})
