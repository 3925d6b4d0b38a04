"""One subject's decoding of two conditions from single trials."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from cingulum.analyses.base import Analysis, AnyAnalysis
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, concerning
from cingulum.core.settings import Count, Named, Number, TwoConditions
from cingulum.inference.selection import SelectedMeasure
from cingulum.inference.subject.first_level import Draws, FirstLevel, FirstLevelResult
from cingulum.stats.decoding import cross_validated_auc, fisher_scores, shuffled_within, stratified_folds

if TYPE_CHECKING:
    import xarray as xr

COMBINED = "combined"
MOST_FEATURES = 2000
Folds = Annotated[Count, Field(ge=2)]
Shrinkage = Annotated[Number, Field(ge=0, le=1)]


class Features(SelectedMeasure):
    """Every selected cell of a measure that single trials have."""

    keep: Count | None = None
    """Keep so many, by their Fisher scores in each training fold. By default, all."""


def require_trials(counts: dict[str, int], folds: int) -> None:
    """Refuse trial counts, by condition, that are too low for so many folds."""
    name = min(counts, key=counts.__getitem__)
    if counts[name] < max(folds, 4):
        raise CingulumError(
            f"{counts[name]} '{name}' trials are too few for {folds} folds: each fold needs one, and a fit four in "
            "all. Use fewer `folds`, or leave such subjects out with min_trials."
        )


def _as_one_condition(subject_data: SubjectData, contrast: tuple[str, str]) -> SubjectData:
    """An analysis that sees both conditions as one cannot let a label reach a feature."""
    info = subject_data.epochs.info
    both = np.any([info.conditions[name] for name in contrast], axis=0)
    epochs = replace(subject_data.epochs, info=replace(info, conditions={"both": both}, resolved_covariances=None))
    return replace(subject_data, epochs=epochs)


def _fisher_map(name: str, values: Floats, labels: Booleans, template: "xr.DataArray") -> "xr.DataArray":
    """Each cell's Fisher score. Its dimensions carry the set's name, so that all sets fit in one file."""
    scores = template.copy(data=fisher_scores(values, labels[None]).reshape(template.shape))
    scores = scores.assign_attrs(units="1", long_name=f"Fisher score of the {template.attrs['long_name']}")
    return scores.rename({dim: f"{name}.{dim}" for dim in scores.dims})


class Classifier(FirstLevel):
    features: Named[Features]
    analyses: Named[AnyAnalysis]
    """Of each set of features."""
    contrast: TwoConditions
    folds: Folds
    shuffles: Draws
    shrinkage: Shrinkage

    def plugins(self) -> Sequence[object]:
        return [self, *self.analyses.values()]

    def draws(self, trials: int) -> tuple[int, bool]:
        return 3 * trials, True

    def _single_trials(
        self, name: str, analysis: Analysis, estimation: Estimation
    ) -> "tuple[Floats, xr.DataArray] | None":
        """One set of features as (trial, cell), and a labelled map of its cells. None if the subject lacks them."""
        features = self.features[name]
        subject_data = _as_one_condition(estimation.subject_data, self.contrast)
        axis = subject_data.epochs.info.axis
        blind = Estimation(analysis, subject_data, features.region_of_interest(analysis.axes(axis), axis.rate))
        if blind.layout.left_out or features.reduce(blind.present(features.measure), axis.rate).isnull().all():
            return None
        reader = self.model_copy(update={key: getattr(features, key) for key in SelectedMeasure.model_fields})
        every_trial = np.arange(len(blind.trials.data))
        values = np.concatenate(list(reader.single_trials(blind, every_trial)))
        template = reader.values(blind, blind.trials.true_weights())[0]
        return values.reshape(len(values), -1), template

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        """Each set's ``auc``, the same for ``shuffled`` labels, and its cells' Fisher scores."""
        import xarray as xr

        info = estimation.subject_data.epochs.info
        counts = {name: info.counts[name] for name in self.contrast}
        require_trials(counts, self.folds)
        first, second = (info.conditions[name] for name in self.contrast)
        labels = first[first | second]

        feature_sets = []
        fisher_maps = {}
        for name, analysis in self.analyses.items():
            with concerning(f"features.{name}"):
                found = self._single_trials(name, analysis, estimation)
                if found is None:
                    return xr.Dataset(attrs={"excluded": f"none of the nodes of the features '{name}'"}), None
                values, template = found
                present = template.notnull().to_numpy().ravel()
                if min(present.sum(), self.features[name].keep or np.inf) > MOST_FEATURES:
                    raise CingulumError(
                        f"{present.sum()} features are selected. Set `keep`, to at most {MOST_FEATURES}."
                    )
            feature_sets.append(values[:, present])
            fisher_maps[f"fisher.{name}"] = _fisher_map(name, values, labels, template)

        folds = stratified_folds(labels, self.folds, rng)
        draws = np.vstack([labels, shuffled_within(labels, folds, self.shuffles, rng)])
        keep = [features.keep for features in self.features.values()]
        areas = cross_validated_auc(feature_sets, keep, draws, folds, self.shrinkage)
        variables = {"auc": ("features", areas[0]), "shuffled": (("draw", "features"), areas[1:])}
        coords = {
            "features": [*self.features, COMBINED][: areas.shape[1]],  # a lone set has no combination
            "condition": list(self.contrast),
            "n_trials": ("condition", list(counts.values())),
        }
        return xr.Dataset(variables | fisher_maps, coords), None
