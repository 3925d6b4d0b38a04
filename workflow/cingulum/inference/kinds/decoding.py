"""Whether single trials tell two conditions apart, and which features do it best."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from cingulum.analyses.base import Analysis
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError
from cingulum.core.settings import Name, Named, TwoConditions
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles, Test, finding_numbers, mean_and_error, warn_if_out_of_reach
from cingulum.inference.descriptions import described
from cingulum.inference.grid import Grid
from cingulum.inference.selection import SelectedMeasure
from cingulum.inference.subject.classifier import COMBINED, Classifier, Features, Folds, Shrinkage, require_trials
from cingulum.inference.subject.first_level import Draws, FirstLevel
from cingulum.inference.subject.shuffles import require_separate
from cingulum.stats.corrections import Tail, correct, smallest_p
from cingulum.stats.nulls import count_below, normal_scores, sign_flip_null
from cingulum.stats.parametric import student_interval

_SOME_SUBJECTS = "An AUC above chance in the group shows that some subjects carry the information, not that most do."


class Decoding(Test):
    """Linear discriminant analysis of each set of features, and of all sets together. Each is tested against chance,
    one-sided, and then against each other set. Both families are corrected by their largest statistic."""

    features: Named[Features] = Field(min_length=1)
    """Their analyses must share their epochs."""
    analysis: Name = "of each set of features"
    measure: Name = "of each set of features"
    contrast: TwoConditions
    """The two classes."""
    folds: Folds = 10
    """Of the cross-validation."""
    shuffles: Draws = 1000
    """Of the labels, within the folds. They give each subject's chance level and p."""
    shrinkage: Shrinkage = 0.1
    """The weight of the identity matrix in the features' correlations."""
    permutations: Draws = 5000
    """Sign flips, for the group."""

    @model_validator(mode="before")
    @classmethod
    def _led_by_the_first_set(cls, settings: Any) -> Any:
        # Every test has an analysis and a measure. This one takes those of its first set of features, by name.
        features = settings.get("features") if isinstance(settings, dict) else None
        if not isinstance(features, dict) or not features:
            return settings
        first = features[min(features)]
        if not isinstance(first, dict):
            return settings
        if COMBINED in features:
            raise ValueError(f"'{COMBINED}' names all sets together. Choose another name.")
        if settings.get("average") or any((settings.get("select") or {}).values()):
            raise ValueError("put `select` and `average` inside each set of features.")
        return settings | {key: first[key] for key in ("analysis", "measure") if key in first}

    def compared(self) -> tuple[str, ...]:
        return self.contrast

    def contrasts_in_time(self) -> Sequence[Mapping[str, int]]:
        return [dict(zip(self.contrast, (1, -1), strict=True))]

    def selected_measures(self) -> Sequence[SelectedMeasure]:
        return [self, *self.features.values()]

    def check_analyses(self, analyses: Mapping[str, Analysis]) -> None:
        used = [analyses[each.analysis] for each in self.features.values()]
        if len({(each.epochs, each.sources, each.baseline and each.baseline.epochs) for each in used}) > 1:
            raise CingulumError("the features' analyses must share their epochs and sources.")
        for features, analysis in zip(self.features.values(), used, strict=True):
            if not analysis.offered()[features.measure].per_trial:
                hint = " Set fit: per_trial." if analysis.method == "mvar" else ""
                raise CingulumError(f"a single trial has no {features.measure}.{hint}")
            if analysis.choosing_tests():
                raise CingulumError("channels chosen by a test have seen the labels. Choose features with `keep`.")

    def check(self, analysis: Analysis, info: EpochsInfo) -> None:
        require_separate(self.contrast, info)
        require_trials({name: info.counts[name] for name in self.contrast}, self.folds)

    def first_level(self, analyses: Mapping[str, Analysis], equalized: bool) -> FirstLevel:
        own = {
            name: analyses[each.analysis].model_copy(update={"measures": (each.measure,)})
            for name, each in self.features.items()
        }
        first = self.features[min(self.features)].model_dump(include=set(SelectedMeasure.model_fields))
        settings = self.model_dump(include=set(Classifier.model_fields)) | first
        return Classifier(**settings, analyses=own)

    def _sign_flip_test(
        self, values: Floats, floor: float, tail: Tail, what: str, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """t and corrected p for each column of (subject, comparison). ``what`` names the family in a warning."""
        null = sign_flip_null(values[..., None, None], self.permutations, rng, floor)
        warn_if_out_of_reach(smallest_p(null, "max", tail, 1), self.alpha, what)
        return null.observed.ravel(), correct(null, "max", tail=tail).p.ravel()

    def group_statistics(self, areas: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """The effects as (subject, comparison), t and p: for each set against chance, and then for each pair of sets.

        ``areas`` holds the AUCs as (subject, draw, set). The first draw has the true labels.
        """
        observed = areas[:, 0]
        shuffled = areas[:, 1:].swapaxes(0, 1)
        scores = normal_scores(count_below(observed, shuffled, np.array(1.0)), len(shuffled))
        effects = observed - 0.5
        t, p = self._sign_flip_test(scores, 1.0, "greater", "the test against chance", rng)
        pairs = list(combinations(range(observed.shape[1]), 2))
        if not pairs:
            return effects, t, p
        differences = np.array([observed[:, b] - observed[:, a] for a, b in pairs]).T
        pair_t, pair_p = self._sign_flip_test(differences, 0.0, "two-sided", "a comparison of two sets", rng)
        return np.hstack([effects, differences]), np.concatenate([t, pair_t]), np.concatenate([p, pair_p])

    def conclude(self, subject_files: SubjectFiles) -> xr.Dataset:
        files = [stored for _, stored in subject_files.included(subject_files.first_level_of)]
        subjects = subject_files.require(self.least_subjects())
        sets = files[0]["features"].to_numpy().tolist()
        areas = np.array([np.vstack([stored["auc"], stored["shuffled"]]) for stored in files])
        effects, t, p = self.group_statistics(areas, subject_files.stream("signs"))

        comparisons = [f"{name} − chance" for name in sets]
        comparisons += [f"{b} − {a}" for a, b in combinations(sets, 2)]
        reaches_observed = areas >= areas[:, :1] - 1e-12
        low, high = student_interval(*mean_and_error(effects), np.array(len(effects) - 1.0))
        by_set = ("subject", "features")
        variables: dict[str, Any] = {
            "effect": ("comparison", effects.mean(axis=0), {"units": "1"}),
            "effect_low": ("comparison", low, {"units": "1"}),
            "effect_high": ("comparison", high, {"units": "1"}),
            "statistic": ("comparison", t, {"units": "t"}),
            "p": ("comparison", p, {"units": "1"}),
            "finding": ("comparison", finding_numbers(np.argsort(p, kind="stable"), p <= self.alpha)),
            "n_subjects": ("comparison", [len(subjects)] * len(comparisons)),
            "subject_effect": (("subject", "comparison"), effects, {"units": "1"}),
            "auc": (by_set, areas[:, 0]),
            "chance": (by_set, np.quantile(areas[:, 1:], 0.95, axis=1), {"long_name": "95% of shuffles stay below"}),
            "subject_p": (by_set, reaches_observed.mean(axis=1)),
            "n_trials": (("subject", "condition"), [stored["n_trials"].to_numpy() for stored in files]),
        }
        variables |= {f"fisher.{name}": _mean_scores(name, files) for name in self.features}
        coords = {"comparison": comparisons, "features": sets, "subject": subjects, "condition": list(self.contrast)}
        return xr.Dataset(variables, coords, self._texts() | {"mirror": ""})

    def _texts(self) -> dict[str, str]:
        sentence = (
            f"Linear discriminants (shrinkage {self.shrinkage:g}) were cross-validated in {self.folds} folds, with "
            f"features chosen inside each training fold. Each subject's AUC became a normal score among "
            f"{self.shuffles} shuffles of the labels. The scores, and the differences in AUC between sets, were tested "
            f"with up to {self.permutations} sign flips, against the largest statistic in each draw."
        )
        return described(
            measure="decoding",
            question=" against ".join(self.contrast),
            effect="difference in AUC",
            directions={"above": "gave a positive difference", "below": "gave a negative difference"},
            method=sentence,
            cautions=[_SOME_SUBJECTS],
        )


def _mean_scores(name: str, files: Sequence[xr.Dataset]) -> xr.DataArray:
    """One set's Fisher scores, averaged over subjects. They come from all trials, and only describe."""
    arrays = []
    for stored in files:
        scores = stored[f"fisher.{name}"]
        arrays.append(scores.rename({dim: str(dim).rpartition(".")[2] for dim in scores.dims}))
    grid = Grid.covering(arrays)
    mean, _ = mean_and_error(np.array([grid.maps(scores) for scores in arrays]))
    labelled = grid.variable(mean, **arrays[0].attrs)
    return labelled.rename({dim: f"{name}.{dim}" for dim in labelled.dims})
