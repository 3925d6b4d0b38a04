"""Removal of artefacts by independent component analysis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from cingulum.arrays import Floats, blocks
from cingulum.channels import require
from cingulum.errors import CingulumError, listing, suggestion, warn
from cingulum.preprocess.chain import Step
from cingulum.preprocess.filtering import iir, per_segment
from cingulum.preprocess.marking import brain_rows
from cingulum.preprocess.unmixing import Unmixing, largest_correlations, likeness_to_one_over_f, unmix
from cingulum.settings import Count, Label, Probability, Settings, Several, Some, Span
from cingulum.signals import Component, Signal
from cingulum.timing import require_below_nyquist

HIGHPASS, LEAST_SAMPLES, SAMPLES_PER_WEIGHT, MUSCLE_SECONDS = 1.0, 10_000, 20, 200
_TYPES = {"eye": "eog", "heart": "ecg"}


class Override(Settings):
    """Components are numbered from 1, by the variance that they explain, as in the report."""

    remove: Several[Count] = ()
    """Remove these too."""
    keep: Several[Count] = ()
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
        choice = self.runs.get(signal.name, Override())
        if beyond := [number for number in (*choice.remove, *choice.keep) if number > len(reasons)]:
            raise CingulumError(f"there are {len(reasons)} components, and so no {listing(beyond)}.")
        chosen = dict.fromkeys(choice.remove, "chosen") | dict.fromkeys(choice.keep, "")
        return [chosen.get(number, reason) for number, reason in enumerate(reasons, start=1)]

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
        if not signal.data.size:
            return signal
        training = self._training(signal, self.components or len(rows))
        types = np.array([signal.channels[row].type for row in rows])
        variances = training[rows].var(axis=1)
        scales = np.sqrt([variances[types == kind].mean() for kind in types])
        found = unmix(training[rows] / scales[:, None], self.components, self.iterations)
        found = replace(found, filters=found.filters / scales, patterns=found.patterns * scales[:, None])
        reasons = self._reasons(signal, rows, training, found)
        for kind in (kind for kind in references if not any(reason.startswith(kind) for reason in reasons)):
            warn(f"ICA found no {kind} component in some runs. The report shows the components.")
        gone, data = np.flatnonzero(reasons), signal.data.copy()
        for block in blocks(data.shape[1], 8 * len(rows)):
            data[rows, block] -= found.patterns[:, gone] @ (found.filters[gone] @ signal.data[rows, block])
        names = [signal.channels[row].name for row in rows]
        components = tuple(
            Component(
                reason, float(share), dict(zip(names, (pattern / np.abs(pattern).max()).round(3).tolist(), strict=True))
            )
            for reason, share, pattern in zip(reasons, found.shares, (found.patterns / scales[:, None]).T, strict=True)
        )
        return replace(signal, data=data, components=components)

    def describe(self) -> str:
        rules = [
            f"correlated by {self.correlation:g} with a channel of the {kind}" for kind in _TYPES if kind in self.remove
        ] + [f"had a spectrum that correlated below {self.muscle_below:g} with 1/f"] * ("muscle" in self.remove)
        rules += ["were chosen by number"] * bool(self.runs or not rules)
        return (
            f"Each run was split into {self.components or 'as many'} independent components"
            f"{'' if self.components else ' as its rank'} by extended infomax (Ablin et al. 2018). "
            f"Those were removed that {', or '.join(rules)}."
        )
