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
from cingulum.core.settings import Name, Named
from cingulum.data.epochs import EpochsInfo
from cingulum.inference.base import SubjectFiles, Test, mean_and_error, warn_if_out_of_reach
from cingulum.inference.descriptions import described
from cingulum.inference.grid import Grid
from cingulum.inference.selection import SelectedMeasure
from cingulum.inference.subject.classifier import COMBINED, Classifier, Features, Folds, Shrinkage, require_trials
from cingulum.inference.subject.first_level import Draws, FirstLevel
from cingulum.inference.subject.shuffles import TwoConditions, require_separate
from cingulum.stats.corrections import Tail, correct, smallest_p
from cingulum.stats.nulls import count_below, normal_scores, sign_flip_null

_SOME = "An AUC above chance in the group shows that some subjects carry the information, not that most do."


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
        features = settings.get("features") if isinstance(settings, dict) else None
        if not isinstance(features, dict) or not features or not isinstance(first := features[min(features)], dict):
            return settings
        if COMBINED in features:
            raise ValueError(f"'{COMBINED}' names all sets together. Choose another name.")
        if settings.get("average") or any((settings.get("select") or {}).values()):
            raise ValueError("put `select` and `average` inside each set of features.")
        return settings | {key: first[key] for key in ("analysis", "measure") if key in first}

    def compared(self) -> tuple[str, ...]:
        return self.contrast

    def selected_measures(self) -> Sequence[SelectedMeasure]:
        return [self, *self.features.values()]

    def check_analyses(self, analyses: Mapping[str, Analysis]) -> None:
        used = [analyses[each.analysis] for each in self.features.values()]
        if len({(each.epochs, each.sources, each.baseline and each.baseline.epochs) for each in used}) > 1:
            raise CingulumError("the features' analyses must share their epochs and sources.")
        for features, analysis in zip(self.features.values(), used, strict=True):
            if not analysis.offered()[features.measure].per_trial:
                hint = " Set fit: per_trial." * (analysis.method == "mvar")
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
        return Classifier(**self.model_dump(include=set(Classifier.model_fields)) | first, analyses=own)

    def group_statistics(self, areas: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """From (subject, draw, set), led by the true labels: the effects, t and p of each set and then each pair."""
        observed, shuffled = areas[:, 0], areas[:, 1:].swapaxes(0, 1)
        scores = normal_scores(count_below(observed, shuffled, np.array(1.0)), len(shuffled))
        families: list[tuple[Floats, float, Tail]] = [(scores, 1.0, "greater")]
        if pairs := list(combinations(range(observed.shape[1]), 2)):
            families.append((np.array([observed[:, b] - observed[:, a] for a, b in pairs]).T, 0.0, "two-sided"))
        found = []
        for values, floor, tail in families:
            null = sign_flip_null(values[..., None, None], self.permutations, rng, floor)
            what = "the test against chance" if tail == "greater" else "a comparison of two sets"
            warn_if_out_of_reach(smallest_p(null, "max", tail, 1), self.alpha, what)
            found.append([null.observed.ravel(), correct(null, "max", tail=tail).p.ravel()])
        t, p = np.concatenate(found, axis=1)
        return np.hstack([observed - 0.5, *(values for values, *_ in families[1:])]), t, p

    def conclude(self, subject_files: SubjectFiles) -> xr.Dataset:
        files = [stored for _, stored in subject_files.included(subject_files.first_level_of)]
        subjects, sets = subject_files.require(self.least_subjects()), files[0]["features"].to_numpy().tolist()
        areas = np.array([np.vstack([stored["auc"], stored["shuffled"]]) for stored in files])
        effects, t, p = self.group_statistics(areas, subject_files.stream("signs"))
        rows = [f"{name} − chance" for name in sets] + [f"{b} − {a}" for a, b in combinations(sets, 2)]
        by_set, reached = ("subject", "features"), areas >= areas[:, :1] - 1e-12
        variables: dict[str, Any] = {
            "effect": ("comparison", effects.mean(axis=0), {"units": "1"}),
            "statistic": ("comparison", t, {"units": "t"}),
            "p": ("comparison", p, {"units": "1"}),
            "finding": ("comparison", (np.argsort(np.argsort(p, kind="stable")) + 1) * (p <= self.alpha)),
            "n_subjects": ("comparison", [len(subjects)] * len(rows)),
            "subject_effect": (("subject", "comparison"), effects, {"units": "1"}),
            "auc": (by_set, areas[:, 0]),
            "chance": (by_set, np.quantile(areas[:, 1:], 0.95, axis=1), {"long_name": "95% of shuffles stay below"}),
            "subject_p": (by_set, reached.mean(axis=1)),
            "n_trials": (("subject", "condition"), [stored["n_trials"].to_numpy() for stored in files]),
        }
        variables |= {f"fisher.{name}": _mean_scores(name, files) for name in self.features}
        sentence = (
            f"Linear discriminants (shrinkage {self.shrinkage:g}) were cross-validated in {self.folds} folds, with "
            f"features chosen inside each training fold. Each subject's AUC became a normal score among "
            f"{self.shuffles} shuffles of the labels. The scores, and the differences in AUC between sets, were tested "
            f"with up to {self.permutations} sign flips, against the largest statistic in each draw."
        )
        texts = described(
            "decoding",
            " against ".join(self.contrast),
            "difference in AUC",
            {"above": "gave a positive difference", "below": "gave a negative difference"},
            sentence,
            [_SOME],
        )
        coords = {"comparison": rows, "features": sets, "subject": subjects, "condition": list(self.contrast)}
        return xr.Dataset(variables, coords, texts | {"mirror": ""})


def _mean_scores(name: str, files: Sequence[xr.Dataset]) -> xr.DataArray:
    """Over subjects. They come from all trials, and only describe."""
    own = [stored[f"fisher.{name}"] for stored in files]
    arrays = [each.rename({dim: str(dim).rpartition(".")[2] for dim in each.dims}) for each in own]
    grid = Grid.covering(arrays)
    mean = grid.variable(mean_and_error(np.array([grid.maps(each) for each in arrays]))[0], **own[0].attrs)
    return mean.rename({dim: f"{name}.{dim}" for dim in mean.dims})
