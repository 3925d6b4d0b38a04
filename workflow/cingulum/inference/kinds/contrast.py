"""The difference between two conditions, in a group."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from cingulum.analyses.base import Analysis
from cingulum.arrays import Floats
from cingulum.epochs import Outline
from cingulum.inference.base import Evidence, Loader, mean_and_error, of_contrast
from cingulum.inference.correcting import MapTest
from cingulum.inference.grid import Grid, montage_of
from cingulum.inference.part import Draws, Part
from cingulum.inference.shuffles import Shuffles, TwoConditions, require_separate
from cingulum.stats.corrections import PER_CELL
from cingulum.stats.nulls import shuffle_null, sign_flip_null
from cingulum.stats.parametric import signed_rank_z, student_p, wilcoxon_p

_ONLY_THESE = "This test shuffles trials, so it speaks only about these subjects, not about the population."


class Contrast(MapTest):
    """The default kind. ``permutations`` are sign flips or, under the scheme ``trials``, shuffles."""

    contrast: TwoConditions
    """The first minus the second."""
    scheme: Literal["subjects", "trials"] = "subjects"
    """``subjects`` speaks about the population. ``trials`` speaks only about the subjects recorded."""
    shuffles: Draws = 199
    """For each subject's normal scores, under the scheme ``subjects``."""
    p_values: Literal["permutation", "student", "wilcoxon"] = "permutation"
    """For ``fdr``, ``bonferroni`` and ``none`` under the scheme ``subjects``."""
    weights: Literal["subjects", "nodes"] = "subjects"
    """Under the scheme ``trials``, ``nodes`` weights each subject by how many nodes or pairs ``average`` took
    from it. That gives the mean over hemispheres, which still share their subject's shuffles."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.p_values != "permutation" and (self.correction not in PER_CELL or self.scheme != "subjects"):
            raise ValueError(f"p_values: {self.p_values} needs scheme subjects, and fdr, bonferroni or none.")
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

    def check(self, analysis: Analysis, outline: Outline) -> None:
        super().check(analysis, outline)
        require_separate(self.contrast, outline)

    def part(self, analysis: Analysis, equalized: bool) -> Part | None:
        """None where a subject's difference is symmetric about zero without a true effect."""
        plain = analysis.offered()[self.measure].plain_mean and (not analysis.baseline or analysis.baseline.is_linear)
        if self.scheme == "subjects" and (plain or equalized):
            return None
        shared = self.model_dump(include={*Part.model_fields, "contrast"})
        keep = self.scheme == "trials"
        return Shuffles(**shared, count=self.permutations if keep else self.shuffles, keep=keep)

    def conclude(self, evidence: Evidence) -> xr.Dataset:
        arrays, trials, montages, shares, near_edge = {}, [], [], {}, None
        for subject, result, values in self.conditions_of(evidence):
            arrays[subject], near_edge = values, result.get("near_edge")
            trials.append(result["n_trials"].to_numpy())
            montages.append(montage_of(result))
            if self.weights == "nodes":
                shares[subject] = self.averaged_sites(result[self.measure][0], result.attrs["rate"])
        subjects = evidence.require(self.least_subjects())
        grid, attrs = Grid.covering(list(arrays.values())), arrays[subjects[0]].attrs
        conditions = np.array([grid.maps(values) for values in arrays.values()])
        weights = {s: grid.maps(shares[s]) if shares else np.ones(grid.shape) for s in subjects}
        effects = scores = conditions[:, 0] - conditions[:, 1]
        if evidence.part_of and self.scheme == "trials":
            draws, effects, exact = self._mean_shuffles(grid, weights, evidence.part_of, evidence)
            null = replace(shuffle_null(draws), mirrored=exact and all(first == second for first, second in trials))
            del draws
        else:
            if evidence.part_of:
                files = map(evidence.part_of, subjects)
                stored = np.array(
                    [[grid.maps(f["score"]), grid.maps(f["difference"] - f["shuffle_mean"])] for f in files]
                )
                scores, effects = stored[:, 0], stored[:, 1]
            null = sign_flip_null(scores, self.permutations, evidence.stream("signs"), 1.0 if evidence.part_of else 0.0)

        field, counts = self.field(grid, null.tested, attrs["mirror"], montages), np.isfinite(effects).sum(axis=0)
        if self.p_values == "permutation":
            verdict = self.by_permutation(null, field)
        elif self.p_values == "student":
            verdict = self.by_formula(null.observed, student_p(null.observed, counts - 1.0, self.tail), field)
        else:
            verdict = self.by_formula(signed_rank_z(scores), wilcoxon_p(scores, self.tail), field)
        share = np.array(list(weights.values())) + 0 * effects
        share /= mean_and_error(share)[0]
        effect, units = np.where(null.tested, mean_and_error(share * effects)[0], np.nan), attrs["units"]
        cautions = [*self.correction_cautions(), *([_ONLY_THESE] if self.scheme == "trials" else [])]
        stats = xr.Dataset(
            {
                "effect": grid.variable(effect, units=units),
                **self.variables(
                    verdict, field, "z" if self.scheme == "trials" or self.p_values == "wilcoxon" else "t"
                ),
                "n_subjects": grid.variable(counts.astype(np.int32)),
                "condition_mean": grid.variable(
                    mean_and_error(share[:, None] * conditions)[0], "condition", units=units
                ),
                "condition_sem": grid.variable(mean_and_error(conditions)[1], "condition", units=units),
                "subject_effect": grid.variable(effects, "subject", units=units),
                "n_trials": (("subject", "condition"), trials),
            },
            {"subject": subjects, "condition": list(self.contrast)},
            of_contrast(attrs["long_name"], self.contrast, self._sentence(bool(evidence.part_of)), cautions),
        )
        if near_edge is not None and grid.continuous("freq") and grid.continuous("time"):
            stats["near_edge"] = near_edge.sel(freq=stats["freq"], time=stats["time"])
        return stats.assign_attrs(mirror=attrs["mirror"])

    def _mean_shuffles(
        self, grid: Grid, weights: Mapping[str, Floats], load: Loader, evidence: Evidence
    ) -> tuple[Floats, Floats, bool]:
        """The subjects' mean difference, observed and then by draw; each one's effect; and if it is exact."""
        # A subject with few trials has stored all its arrangements. If all have, the group's may be few as well.
        sizes = {s: int(attrs["shuffles"]) + 1 for s in weights if (attrs := load(s).attrs)["enumerated"]}
        exact = len(sizes) == len(weights) and math.prod(sizes.values()) <= self.permutations
        every = dict(zip(sizes, np.indices(list(sizes.values())).reshape(len(sizes), -1), strict=True)) if exact else {}
        total = np.zeros((math.prod(sizes.values()) if exact else self.permutations + 1, *grid.shape))
        counts, effects = np.zeros(grid.shape), []
        for subject, weight in weights.items():
            stored = load(subject)
            own = np.concatenate([grid.maps(stored["difference"])[None], grid.maps(stored["shuffled"])])
            del stored
            effects.append(own[0] - own[1:].mean(axis=0))
            if exact:
                own = own[every[subject]]
            elif subject in sizes:
                own = own[np.append(0, evidence.stream("draws", subject).integers(len(own), size=self.permutations))]
            own *= weight
            counts += np.where(np.isfinite(own[0]), weight, 0)
            total += np.nan_to_num(own, copy=False)
        total /= np.where(counts > 0, counts, np.nan)
        return total, np.array(effects), exact

    def _sentence(self, shuffled: bool) -> str:
        if self.scheme == "trials":
            null = "Condition labels were shuffled within each subject, and the refitted differences averaged"
        elif shuffled:
            null = (
                f"Each subject's difference became a normal score among up to {self.shuffles} shuffles of the "
                "condition labels, and the scores were tested against zero"
            )
        else:
            null = "The subjects' differences were tested against zero"
        draws = f"up to {self.permutations} {'draws' if self.scheme == 'trials' else 'sign flips'}"
        source = draws if self.p_values == "permutation" else f"{self.p_values.capitalize()}'s test"
        return f"{null} ({source}, {self.tail}). {self.correction_sentence()}"
