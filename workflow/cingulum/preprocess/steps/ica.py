"""Removal of artefacts by independent component analysis."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from cingulum.core.arrays import Floats, blocks
from cingulum.core.errors import CingulumError, suggestion, warn
from cingulum.core.settings import Count, Label, Probability, Settings, Several, Some, Span
from cingulum.core.timing import require_below_nyquist
from cingulum.data.channels import require
from cingulum.data.rank import lost_directions
from cingulum.data.signals import Component, Signal
from cingulum.preprocess.chain import Step
from cingulum.preprocess.component_ids import ID_PATTERN, ids_of, number_of
from cingulum.preprocess.filtering import iir, per_segment
from cingulum.preprocess.marking import brain_rows
from cingulum.preprocess.unmixing import Unmixing, largest_correlations, likeness_to_one_over_f, require_rank, unmix

HIGHPASS = 1.0
"""In Hz, of the data that the components are fitted to."""
LEAST_SAMPLES = 10_000
SAMPLES_PER_WEIGHT = 20
MUSCLE_SECONDS = 200
"""At most so much of a run gives the spectra by which muscle is judged."""
_TYPES = {"eye": "eog", "heart": "ecg"}


def _is_id(value: Any) -> str:
    return "<id>" if isinstance(value, str) and not value.strip().isdecimal() else "<number>"


_Choice = Annotated[
    Annotated[Count, Tag("<number>")] | Annotated[str, Field(pattern=ID_PATTERN), Tag("<id>")], Discriminator(_is_id)
]


def _samples_wanted(components: int) -> int:
    return max(LEAST_SAMPLES, SAMPLES_PER_WEIGHT * components**2)


def _numbers(choices: Sequence[int | str], ids: list[str]) -> list[int]:
    """The numbers, from 1, of the components that are chosen by number or by id."""
    numbers = []
    for choice in choices:
        number = choice if isinstance(choice, int) else number_of(choice, ids)
        if number is None:
            raise CingulumError(f"no component is like {choice}. Take it out, run, and choose again from the report.")
        if number > len(ids):
            raise CingulumError(f"there are {len(ids)} components, and so no {number}.")
        numbers.append(number)
    return numbers


class Override(Settings):
    """Components by their ids, as in the report. An id follows its component when the decomposition changes. A
    number, from 1 by the variance explained, works too, and stops the run once it names another component."""

    remove: Several[_Choice] = ()
    """Remove these too."""
    keep: Several[_Choice] = ()
    """Keep these, whatever the criteria say."""


class Ica(Step):
    """PCA, then extended infomax, for each run. It is fitted above 1 Hz and outside bad spans. Only the chosen
    components are subtracted, so what the PCA left out stays in the data."""

    components: Annotated[Count, Field(ge=2)] | None = None
    """By default, as many as the data's rank."""
    remove: Several[Literal["eye", "heart", "muscle"]] = ("eye",)
    """The kinds of component to find."""
    eye_channels: Some[Label] | None = None
    """By default, those of the type EOG. Without any, name frontal ones, such as Fp1 and Fp2."""
    heart_channels: Some[Label] | None = None
    """By default, those of the type ECG."""
    correlation: Probability = 0.7
    """A component is of the eyes or the heart if it correlates so much with one of their channels."""
    muscle_band: Span = (30.0, 120.0)
    """In Hz."""
    muscle_below: Probability = 0.7
    """A component is of muscle if its spectrum in that band correlates less with 1/f."""
    runs: dict[Label, Override] = Field(default_factory=dict)
    """Your own choices, by the name of the run, as in ``sub-03_task-go_run-1: {remove: [4], keep: [2]}``."""
    iterations: Count = 500
    """At most."""

    def for_subject(self, subject: str, subjects: Sequence[str], runs: Sequence[str]) -> Self:
        for name in self.runs:
            owner = name.partition("_")[0].removeprefix("sub-")
            if owner not in subjects or (owner == subject and name not in runs):
                raise CingulumError(f"ica: there is no run '{name}'. {suggestion(name, runs)}")
        return self.model_copy(update={"runs": {name: each for name, each in self.runs.items() if name in runs}})

    def _references(self, signal: Signal) -> dict[str, list[int]]:
        """The rows of the channels that components are compared with, for the eyes and the heart."""
        references: dict[str, list[int]] = {}
        for kind, channel_type in _TYPES.items():
            if kind not in self.remove:
                continue
            named = getattr(self, f"{kind}_channels")
            references[kind] = require(signal.channels, named) if named else signal.of_type(channel_type)
            if not references[kind]:
                raise CingulumError(f"there is no good {channel_type.upper()} channel. Name others in {kind}_channels.")
        return references

    def _training(self, signal: Signal, count: int) -> Floats:
        """Evenly spread good samples of every channel, centred."""
        from scipy.signal import butter

        good = np.flatnonzero(~signal.in_bad_span())
        good = good[:: max(len(good) // _samples_wanted(count), 1)]
        sections = butter(2, HIGHPASS, "highpass", fs=signal.rate, output="sos")
        parts = []
        for block in blocks(len(signal.data), signal.data[0].nbytes):
            part = replace(signal, data=signal.data[block])
            if signal.passband[0] < HIGHPASS:
                part = per_segment(part, lambda data: iir(data, sections, causal=False))
            parts.append(part.data[:, good])
        training = np.concatenate(parts)
        return training - training.mean(axis=1, keepdims=True)

    def _reasons(self, signal: Signal, rows: list[int], training: Floats, unmixing: Unmixing) -> list[str]:
        """Why each component is an artefact by the criteria, or nothing. The last criterion that it meets names it."""
        reasons = [""] * len(unmixing.filters)
        if "muscle" in self.remove:
            sources = _good_seconds(signal, rows, unmixing.filters)
            for index, r in enumerate(likeness_to_one_over_f(sources, signal.rate, self.muscle_band)):
                if r < self.muscle_below:
                    reasons[index] = f"muscle, r = {r:.2f}"
        for kind, references in self._references(signal).items():
            correlations = largest_correlations(unmixing.filters @ training[rows], training[references])
            for index, r in enumerate(correlations):
                if r >= self.correlation:
                    reasons[index] = f"{kind}, r = {r:.2f}"
        return reasons

    def _components(
        self, signal: Signal, rows: list[int], unmixing: Unmixing, reasons: list[str], patterns: list[dict[str, float]]
    ) -> tuple[Component, ...]:
        """The record of each component. The study's own choices overrule the ``reasons``."""
        ids = ids_of(unmixing.filters, signal, rows)
        choice = self.runs.get(signal.name, Override())
        overruled = dict.fromkeys(_numbers(choice.remove, ids), "chosen")
        overruled |= dict.fromkeys(_numbers(choice.keep, ids), "")
        listed_in = dict.fromkeys(choice.remove, "remove") | dict.fromkeys(choice.keep, "keep")
        return tuple(
            Component(
                reason=overruled.get(index + 1, reasons[index]),
                share=float(unmixing.shares[index]),
                pattern=patterns[index],
                id=ids[index],
                numbered_in=listed_in.get(index + 1, ""),
            )
            for index in range(len(ids))
        )

    def _rank(self, signal: Signal, rows: list[int]) -> int:
        if signal.resolved_covariance is None:
            return len(rows)
        return len(rows) - len(lost_directions(signal.resolved_covariance[np.ix_(rows, rows)]))

    def _fit_size(self, signal: Signal, values: float) -> tuple[int, float]:
        """The components, and at most how many samples they are fitted to."""
        count = self.components or len(brain_rows(signal))
        return count, min(values / len(signal.channels), 2 * _samples_wanted(count))

    def seconds(self, signal: Signal, values: float) -> float:
        """At the price of a long line search. Most fits end early, and a job's margin covers the rest."""
        count, samples = self._fit_size(signal, values)
        iterations = max(min(self.iterations, 150), 0.3 * self.iterations)
        return 2e-7 * values + iterations * samples * count * (8e-8 + 4e-10 * count)

    def peak_bytes(self, signal: Signal, values: float) -> float:
        count, samples = self._fit_size(signal, values)
        return 8 * (3 * values + samples * (len(signal.channels) + 5 * count))

    def _check(self, signal: Signal, rows: list[int]) -> None:
        if len(rows) < (self.components or 2):
            raise CingulumError(f"{len(rows)} good channels are too few for {self.components or 2} components.")
        if "muscle" in self.remove:
            require_below_nyquist(self.muscle_band[1], signal.rate)
            if self.muscle_band[1] > signal.passband[1]:
                raise CingulumError(
                    f"muscle_band reaches past the low-pass at {signal.passband[1]:g} Hz. Filter later."
                )

    def apply(self, signal: Signal) -> Signal:
        rows = brain_rows(signal)
        references = self._references(signal)
        self._check(signal, rows)
        rank = self._rank(signal, rows)
        require_rank(rank, self.components or 1)
        if not signal.data.size:
            return signal

        training = self._training(signal, self.components or len(rows))
        scales = _scales_by_type(signal, rows, training)
        scaled = unmix(training[rows] / scales[:, None], self.components, self.iterations, rank)
        unmixing = replace(scaled, filters=scaled.filters / scales, patterns=scaled.patterns * scales[:, None])

        reasons = self._reasons(signal, rows, training, unmixing)
        patterns = _patterns_to_show(signal, rows, unmixing.patterns / scales[:, None])
        components = self._components(signal, rows, unmixing, reasons, patterns)
        for kind in references:
            if not any(component.reason.startswith(kind) for component in components):
                warn(f"ICA found no {kind} component in some runs. The report shows the components.")

        removed = [index for index, component in enumerate(components) if component.reason]
        cleaned = _without(signal, rows, unmixing.filters[removed], unmixing.patterns[:, removed])
        return replace(cleaned, components=components)

    def describe(self) -> str:
        kinds = [kind for kind in _TYPES if kind in self.remove]
        rules = [f"correlated by {self.correlation:g} with a channel of the {kind}" for kind in kinds]
        if "muscle" in self.remove:
            rules.append(f"had a spectrum that correlated below {self.muscle_below:g} with 1/f")
        if self.runs or not rules:
            rules.append("the study names")
        if self.components:
            parts = f"{self.components} independent components"
        else:
            parts = "as many independent components as its rank"
        return (
            f"Each run was split into {parts} by extended infomax (Ablin et al. 2018). "
            f"Those were removed that {', or '.join(rules)}."
        )


def _scales_by_type(signal: Signal, rows: list[int], training: Floats) -> Floats:
    """For each of the rows, the standard deviation of its type of channel, so that volts and teslas weigh alike."""
    types = np.array([signal.channels[row].type for row in rows])
    variances = training[rows].var(axis=1)
    return np.sqrt([variances[types == kind].mean() for kind in types])


def _good_seconds(signal: Signal, rows: list[int], filters: Floats) -> Floats:
    """(component, sample): evenly spread whole seconds without a bad span, one after another."""
    second = round(signal.rate)
    bad = signal.in_bad_span()
    starts = [at for at in range(0, len(bad) - second + 1, second) if not bad[at : at + second].any()]
    if not starts:
        raise CingulumError("no second of the run is free of bad spans, and so muscle cannot be judged.")
    starts = starts[:: math.ceil(len(starts) / MUSCLE_SECONDS)]
    return np.hstack([filters @ signal.data[rows, at : at + second] for at in starts])


def _patterns_to_show(signal: Signal, rows: list[int], patterns: Floats) -> list[dict[str, float]]:
    """From (channel, component), each component's pattern by channel name, with 1 as its largest magnitude."""
    names = [signal.channels[row].name for row in rows]
    relative = patterns / np.abs(patterns).max(axis=0)
    return [dict(zip(names, pattern, strict=True)) for pattern in relative.T.round(3).tolist()]


def _without(signal: Signal, rows: list[int], filters: Floats, patterns: Floats) -> Signal:
    """Subtract the components with these filters (component, channel) and patterns (channel, component)."""
    data = signal.data.copy()
    for block in blocks(data.shape[1], 8 * len(rows)):
        data[rows, block] -= patterns @ (filters @ signal.data[rows, block])
    if signal.resolved_covariance is None:
        return replace(signal, data=data)
    matrix = np.eye(len(data))
    matrix[np.ix_(rows, rows)] -= patterns @ filters
    return replace(signal, data=data, resolved_covariance=matrix @ signal.resolved_covariance @ matrix.T)
