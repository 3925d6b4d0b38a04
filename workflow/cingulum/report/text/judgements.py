"""Plain judgements of an analysis's models. They go by a flaw's size, since with much data any model fails a test."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from cingulum.analyses.methods.mvar.windowed_models import PARAMETERS_PER_POINT, UNSTABLE_TRIALS
from cingulum.core.arrays import Floats
from cingulum.core.errors import listing
from cingulum.report.content import Judgement

Results = Mapping[str, xr.Dataset]
"""By subject."""


@dataclass(frozen=True)
class Criterion:
    """What one stored check must meet in each subject."""

    topic: str
    question: str
    variable: str
    summary: Literal["median", "largest", "mean", "share from 1", "share of 0"]
    """How a subject's conditions, models and windows become one number. Means and shares are percentages."""
    sentence: str
    """With a place for the subjects' numbers."""
    advice: str
    most: float = np.inf
    least: float = -np.inf
    unit: str = "%"

    def of_subject(self, values: Floats) -> float:
        if self.summary == "median":
            return float(np.median(values))
        if self.summary == "largest":
            return float(values.max())
        if self.summary == "mean":
            return 100 * float(values.mean())
        counted = values >= 1 if self.summary == "share from 1" else values == 0
        return 100 * float(counted.mean())

    @property
    def limit(self) -> str:
        if self.most == 0:
            return "There should be none."
        if np.isfinite(self.most):
            return f"Up to {self.most:g}{self.unit} is fine."
        return f"From {self.least:g}{self.unit} on is fine."


CRITERIA = [
    Criterion(
        "stability",
        "Are the models stable?",
        "spectral_radius",
        "share from 1",
        "Of a subject's models, {} are unstable.",
        "The measures of an unstable model have no meaning. Add detrend to normalize, or a high-pass filter.",
        most=0,
    ),
    Criterion(
        "the stability of single trials",
        "Are the models of single trials stable?",
        "unstable_trials",
        "mean",
        "Of a subject's single trials, {} give an unstable model.",
        "Lengthen the window, lower the order, or use fit: pooled.",
        most=100 * UNSTABLE_TRIALS,
    ),
    Criterion(
        "the residuals",
        "Do the models leave only noise?",
        "residual_structure",
        "median",
        "Beyond chance, the residuals' own past still predicts about {} of their variance.",
        "What a model leaves out can show as a flow in the wrong direction. Raise the order. After a low-pass filter, "
        "which no low order can describe, resample to just above twice its edge, or leave the filter out.",
        most=5,
    ),
    Criterion(
        "consistency",
        "Do the models reproduce the data?",
        "consistency",
        "median",
        "The models reproduce {} of the data's correlations.",
        "Raise the order. If slow drifts dominate the windows, add detrend to normalize, or lengthen the windows.",
        least=80,
    ),
    Criterion(
        "the amount of data",
        "Are there enough data?",
        "parameters_per_point",
        "largest",
        "The condition with the fewest trials has {} parameters for each data point.",
        "The models may fit noise. Lengthen the window, lower the order, or put fewer nodes in one model.",
        most=PARAMETERS_PER_POINT,
        unit="",
    ),
    Criterion(
        "the variance that components keep",
        "Do the components stand for their regions?",
        "kept_variance",
        "median",
        "The components keep {} of a region's variance.",
        "Take more components, or smaller regions.",
        least=50,
    ),
    Criterion(
        "convergence",
        "Did the factorisations converge?",
        "converged",
        "share of 0",
        "Of a subject's factorisations, {} did not.",
        "Take more tapers or more trials, or leave out filters that empty a part of the spectrum.",
        most=0,
    ),
]


def _rounded(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def _spread(values: list[float], unit: str) -> str:
    low, middle, high = (_rounded(value) for value in np.quantile(values, [0, 0.5, 1]))
    return f"{middle}{unit}" if low == high else f"{middle}{unit} ({low} to {high})"


def _verdict(passing: Judgement, failing: list[str], subjects: int, advice: str) -> Judgement:
    """``passing`` is the judgement if no subject fails."""
    if not failing:
        return passing
    failed = replace(passing, advice=advice, failing=len(failing))
    if len(failing) == subjects:
        return replace(failed, answer="No.")
    evidence = f"{passing.evidence} Look at {listing(f'sub-{label}' for label in failing)}."
    return replace(failed, answer=f"Not in {len(failing)} of {subjects} subjects.", evidence=evidence)


def _by_criterion(criterion: Criterion, results: Results) -> Judgement | None:
    """Of several models that are averaged, a subject's worst counts."""
    worst = max if np.isfinite(criterion.most) else min
    numbers = {}
    for subject, stored in results.items():
        names = [name for name in stored if re.fullmatch(rf"{criterion.variable}(_\d+)?", str(name))]
        if each := [criterion.of_subject(stored[name].to_numpy()) for name in names if stored[name].size]:
            numbers[subject] = worst(each)
    if not numbers:
        return None
    failing = [subject for subject, number in numbers.items() if not criterion.least <= number <= criterion.most]
    finding = criterion.sentence.format(_spread(list(numbers.values()), criterion.unit))
    passing = Judgement(criterion.topic, criterion.question, "Yes.", finding, f"{finding} {criterion.limit}", advice="")
    return _verdict(passing, failing, len(numbers), criterion.advice)


def _of_order_search(results: Results) -> Judgement | None:
    searched = {subject: stored for subject, stored in results.items() if "order_tried" in stored.coords}
    if not searched:
        return None
    orders = {subject: int(stored["order"]) for subject, stored in searched.items()}
    largest = max(int(stored["order_tried"].max()) for stored in searched.values())
    finding = f"The search chose the order {_spread(list(orders.values()), '')}, and went up to {largest}."
    return _verdict(
        Judgement("the order search", "Did the search find a best order?", "Yes.", finding, finding, advice=""),
        [subject for subject, order in orders.items() if order == largest],
        len(orders),
        "The criterion was still falling. Raise max, or fix an order at which the models leave only noise.",
    )


def judgements(results: Results) -> list[Judgement]:
    """One for each check that the results hold."""
    found = [*(_by_criterion(criterion, results) for criterion in CRITERIA), _of_order_search(results)]
    return [judgement for judgement in found if judgement]
