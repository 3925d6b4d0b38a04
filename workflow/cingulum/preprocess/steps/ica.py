"""Removal of artefacts by independent component analysis."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, concerning, listing, suggestion, warn
from cingulum.core.settings import Count, Label, Probability, Settings, Several, Some, Span
from cingulum.core.text import joined
from cingulum.core.timing import require_below_nyquist
from cingulum.data.channels import require
from cingulum.data.signals import Component, Signal
from cingulum.preprocess import blinks, iclabel
from cingulum.preprocess.chain import SessionStep, session_of
from cingulum.preprocess.component_ids import ID_PATTERN, changes_of, number_of
from cingulum.preprocess.decomposition import Basis, Decomposition, decomposition_of, has_average_reference
from cingulum.preprocess.excerpts import (
    SPECTRUM_SECONDS,
    Excerpt,
    good_seconds,
    good_stretches,
    pooled,
    training_samples,
)
from cingulum.preprocess.marking import brain_rows
from cingulum.preprocess.unmixing import Unmixing, largest_correlations, likeness_to_one_over_f, require_rank

if TYPE_CHECKING:
    import xarray as xr

LEAST_SAMPLES = 10_000
SAMPLES_PER_WEIGHT = 20
MOST_BLINKS_LEFT = 5
"""In a run. More get a warning."""
_TYPES = {"eye": "eog", "heart": "ecg"}


def _is_id(value: Any) -> str:
    return "<id>" if isinstance(value, str) and not value.strip().isdecimal() else "<number>"


_Choice = Annotated[
    Annotated[Count, Tag("<number>")] | Annotated[str, Field(pattern=ID_PATTERN), Tag("<id>")], Discriminator(_is_id)
]


def _samples_wanted(components: int, runs: int) -> int:
    """Of each run."""
    return max(LEAST_SAMPLES, SAMPLES_PER_WEIGHT * components**2 // runs)


def _numbers(choices: Sequence[int | str], ids: list[list[str]]) -> list[int]:
    """The numbers, from 1, of the components that are chosen by number, or by their id in any run."""
    count = len(ids[0])
    numbers = []
    for choice in choices:
        if isinstance(choice, int):
            if choice > count:
                raise CingulumError(f"there are {count} components, and so no {choice}.")
            numbers.append(choice)
        elif found := number_of(choice, [each for run in ids for each in run]):
            numbers.append((found - 1) % count + 1)
        else:
            raise CingulumError(f"no component is like {choice}. Take it out, run, and choose again from the report.")
    return numbers


class Override(Settings):
    """Components by their ids, as in the report. An id follows its component when the decomposition changes. A
    number, from 1 by the variance explained, works too, and stops the run once it names another component."""

    remove: Several[_Choice] = ()
    """Remove these too."""
    keep: Several[_Choice] = ()
    """Keep these, whatever the criteria say."""


class Ica(SessionStep):
    """PCA, then extended infomax. It is fitted above 1 Hz and outside bad spans. Only the chosen components are
    subtracted, so what the PCA left out stays in the data. `ica: {}` removes blinks, with or without EOG channels."""

    components: Annotated[Count, Field(ge=2)] | None = None
    """By default, as many as the data's rank."""
    per: Literal["run", "session"] = "run"
    """With ``session``, all runs of a session share one decomposition, and lose the same components."""
    remove: Several[Literal["eye", "heart", "muscle"]] = ("eye",)
    """The kinds of component to find."""
    detect: Literal["blinks", "correlation", "iclabel"] = "blinks"
    """``correlation`` goes by the limits below alone. It is the default if the study gives `eye_channels` or
    `correlation`. ``blinks`` also finds components by the size, shape and map of their blinks. ``iclabel`` leaves
    every kind to ICLabel, which needs the extra of that name."""
    eye_channels: Some[Label] | None = None
    """Those that components are correlated with. By default, those of the type EOG."""
    heart_channels: Some[Label] | None = None
    """By default, those of the type ECG."""
    correlation: Probability = 0.7
    """A component is of the eyes or the heart if it correlates so much with one of their channels."""
    muscle_band: Span = (30.0, 120.0)
    """In Hz."""
    muscle_below: Probability = 0.7
    """A component is of muscle if its spectrum in that band correlates less with 1/f."""
    probability: Probability = 0.8
    """With ICLabel, a component is removed if its label is at least so probable."""
    runs: dict[Label, Override] = Field(default_factory=dict)
    """Your own choices, by the name of the run, as in ``sub-03_task-go_run-1: {remove: [4], keep: [2]}``. With
    `per: session`, also by that of the session: ``sub-03_ses-1``, or ``sub-03`` if there are none."""
    iterations: Count = 500
    """At most."""

    @model_validator(mode="before")
    @classmethod
    def _own_criterion(cls, value: Any) -> Any:
        if isinstance(value, dict) and (value.get("eye_channels") or "correlation" in value):
            return {"detect": "correlation"} | value
        return value

    @model_validator(mode="after")
    def _no_idle_channels(self) -> Self:
        if self.detect == "iclabel" and (self.eye_channels or self.heart_channels):
            raise ValueError("ICLabel compares with no channels. Take out eye_channels and heart_channels.")
        return self

    @property
    def spans_runs(self) -> bool:
        return self.per == "session"

    @property
    def _finds_blinks(self) -> bool:
        return self.detect == "blinks" and "eye" in self.remove

    @property
    def _finds_muscle(self) -> bool:
        return self.detect != "iclabel" and "muscle" in self.remove

    def _with_choices(self, names: Sequence[str]) -> Self:
        return self.model_copy(update={"runs": {name: each for name, each in self.runs.items() if name in names}})

    def for_subject(self, subject: str, subjects: Sequence[str], runs: Sequence[str]) -> Self:
        names = [*dict.fromkeys(map(session_of, runs)), *runs] if self.spans_runs else runs
        for name in self.runs:
            owner = name.partition("_")[0].removeprefix("sub-")
            if owner not in subjects or (owner == subject and name not in names):
                raise CingulumError(f"ica: there is no run '{name}'. {suggestion(name, names)}")
            if self.spans_runs and name in runs and sum(session_of(run) == session_of(name) for run in runs) > 1:
                warn(f"ica: the choice for {name} holds for that run alone. For all alike, name {session_of(name)}.")
        return self._with_choices(names)

    def for_run(self, run: str) -> Self:
        return self._with_choices([run, session_of(run)])

    def for_fit(self) -> Self:
        return self._with_choices([])

    def _references(self, signal: Signal) -> dict[str, list[int]]:
        """The rows of the channels that components are compared with, for the eyes and the heart."""
        references: dict[str, list[int]] = {}
        for kind, channel_type in _TYPES.items():
            if kind not in self.remove or self.detect == "iclabel":
                continue
            named = getattr(self, f"{kind}_channels")
            rows = require(signal.channels, named) if named else signal.of_type(channel_type)
            if rows:
                references[kind] = rows
            elif kind == "eye" and self._finds_blinks:
                _require_forehead(signal)
            else:
                raise CingulumError(f"there is no good {channel_type.upper()} channel. Name others in {kind}_channels.")
        return references

    def _check(self, signal: Signal) -> None:
        rows = brain_rows(signal)
        self._references(signal)
        if len(rows) < (self.components or 2):
            raise CingulumError(f"{len(rows)} good channels are too few for {self.components or 2} components.")
        if self.detect == "iclabel":
            iclabel.require_suitable(signal, rows)
        if self._finds_muscle:
            require_below_nyquist(self.muscle_band[1], signal.rate)
            if self.muscle_band[1] > signal.passband[1]:
                raise CingulumError(
                    f"muscle_band reaches past the low-pass at {signal.passband[1]:g} Hz. Filter later."
                )
        require_rank(Basis(signal, rows, averaged=self.detect == "iclabel").rank, self.components or 1)

    def apply(self, signal: Signal) -> Signal:
        self._check(signal)
        if not signal.data.size:
            return signal
        if self.spans_runs:
            raise CingulumError("`per: session` needs all runs of the session, and so works only in a study's run.")
        return self._cleaned(signal, self._decomposed([self._excerpt(signal, 1)]))

    def fit(self, signals: Iterable[Signal], runs: int) -> "xr.Dataset":
        excerpts = []
        for signal in signals:
            with concerning(signal.name):
                self._check(signal)
                excerpts.append(self._excerpt(signal, runs))
            del signal  # before the next is read
        return self._decomposed(excerpts).to_dataset()

    def apply_fit(self, signal: Signal, fit: "xr.Dataset") -> Signal:
        return self._cleaned(signal, Decomposition.from_dataset(fit))

    def _excerpt(self, signal: Signal, runs: int) -> Excerpt:
        wanted = _samples_wanted(self.components or len(brain_rows(signal)), runs)
        is_labelled = self.detect == "iclabel"
        empty = signal.without_samples()
        return Excerpt(
            signal=empty,
            training=training_samples(signal, wanted, iclabel.LOWPASS if is_labelled else np.inf),
            slow=blinks.slow_waves(signal) if self._finds_blinks else empty.data,
            seconds=good_seconds(signal) if self._finds_muscle else empty.data,
            stretches=good_stretches(signal, iclabel.LOWPASS) if is_labelled else empty.data,
            changes=changes_of(signal),
        )

    def _basis(self, excerpts: Sequence[Excerpt], signal: Signal) -> Basis:
        """``signal`` is that of the pooled excerpts."""
        rows = brain_rows(signal)
        if not self.spans_runs:
            return Basis(signal, rows, averaged=self.detect == "iclabel")
        # An interpolated channel would see each source in one way in one run, and in another way in the next.
        rows = [row for row in rows if signal.channels[row].name not in signal.bad_reasons]
        most = max(len(brain_rows(excerpt.signal)) for excerpt in excerpts)
        shortage = f"only {len(rows)} of {most} channels are good in every run of {session_of(signal.name)}"
        if len(rows) < (self.components or 2):
            raise CingulumError(f"{shortage}, too few for {self.components or 2} components. Use `per: run`.")
        if len(rows) < 2 / 3 * most:
            warn(f"{shortage}, and ICA was fitted to those. Consider `per: run`.")
        has_lost_average = len(rows) < most and all(map(has_average_reference, excerpts))
        return Basis(signal, rows, averaged=self.detect == "iclabel" or has_lost_average)

    def _decomposed(self, excerpts: Sequence[Excerpt]) -> Decomposition:
        whole = pooled(excerpts)
        basis = self._basis(excerpts, whole.signal)
        unmixing, scaled_patterns = basis.unmixed(whole.training, self.components, self.iterations)
        shown = _patterns_to_show(basis, scaled_patterns)
        components = [Component("", float(share), each) for share, each in zip(unmixing.shares, shown, strict=True)]
        if self.detect == "iclabel":
            components = self._labelled(components, whole, basis, unmixing)
        else:
            reasons = self._reasons(whole, basis.rows, unmixing)
            components = [replace(each, reason=reason) for each, reason in zip(components, reasons, strict=True)]
        return decomposition_of(excerpts, basis, unmixing, tuple(components))

    def _labelled(
        self, components: list[Component], excerpt: Excerpt, basis: Basis, unmixing: Unmixing
    ) -> list[Component]:
        sources = unmixing.filters @ excerpt.stretches[basis.rows]
        channels = [basis.signal.channels[row] for row in basis.rows]
        found = iclabel.probabilities(sources, unmixing.patterns, channels, basis.signal.rate)
        labelled = []
        for component, probabilities in zip(components, found, strict=True):
            label = iclabel.LABELS[probabilities.argmax()]
            probability = round(float(probabilities.max()), 3)
            is_removed = label in self.remove and probability >= self.probability
            reason = f"{label}, ICLabel {probability:.2f}" if is_removed else ""
            labelled.append(replace(component, reason=reason, label=label, probability=probability))
        return labelled

    def _reasons(self, excerpt: Excerpt, rows: list[int], unmixing: Unmixing) -> list[str]:
        """Why each component is an artefact by the criteria, or nothing. The last criterion that it meets names it."""
        reasons = [""] * len(unmixing.filters)
        references = self._references(excerpt.signal)
        if self._finds_muscle:
            sources = unmixing.filters @ excerpt.seconds[rows]
            for index, r in enumerate(likeness_to_one_over_f(sources, excerpt.signal.rate, self.muscle_band)):
                if r < self.muscle_below:
                    reasons[index] = f"muscle, r = {r:.2f}"
        if self._finds_blinks:
            for index, count in enumerate(_blink_counts(excerpt, rows, unmixing)):
                if count:
                    reasons[index] = f"eye, {count} blinks"
        for kind, compared in references.items():
            correlations = largest_correlations(unmixing.filters @ excerpt.training[rows], excerpt.training[compared])
            for index, r in enumerate(correlations):
                if r >= self.correlation:
                    reasons[index] = f"{kind}, r = {r:.2f}"
        return reasons

    def _chosen(self, decomposition: Decomposition, run: str) -> tuple[Component, ...]:
        """The record of each component in one run. The study's own choices overrule the criteria."""
        ids = decomposition.ids[decomposition.runs.index(run)]
        overruled: dict[int, str] = {}
        listed_in: dict[int | str, str] = {}
        for name in (session_of(run), run):
            choice = self.runs.get(name, Override())
            overruled |= dict.fromkeys(_numbers(choice.remove, decomposition.ids), "chosen")
            overruled |= dict.fromkeys(_numbers(choice.keep, decomposition.ids), "")
            listed_in |= dict.fromkeys(choice.remove, "remove") | dict.fromkeys(choice.keep, "keep")
        return tuple(
            replace(
                component,
                reason=overruled.get(number, component.reason),
                id=ids[number - 1],
                numbered_in=listed_in.get(number, ""),
            )
            for number, component in enumerate(decomposition.components, start=1)
        )

    def _cleaned(self, signal: Signal, decomposition: Decomposition) -> Signal:
        components = self._chosen(decomposition, signal.name)
        removed = [index for index, component in enumerate(components) if component.reason]
        cleaned = replace(decomposition.subtracted(signal, removed), components=components)
        kinds = _kinds(components)
        has_no_blinks = self._finds_blinks and "eye" not in _kinds(decomposition.components)
        for kind in self._references(signal):
            if kind not in kinds and not (kind == "eye" and has_no_blinks):
                warn(f"ICA found no {kind} component in some runs. The report shows the components.")
        if self._finds_muscle and sum(each.reason.startswith("muscle") for each in components) > len(components) / 2:
            warn(
                "ICA took over half of the components for muscle in some runs, and so probably removed brain activity. "
                "Lower muscle_below, and keep muscle_band clear of the filters' edges."
            )
        if "eye" not in self.remove:
            return cleaned
        if place := blinks.forehead(signal):
            return _with_blinks_counted(signal, cleaned, place)
        if "eye" not in kinds and (count := blinks.count_in_eog(signal)) > MOST_BLINKS_LEFT:
            warn(f"the EOG of {signal.name} shows {count} blinks, but ICA removed no eye component. They may remain.")
        return cleaned

    def _fit_size(self, signal: Signal, values: float, runs: int) -> tuple[int, float]:
        """The components, and at most how many samples of this run they are fitted to."""
        count = self.components or len(brain_rows(signal))
        return count, min(values / len(signal.channels), 2 * _samples_wanted(count, runs))

    def fit_needs(self, signals: Sequence[Signal], values: Sequence[float]) -> tuple[float, float]:
        """At the price of a long line search. Most fits end early, and a job's margin covers the rest."""
        iterations = max(min(self.iterations, 150), 0.3 * self.iterations)
        held = 8 * 2 * max(values)
        seconds = 0.0
        for signal, size in zip(signals, values, strict=True):
            count, samples = self._fit_size(signal, size, len(signals))
            excerpt = samples * len(signal.channels)
            if self._finds_blinks:
                excerpt += size * blinks.slow_rate(signal.rate) / signal.rate
            if self._finds_muscle or self.detect == "iclabel":
                excerpt += min(size, SPECTRUM_SECONDS * signal.rate * len(signal.channels))
            held += 8 * (3 * excerpt + 5 * samples * count)
            seconds += 3e-7 * size + iterations * samples * count * (8e-8 + 4e-10 * count)
            if self.detect == "iclabel":
                held += 8 * 8 * excerpt
                seconds += 0.3 * count
        if self.detect == "iclabel":
            return held + 3e8, seconds + 5
        return held, seconds

    def seconds(self, signal: Signal, values: float) -> float:
        return 1e-7 * values if self.spans_runs else self.fit_needs([signal], [values])[1]

    def peak_bytes(self, signal: Signal, values: float) -> float:
        return 8 * 3 * values if self.spans_runs else 8 * values + self.fit_needs([signal], [values])[0]

    def _rules(self) -> list[str]:
        if self.detect == "iclabel":
            labels = " or ".join(self.remove)
            rule = f"ICLabel (Pion-Tonachini et al. 2019) labelled {labels} with a probability of {self.probability:g}"
            return [f"{rule} or more"] if labels else []
        rules = []
        if self._finds_blinks:
            rules.append(
                f"held at least {blinks.LEAST_BLINKS} blinks (lone deflections at 1 to 10 Hz, which were "
                "largest at the forehead or showed in the EOG)"
            )
        compared = [
            joined(getattr(self, f"{kind}_channels") or [f"an {channel_type.upper()} channel"], "or")
            for kind, channel_type in _TYPES.items()
            if kind in self.remove
        ]
        if compared:
            rules.append(f"correlated by {self.correlation:g} or more with {' or '.join(compared)}")
        if "muscle" in self.remove:
            low, high = self.muscle_band
            rules.append(
                f"had a spectrum at {low:g} to {high:g} Hz that correlated below {self.muscle_below:g} with 1/f"
            )
        return rules

    def describe(self) -> str:
        rules = self._rules()
        if self.runs or not rules:
            rules.append("the authors chose")
        if self.components:
            parts = f"{self.components} independent components"
        else:
            parts = "as many independent components as its rank"
        whole = "Each session, with its runs joined," if self.spans_runs else "Each run"
        return (
            f"{whole} was split into {parts} by extended infomax (Ablin et al. 2018), fitted above 1 Hz. "
            f"Components were removed that {', or '.join(rules)}."
        )


