"""The difference between two conditions, in a group."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.analyses.base import Analysis
from cingulum.core.arrays import Floats
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles
from cingulum.inference.descriptions import of_contrast
from cingulum.inference.group.confounds import with_confounds
from cingulum.inference.group.map_test import StatisticalMap
from cingulum.inference.group.second_level import AgainstZero, GroupData
from cingulum.inference.subject.first_level import Draws, FirstLevel
from cingulum.inference.subject.shuffles import Shuffles, TwoConditions, require_separate
from cingulum.stats.nulls import shuffle_null

_ONLY_THESE = "This test shuffles trials, so it speaks only about these subjects, not about the population."


class Contrast(AgainstZero):
    """The default kind. ``permutations`` are sign flips or, under the scheme ``trials``, shuffles."""

    contrast: TwoConditions
    """The first minus the second."""
    scheme: Literal["subjects", "trials"] = "subjects"
    """``subjects`` speaks about the population. ``trials`` speaks only about the subjects recorded."""
    shuffles: Draws = 199
    """For each subject's normal scores, under the scheme ``subjects``."""
    weights: Literal["subjects", "nodes"] = "subjects"
    """Under the scheme ``trials``, ``nodes`` weights each subject by how many nodes or pairs ``average`` took
    from it. That gives the mean over hemispheres, which still share their subject's shuffles."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.p_values != "permutation" or self.ranks) and self.scheme != "subjects":
            raise ValueError("`p_values` and `ranks` need scheme subjects.")
        if self.scheme == "trials" and self.shuffles != Contrast.model_fields["shuffles"].default:
            raise ValueError("under scheme trials, `permutations` is the number of shuffles. Remove `shuffles`.")
        if self.weights == "nodes" and self.scheme != "trials":
            raise ValueError("weights: nodes needs scheme trials. A subject's nodes are not independent.")
        return self

    def compared(self) -> tuple[str, ...]:
        return self.contrast

    def least_subjects(self) -> int:
        return 2 if self.scheme == "subjects" else 1

    def group_draws(self) -> tuple[int, bool]:
        return self.permutations if self.scheme == "trials" else super().group_draws()[0], self.scheme == "trials"

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        super().check(analysis, info)
        require_separate(self.contrast, info)

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel | None:
        """None where a subject's difference is symmetric about zero without a true effect."""
        if self.scheme == "subjects" and (analyses[self.analysis].is_plain_mean(self.measure) or equalized):
            return None
        shared = self.model_dump(include={*FirstLevel.model_fields, "contrast"})
        keep = self.scheme == "trials"
        return Shuffles(**shared, count=self.permutations if keep else self.shuffles, keep=keep)

    def group_data(self, subject_files: SubjectFiles) -> GroupData:
        group_data, load = self.of_results(subject_files), subject_files.first_level_of
        grid, subjects = group_data.grid, group_data.subjects.tolist()
        if load is None:
            differences = group_data.conditions[:, 0] - group_data.conditions[:, 1]
            return replace(group_data, effects=differences, scores=differences)
        if self.scheme == "subjects":
            files = map(load, subjects)
            stored = np.array([[grid.maps(f["score"]), grid.maps(f["difference"] - f["shuffle_mean"])] for f in files])
            return replace(group_data, scores=stored[:, 0], effects=stored[:, 1], floor=1.0)

        def shuffles(subject: str) -> tuple[Floats, bool]:
            file = load(subject)
            draws = np.concatenate([grid.maps(file["difference"])[None], grid.maps(file["shuffled"])])
            return draws, bool(file.attrs["enumerated"])

        effects = np.array([draws[0] - draws[1:].mean(axis=0) for draws, _ in map(shuffles, subjects)])
        weights = None
        if self.weights == "nodes":
            results = map(subject_files.result_of, subjects)
            weights = np.array([grid.maps(self.averaged_sites(r[self.measure][0], r.attrs["rate"])) for r in results])
        return replace(
            group_data,
            effects=effects,
            scores=effects,
            weights=None if weights is None else np.nan_to_num(weights),
            shuffles=shuffles,
        )

    def statistical_map(self, group_data: GroupData, rng: np.random.Generator) -> StatisticalMap:
        if self.scheme == "subjects":
            return super().statistical_map(group_data, rng)
        draws, exact = self._mean_shuffles(group_data, rng)
        null = replace(shuffle_null(draws), mirrored=exact and not np.ptp(group_data.trials, axis=1).any())
        del draws
        search_space = self.search_space(
            group_data.grid, null.tested, group_data.attrs["mirror"], group_data.neighbourhood
        )
        return self.by_permutation(null, search_space, "z")

    def _mean_shuffles(self, group_data: GroupData, rng: np.random.Generator) -> tuple[Floats, bool]:
        """The subjects' mean difference, observed and then by draw, and whether these are all arrangements."""
        assert group_data.shuffles
        # A subject with few trials has stored all its arrangements. If all have, the group's may be few as well.
        sizes = [math.comb(first + second, first) for first, second in group_data.trials.tolist()]
        exact = math.prod(sizes) <= self.permutations
        every = np.indices(sizes).reshape(len(sizes), -1) if exact else None
        total = np.zeros((math.prod(sizes) if exact else self.permutations + 1, *group_data.grid.shape))
        counts = np.zeros(group_data.grid.shape)
        for index, subject in enumerate(group_data.subjects.tolist()):
            own, enumerated = group_data.shuffles(subject)
            if every is not None:
                own = own[every[index]]
            elif enumerated:
                own = own[np.append(0, rng.integers(len(own), size=self.permutations))]
            weight = np.isfinite(own[0]) * (1 if group_data.weights is None else group_data.weights[index])
            counts += weight
            total += own * weight if np.isfinite(own[0]).all() else np.nan_to_num(own) * weight
        return total / np.where(counts > 0, counts, np.nan), exact

    def summary(self, group_data: GroupData, statistics: StatisticalMap, subject_files: SubjectFiles) -> xr.Dataset:
        variables = self.effects(group_data, group_data.attrs["units"])
        cautions = [*self.cautions_about(variables), *[_ONLY_THESE] * (self.scheme == "trials")]
        if self.scheme == "trials":
            sentence = (
                "Condition labels were shuffled within each subject, and the refitted differences averaged "
                f"(up to {self.permutations} draws, {self.tail}). {self.correction_sentence()}"
            )
        elif subject_files.first_level_of:
            sentence = (
                f"Each subject's difference became a normal score among up to {self.shuffles} shuffles of the "
                f"condition labels, and the scores were {self.against_zero_sentence()}"
            )
        else:
            sentence = f"The subjects' differences were {self.against_zero_sentence()}"
        return xr.Dataset(
            variables, attrs=of_contrast(group_data.attrs["long_name"], self.contrast, sentence, cautions)
        )

    def conclude(self, subject_files: SubjectFiles) -> xr.Dataset:
        stats, doubts = with_confounds(super().conclude(subject_files), self, subject_files)
        return stats.assign_attrs(cautions=json.dumps([*json.loads(stats.attrs["cautions"]), *doubts]))
