"""How often a contrast finds a link that was planted in the study's own recordings."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.layout import ResultLayout
from cingulum.analyses.result import observed_result
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import CingulumError, collected_warnings, listing, suggestion, warn
from cingulum.core.progress import progress
from cingulum.core.seeds import stream
from cingulum.data.channels import name_key
from cingulum.inference.calibration.coverage import Coverage, Outcome
from cingulum.inference.calibration.link import Link, link_for
from cingulum.inference.calibration.relabelling import TOO_FEW, pooled, relabelled, rows_by_subject
from cingulum.inference.calibration.settings import BATCHES, Calibration, Plant
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.in_memory import Files, files_of_subject
from cingulum.stats.corrections import SIGNS

_LEAST_SUBJECTS = 6
"""With fewer, no two-sided flip of signs reaches 5%."""
_DRAWS_BEYOND_ALPHA = 25
_PROBE_STRENGTH = 0.3
"""At which the two polarities are compared."""


def permutations_of(test: GroupTest, most: int) -> int:
    """In each study. Too few would put the test's threshold out of reach, which would pass for a lack of power."""
    if test.correction in ("fdr", "bonferroni"):
        return test.permutations
    return min(test.permutations, max(most, round(_DRAWS_BEYOND_ALPHA / test.alpha) - 1))


def with_both_nodes(plant: Plant, layouts: Mapping[str, ResultLayout]) -> dict[str, ResultLayout]:
    """Those of the subjects' layouts that can hold the link. There must be one."""
    known = {node.name: None for layout in layouts.values() for node in layout.nodes}
    for name in (plant.source, plant.target):
        if name_key(name) not in map(name_key, known):
            raise CingulumError(f"its analysis has no node '{name}'. {suggestion(name, known)}")
    ends = {name_key(plant.source), name_key(plant.target)}
    holding = {
        subject: layout
        for subject, layout in layouts.items()
        if ends <= set(map(name_key, layout.info.owners)) and not layout.left_out
    }
    if not holding:
        raise CingulumError(f"no subject has both {plant.source} and {plant.target}.")
    return holding


def study_sizes(plant: Plant, test: GroupTest, available: int) -> list[int]:
    """The numbers of subjects to try. No study takes a subject twice."""
    if not plant.subjects:
        fewer = {math.ceil(share * available) for share in (0.5, 0.75)}
        return sorted({size for size in fewer if size >= _LEAST_SUBJECTS} | {available})
    possible = [size for size in plant.subjects if test.least_subjects() <= size <= available]
    if others := sorted(set(plant.subjects) - set(possible)):
        warn(f"a study can have {test.least_subjects()} to {available} subjects here, and not {listing(others)}.")
    return sorted(possible) or [available]