def _kinds(components: Sequence[Component]) -> set[str]:
    return {component.reason.partition(",")[0] for component in components}


def _require_forehead(signal: Signal) -> None:
    """For a signal without EOG. One run whose frontal channels are all bad does not stop a study."""
    if not blinks.forehead(signal, bad=True):
        raise CingulumError(
            "blinks cannot be looked for. That takes scalp EEG at Fp1, F3, F7 or the like, with 10-05 names or "
            "positions, before any `csd` or `bipolar`, and there is no good EOG channel. Name others in eye_channels, "
            "or take `eye` out of `remove`."
        )
    if not blinks.forehead(signal):
        warn("blinks cannot be looked for in some runs, and may remain: no frontal or EOG channel is good there.")


def _blink_counts(excerpt: Excerpt, rows: list[int], unmixing: Unmixing) -> list[int]:
    """For each component. The EOG sees large brain waves too, so it counts only where no map can tell."""
    place = blinks.forehead(excerpt.signal)
    rate = blinks.slow_rate(excerpt.signal.rate)
    eog = excerpt.slow[excerpt.signal.of_type("eog")]
    counts = []
    for source, weights in zip(unmixing.filters @ excerpt.slow[rows], unmixing.patterns.T, strict=True):
        pattern = np.zeros(len(excerpt.slow))
        pattern[rows] = weights
        count = blinks.blinks_at_the_forehead(source, pattern, place, rate) if place else 0
        if not (count or (place and place.is_at_the_eyes)):
            count = blinks.blinks_in_the_eog(source, eog, rate)
        counts.append(count)
    return counts


