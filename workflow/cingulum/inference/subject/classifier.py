"""One subject's decoding of two conditions from single trials."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from cingulum.analyses.base import Analysis, AnyAnalysis
from cingulum.analyses.estimation import Estimation
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, concerning
from cingulum.core.settings import Count, Named, Number
from cingulum.inference.selection import SelectedMeasure
from cingulum.inference.subject.first_level import Draws, FirstLevel, FirstLevelResult
from cingulum.inference.subject.shuffles import TwoConditions
from cingulum.stats.decoding import cross_validated_auc, fisher_scores, shuffled_within, stratified_folds

if TYPE_CHECKING:
    import xarray as xr

COMBINED, MOST_FEATURES = "combined", 2000
Folds = Annotated[Count, Field(ge=2)]
Shrinkage = Annotated[Number, Field(ge=0, le=1)]


class Features(SelectedMeasure):
    """Every selected cell of a measure that single trials have."""

    keep: Count | None = None
    """Keep so many, by their Fisher scores in each training fold. By default, all."""


def require_trials(counts: dict[str, int], folds: int) -> None:
    name = min(counts, key=counts.__getitem__)
    if counts[name] < max(folds, 4):
        raise CingulumError(
            f"{counts[name]} '{name}' trials are too few for {folds} folds: each fold needs one, and a fit four in "
            "all. Use fewer `folds`, or leave such subjects out with min_trials."
        )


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
        """(trial, cell), and a map of the cells. The analysis sees one condition, so no label can reach a feature."""
        subject_data, features = estimation.subject_data, self.features[name]
        info = subject_data.epochs.info
        both = {"both": np.any([info.conditions[each] for each in self.contrast], axis=0)}
        blind = replace(subject_data, epochs=replace(subject_data.epochs, info=replace(info, conditions=both)))
        own = Estimation(analysis, blind, features.region_of_interest(analysis.axes(info.axis), info.axis.rate))
        if own.layout.left_out or features.reduce(own.present(features.measure), info.axis.rate).isnull().all():
            return None
        reader = self.model_copy(update={key: getattr(features, key) for key in SelectedMeasure.model_fields})
        values = np.concatenate(list(reader.single_trials(own, np.arange(len(own.trials.data)))))
        return values.reshape(len(values), -1), reader.values(own, own.trials.true_weights())[0]

    def compute(self, estimation: Estimation, rng: np.random.Generator, threads: int) -> FirstLevelResult:
        import xarray as xr

        info, sets, stored = estimation.subject_data.epochs.info, [], {}
        first, second = (info.conditions[name] for name in self.contrast)
        require_trials({name: info.counts[name] for name in self.contrast}, self.folds)
        labels = first[first | second]
        for name, analysis in self.analyses.items():
            with concerning(f"features.{name}"):
                if not (found := self._single_trials(name, analysis, estimation)):
                    return xr.Dataset(attrs={"excluded": f"none of the nodes of the features '{name}'"}), None
                values, like = found
                present = like.notnull().to_numpy().ravel()
                if min(present.sum(), self.features[name].keep or np.inf) > MOST_FEATURES:
                    raise CingulumError(
                        f"{present.sum()} features are selected. Set `keep`, to at most {MOST_FEATURES}."
                    )
            sets.append(values[:, present])
            scores = like.copy(data=fisher_scores(values, labels[None]).reshape(like.shape))
            scores = scores.assign_attrs(units="1", long_name=f"Fisher score of the {like.attrs['long_name']}")
            stored[f"fisher.{name}"] = scores.rename({dim: f"{name}.{dim}" for dim in scores.dims})
        folds = stratified_folds(labels, self.folds, rng)
        draws = np.vstack([labels, shuffled_within(labels, folds, self.shuffles, rng)])
        areas = cross_validated_auc(sets, [each.keep for each in self.features.values()], draws, folds, self.shrinkage)
        coords = {
            "features": [*self.features, COMBINED][: areas.shape[1]],
            "condition": list(self.contrast),
            "n_trials": ("condition", [info.counts[name] for name in self.contrast]),
        }
        return xr.Dataset(
            {"auc": ("features", areas[0]), "shuffled": (("draw", "features"), areas[1:])} | stored, coords
        ), None