@dataclass(frozen=True)
class Planting:
    """One contrast, on relabelled trials with a link. ``name`` is the test's, and ``seed`` the study's."""

    settings: Calibration
    test: GroupTest
    analysis: Analysis
    equalized: bool
    subject_data_of: Callable[[str], SubjectData]
    subjects: Sequence[str]
    seed: int
    name: str

    @property
    def plant(self) -> Plant:
        assert self.settings.plant
        return self.settings.plant

    def shares(self) -> xr.Dataset:
        """Each outcome's ``share`` of studies and its ``standard_error``, or the reason in ``excluded``."""
        with collected_warnings():  # the analysis itself has given them
            layouts = {each: Estimation(self.analysis, self.subject_data_of(each)).layout for each in self.subjects}
        try:
            holding = with_both_nodes(self.plant, layouts)
            links = {each: link_for(self.plant, self.test, self.analysis, own.info) for each, own in holding.items()}
            first = next(iter(holding))
            coverage = Coverage(links[first], self.test, self.analysis, holding[first])
        except CingulumError as reason:
            return xr.Dataset(attrs={"excluded": str(reason)})
        link = links[first]
        inverted = self.plant.inverted
        link = replace(link, inverted=self._gains_by_inverting(link, holding) if inverted is None else inverted)

        by_strength = []
        for strength in self.plant.all_strengths:
            pool = self._pool(link, strength)
            if pool is None:
                return xr.Dataset(attrs={"excluded": f"{TOO_FEW}."})
            taking_part = list(rows_by_subject(pool))
            sizes = study_sizes(self.plant, self.test, len(taking_part))
            outcomes = self._possible(coverage.outcomes(pool.grid), pool)
            if "found" not in outcomes:
                return xr.Dataset(attrs={"excluded": f"too few subjects have both {link.source} and {link.target}."})
            by_strength.append([self._batch_shares(pool, outcomes, size) for size in sizes])

        notes = coverage.notes()
        if lacking := [f"sub-{subject}" for subject in taking_part if subject not in holding]:
            notes.append(f"For want of a node, these take part without the link: {listing(lacking)}.")
        coords = {"strength": self.plant.all_strengths, "subjects": sizes, "outcome": list(outcomes)}
        batches = xr.DataArray(np.array(by_strength), coords, ("strength", "subjects", "batch", "outcome"))
        variables = {
            "share": batches.mean("batch").assign_attrs(units="1"),
            "standard_error": (batches.std("batch", ddof=1) / math.sqrt(BATCHES)).assign_attrs(units="1"),
        }
        return xr.Dataset(variables, attrs=self._attributes(link, len(taking_part), notes))

    def _gains_by_inverting(self, link: Link, layouts: Mapping[str, ResultLayout]) -> bool:
        """Whether an inverted link raises the measure more, in the sum over subjects and whatever their labels."""
        contrast = self.test.compared()
        analysis = self.analysis.model_copy(update={"measures": (self.test.measure,)})
        responses = {False: 0.0, True: 0.0}
        for subject, layout in layouts.items():
            coverage = Coverage(link, self.test, analysis, layout)
            subject_data = self.subject_data_of(subject)
            shuffled = relabelled(subject_data, contrast, stream(self.seed, "polarity", self.name, subject))
            for inverted in responses:
                plant = partial(replace(link, inverted=inverted).planted, strength=_PROBE_STRENGTH, contrast=contrast)
                with collected_warnings():
                    result = observed_result(Estimation(analysis, replace(shuffled, alter=plant)))
                responses[inverted] += coverage.response(result[self.test.measure].sel(condition=contrast[0]))
        return responses[True] > responses[False]

    def _attributes(self, link: Link, recorded: int, notes: list[str]) -> dict[str, object]:
        return {
            "excluded": "",
            "source": link.source,
            "target": link.target,
            "band": json.dumps(link.band),
            "window": json.dumps(link.window),
            "inverted": int(link.inverted),
            "delay": link.delay,
            "filter_delay": link.filter_delay,
            "measure": self.analysis.offered()[self.test.measure].title,
            "condition": self.test.compared()[0],
            "alpha": self.test.alpha,
            "recorded": recorded,
            "studies": BATCHES * self._studies_per_batch,
            "relabellings": self.plant.relabellings,
            "notes": json.dumps(notes),
        }

    @property
    def _studies_per_batch(self) -> int:
        return math.ceil(self.settings.studies / BATCHES)

    def _pool(self, link: Link, strength: float) -> GroupData | None:
        """Every strength has the same relabellings, so that strengths differ by the link alone."""
        test = self.test
        first_level = test.first_level({test.analysis: self.analysis}, self.equalized)
        plant = partial(link.planted, strength=strength, contrast=test.compared())
        files: dict[str, list[Files]] = {subject: [] for subject in self.subjects}
        for subject in progress(self.subjects, f"strength {strength:g}, subjects"):
            subject_data = replace(self.subject_data_of(subject), alter=plant)
            for index in range(self.plant.relabellings):
                rng = stream(self.seed, "plant", self.name, subject, str(index))
                shuffled = relabelled(subject_data, test.compared(), rng)
                with collected_warnings():  # the subject's own jobs have given them
                    own = files_of_subject(test, self.analysis, first_level, shuffled, rng)
                files[subject].append(replace(own, result=test.select.involved(own.result)))  # so that all fit
        with collected_warnings():
            return pooled(test, files, self.seed, self.name)

    def _possible(self, outcomes: Mapping[str, Outcome], pool: GroupData) -> dict[str, Outcome]:
        """Those that the test looks for. A share of 0 for any other would say nothing."""
        one_each = [rows[0] for rows in rows_by_subject(pool).values()]
        tested = np.isfinite(pool.scores[one_each]).sum(axis=0) >= self.test.least_subjects()
        signs = SIGNS[self.test.tail]
        return {
            name: each
            for name, each in outcomes.items()
            if _occurs(each, tested & (1 in signs), tested & (-1 in signs))
        }

    def _batch_shares(self, pool: GroupData, outcomes: Mapping[str, Outcome], size: int) -> Floats:
        """(batch, outcome), for studies of ``size`` subjects."""
        rng = stream(self.seed, "plant", self.name, f"studies of {size}")
        by_subject = list(rows_by_subject(pool).values())
        occurred = np.zeros((BATCHES, self._studies_per_batch, len(outcomes)))
        for batch in progress(range(BATCHES), f"batches of studies of {size}"):
            for study in occurred[batch]:
                members = np.sort(rng.choice(len(by_subject), size, replace=False))
                rows = np.array([rng.choice(by_subject[member][batch::BATCHES]) for member in members])
                rises, falls = self._findings(pool, rows, rng)
                study[:] = [_occurs(outcome, rises, falls) for outcome in outcomes.values()]
        return occurred.mean(axis=1)

    def _findings(self, pool: GroupData, rows: Integers, rng: np.random.Generator) -> tuple[Booleans, Booleans]:
        """One study's significant rises, and its significant falls."""
        test = self.test
        group = pool.take(rows)
        if np.isfinite(group.scores).sum(axis=0).max() < test.least_subjects():  # these share no pair
            return np.zeros(pool.grid.shape, dtype=bool), np.zeros(pool.grid.shape, dtype=bool)
        with collected_warnings():  # the test itself has given them
            statistics = test.statistical_map(group, rng)
            significant = (test.with_least_extent(statistics) <= test.alpha) & statistics.search_space.tested
        return significant & (statistics.statistic > 0), significant & (statistics.statistic < 0)


def _occurs(outcome: Outcome, rises: Booleans, falls: Booleans) -> bool:
    return bool((outcome.rises & rises).any() or (outcome.falls & falls).any())