def _with_blinks_counted(signal: Signal, cleaned: Signal, place: blinks.Forehead) -> Signal:
    before = blinks.count_at_forehead(signal, place)
    left = blinks.count_at_forehead(cleaned, place)
    if left > MOST_BLINKS_LEFT:
        names = listing((signal.channels[row].name for row in place.front), most=4)
        warn(
            f"{left} blinks, or other peaks above {1e6 * place.gain * blinks.LEFT_VOLTS:.0f} µV, remain at {names} in "
            f"{signal.name} after ICA. Look at its components in the report, and choose in `runs`."
        )
    if (shared := blinks.count_in_all_channels(cleaned, place)) > MOST_BLINKS_LEFT:
        warn(
            f"{signal.name} has {shared} peaks above 50 µV in most channels at once. They are no blinks, and ICA left "
            "them. If they come from the reference electrode, `reference: average` removes them."
        )
    return replace(cleaned, blinks=(before, left))


def _patterns_to_show(basis: Basis, patterns: Floats) -> list[dict[str, float]]:
    """From (channel, component), each component's pattern by channel name, with 1 as its largest magnitude."""
    names = [basis.signal.channels[row].name for row in basis.rows]
    relative = patterns / np.abs(patterns).max(axis=0)
    return [dict(zip(names, pattern, strict=True)) for pattern in relative.T.round(3).tolist()]
