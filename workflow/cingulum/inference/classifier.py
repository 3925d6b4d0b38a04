"""One subject's decoding of two conditions from single trials."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from cingulum.analyses.base import Analysis, AnyAnalysis
from cingulum.analyses.running import Computation
from cingulum.arrays import Floats
from cingulum.errors import CingulumError, concerning
from cingulum.inference.part import Contribution, Draws, Part
from cingulum.inference.selection import Reading
from cingulum.inference.shuffles import TwoConditions
from cingulum.settings import Count, Named, Number
from cingulum.stats.decoding import cross_validated_auc, fisher_scores, shuffled_within, stratified_folds

if TYPE_CHECKING:
    import xarray as xr

COMBINED, MOST_FEATURES = "combined", 2000
Folds = Annotated[Count, Field(ge=2)]
Shrinkage = Annotated[Number, Field(ge=0, le=1)]


class Features(Reading):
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


class Classifier(Part):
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
        self, name: str, analysis: Analysis, computation: Computation
    ) -> "tuple[Floats, xr.DataArray] | None":
        """(trial, cell), and a map of the cells. The analysis sees one condition, so no label can reach a feature."""
        material, features = computation.material, self.features[name]
        outline = material.epochs.outline
        both = {"both": np.any([outline.conditions[each] for each in self.contrast], axis=0)}
        blind = replace(material, epochs=replace(material.epochs, outline=replace(outline, conditions=both)))
        own = Computation(analysis, blind, features.focus(analysis.axes(outline.axis), outline.axis.rate))
        if own.shape.left_out or features.reduce(own.present(features.measure), outline.axis.rate).isnull().all():
            return None
        reader = self.model_copy(update={key: getattr(features, key) for key in Reading.model_fields})
        values = np.concatenate(list(reader.single_trials(own, np.arange(len(own.trials.data)))))
        return values.reshape(len(values), -1), reader.values(own, own.trials.true_weights())[0]

    def compute(self, computation: Computation, rng: np.random.Generator, threads: int) -> Contribution:
        import xarray as xr

        outline, sets, stored = computation.material.epochs.outline, [], {}
        first, second = (outline.conditions[name] for name in self.contrast)
        require_trials({name: outline.counts[name] for name in self.contrast}, self.folds)
        labels = first[first | second]
        for name, analysis in self.analyses.items():
            with concerning(f"features.{name}"):
                if not (found := self._single_trials(name, analysis, computation)):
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
            "n_trials": ("condition", [outline.counts[name] for name in self.contrast]),
        }
        return xr.Dataset(
            {"auc": ("features", areas[0]), "shuffled": (("draw", "features"), areas[1:])} | stored, coords
        ), None
