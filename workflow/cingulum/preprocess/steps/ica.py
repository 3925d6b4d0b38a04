"""Removal of artefacts by independent component analysis."""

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

HIGHPASS, LEAST_SAMPLES, SAMPLES_PER_WEIGHT, MUSCLE_SECONDS = 1.0, 10_000, 20, 200
_TYPES = {"eye": "eog", "heart": "ecg"}


def _is_id(value: Any) -> str:
    return "<id>" if isinstance(value, str) and not value.strip().isdecimal() else "<number>"


_Choice = Annotated[
    Annotated[Count, Tag("<number>")] | Annotated[str, Field(pattern=ID_PATTERN), Tag("<id>")], Discriminator(_is_id)
]


def _numbers(choices: Sequence[int | str], ids: list[str]) -> list[int]:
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
        found: dict[str, list[int]] = {}
        for kind in (kind for kind in _TYPES if kind in self.remove):
            named = getattr(self, f"{kind}_channels")
            found[kind] = require(signal.channels, named) if named else signal.of_type(_TYPES[kind])
            if not found[kind]:
                raise CingulumError(f"there is no good {_TYPES[kind].upper()} channel. Name others in {kind}_channels.")
        return found

    def _training(self, signal: Signal, count: int) -> Floats:
        """Evenly spread good samples of every channel, centred."""
        from scipy.signal import butter

        good = np.flatnonzero(~signal.in_bad_span())
        good = good[:: max(len(good) // max(LEAST_SAMPLES, SAMPLES_PER_WEIGHT * count**2), 1)]
        sections, parts = butter(2, HIGHPASS, "highpass", fs=signal.rate, output="sos"), []
        for block in blocks(len(signal.data), signal.data[0].nbytes):
            part = replace(signal, data=signal.data[block])
            if signal.passband[0] < HIGHPASS:
                part = per_segment(part, lambda data: iir(data, sections, causal=False))
            parts.append(part.data[:, good])
        return np.concatenate(parts) - np.concatenate(parts).mean(axis=1, keepdims=True)

    def _reasons(self, signal: Signal, rows: list[int], training: Floats, found: Unmixing) -> list[str]:
        reasons = [""] * len(found.filters)
        if "muscle" in self.remove:
            second, bad = round(signal.rate), signal.in_bad_span()
            starts = [at for at in range(0, len(bad) - second + 1, second) if not bad[at : at + second].any()]
            if not starts:
                raise CingulumError("no second of the run is free of bad spans, and so muscle cannot be judged.")
            starts = starts[:: -(-len(starts) // MUSCLE_SECONDS)]
            sources = np.hstack([found.filters @ signal.data[rows, at : at + second] for at in starts])
            for index, r in enumerate(likeness_to_one_over_f(sources, signal.rate, self.muscle_band)):
                reasons[index] = f"muscle, r = {r:.2f}" * bool(r < self.muscle_below)
        for kind, others in self._references(signal).items():
            for index, r in enumerate(largest_correlations(found.filters @ training[rows], training[others])):
                reasons[index] = f"{kind}, r = {r:.2f}" if r >= self.correlation else reasons[index]
        return reasons

    def _components(self, signal: Signal, rows: list[int], found: Unmixing, reasons: list[str]) -> list[Component]:
        """The study's own choices overrule the ``reasons``. They lack their patterns yet."""
        ids, choice = ids_of(found.filters, signal, rows), self.runs.get(signal.name, Override())
        chosen = dict.fromkeys(_numbers(choice.remove, ids), "chosen") | dict.fromkeys(_numbers(choice.keep, ids), "")
        numbered = dict.fromkeys(choice.remove, "remove") | dict.fromkeys(choice.keep, "keep")
        return [
            Component(chosen.get(number, reason), float(share), {}, own_id, numbered.get(number, ""))
            for number, (reason, share, own_id) in enumerate(zip(reasons, found.shares, ids, strict=True), start=1)
        ]

    def _rank(self, signal: Signal, rows: list[int]) -> int:
        if signal.resolved_covariance is None:
            return len(rows)
        return len(rows) - len(lost_directions(signal.resolved_covariance[np.ix_(rows, rows)]))

    def _fit_size(self, signal: Signal, values: float) -> tuple[int, float]:
        """The components, and at most how many samples they are fitted to."""
        count = self.components or len(brain_rows(signal))
        return count, min(values / len(signal.channels), 2 * max(LEAST_SAMPLES, SAMPLES_PER_WEIGHT * count**2))

    def seconds(self, signal: Signal, values: float) -> float:
        """At the price of a long line search. Most fits end early, and a job's margin covers the rest."""
        count, samples = self._fit_size(signal, values)
        iterations = max(min(self.iterations, 150), 0.3 * self.iterations)
        return 2e-7 * values + iterations * samples * count * (8e-8 + 4e-10 * count)

    def peak_bytes(self, signal: Signal, values: float) -> float:
        count, samples = self._fit_size(signal, values)
        return 8 * (3 * values + samples * (len(signal.channels) + 5 * count))

    def apply(self, signal: Signal) -> Signal:
        rows, references = brain_rows(signal), self._references(signal)
        if len(rows) < (self.components or 2):
            raise CingulumError(f"{len(rows)} good channels are too few for {self.components or 2} components.")
        if "muscle" in self.remove:
            require_below_nyquist(self.muscle_band[1], signal.rate)
            if self.muscle_band[1] > signal.passband[1]:
                raise CingulumError(
                    f"muscle_band reaches past the low-pass at {signal.passband[1]:g} Hz. Filter later."
                )
        rank = self._rank(signal, rows)
        require_rank(rank, self.components or 1)
        if not signal.data.size:
            return signal
        training = self._training(signal, self.components or len(rows))
        types = np.array([signal.channels[row].type for row in rows])
        variances = training[rows].var(axis=1)
        scales = np.sqrt([variances[types == kind].mean() for kind in types])
        found = unmix(training[rows] / scales[:, None], self.components, self.iterations, rank)
        found = replace(found, filters=found.filters / scales, patterns=found.patterns * scales[:, None])
        components = self._components(signal, rows, found, self._reasons(signal, rows, training, found))
        for kind in references:
            if not any(component.reason.startswith(kind) for component in components):
                warn(f"ICA found no {kind} component in some runs. The report shows the components.")
        names = [signal.channels[row].name for row in rows]
        patterns = (found.patterns / scales[:, None]).T
        patterns = (patterns / np.abs(patterns).max(axis=1, keepdims=True)).round(3).tolist()
        with_patterns = tuple(
            replace(component, pattern=dict(zip(names, pattern, strict=True)))
            for component, pattern in zip(components, patterns, strict=True)
        )
        gone = [index for index, component in enumerate(components) if component.reason]
        return replace(_without(signal, rows, found.filters[gone], found.patterns[:, gone]), components=with_patterns)

    def describe(self) -> str:
        rules = [
            f"correlated by {self.correlation:g} with a channel of the {kind}" for kind in _TYPES if kind in self.remove
        ] + [f"had a spectrum that correlated below {self.muscle_below:g} with 1/f"] * ("muscle" in self.remove)
        rules += ["the study names"] * bool(self.runs or not rules)
        return (
            f"Each run was split into {self.components or 'as many'} independent components"
            f"{'' if self.components else ' as its rank'} by extended infomax (Ablin et al. 2018). "
            f"Those were removed that {', or '.join(rules)}."
        )


def _without(signal: Signal, rows: list[int], filters: Floats, patterns: Floats) -> Signal:
    data = signal.data.copy()
    for block in blocks(data.shape[1], 8 * len(rows)):
        data[rows, block] -= patterns @ (filters @ signal.data[rows, block])
    if signal.resolved_covariance is None:
        return replace(signal, data=data)
    matrix = np.eye(len(data))
    matrix[np.ix_(rows, rows)] -= patterns @ filters
    return replace(signal, data=data, resolved_covariance=matrix @ signal.resolved_covariance @ matrix.T)
