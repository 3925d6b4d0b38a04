"""Bad channels beyond those in channels.tsv, named or found, and their interpolation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.expressions import Expression
from cingulum.core.labels import resolve_labels
from cingulum.core.settings import Flag, Label, Several, Subject
from cingulum.data.channel_rules import ChannelRule
from cingulum.data.channel_status import INTERPOLATED, NAMED, reason_of
from cingulum.data.channels import Channel, find, name_key
from cingulum.data.scalp import sensor_positions
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SpatialStep
from cingulum.preprocess.channel_faults import (
    SEARCHED,
    criteria_in_words,
    faults_of,
    require_searchable,
)
from cingulum.preprocess.splines import LEAST_CHANNELS, interpolation_matrix, mixed

MANY = 0.2
"""If a greater share of one type's channels is found bad, that is doubted."""
TOO_MANY = 0.5
"""Beyond this share, the typical channel is itself bad, and the run is refused."""


class BadChannels(SpatialStep):
    """A bad channel takes no part in later steps, in rejection or in nodes. Put this step first."""

    shorthand = "channels"

    channels: Several[Label] = ()
    """Bad in every subject."""
    subjects: dict[Subject, Several[Label]] = Field(default_factory=dict)
    """Bad in one subject."""
    where: Expression | None = None
    """Bad by the columns of channels.tsv and electrodes.tsv, as in ``seizure_onset == 1``."""
    find: Flag = False
    """Find flat, noisy, uncorrelated and bridged channels in each run. Of intracranial and MEG channels, only flat,
    identical and grossly noisy ones are found."""
    keep: Several[Label] = ()
    """With ``find``: never found bad, in any subject."""
    keep_in: dict[Subject, Several[Label]] = Field(default_factory=dict)
    """With ``find``: never found bad in one subject."""
    interpolate: Flag = False
    """Rebuild all bad EEG channels from the good ones, with spherical splines."""

    @model_validator(mode="after")
    def _keeps_what_could_be_found(self) -> Self:
        if (self.keep or self.keep_in) and not self.find:
            raise ValueError("keep and keep_in overrule `find: true`, which is not set.")
        return self

    def for_subject(self, subject: str, subjects: Sequence[str], runs: Sequence[str]) -> Self:
        bad = {*self.channels, *_of_subject(self.subjects, subject, subjects)}
        kept_here = _of_subject(self.keep_in, subject, subjects)
        if both := sorted(name for name in kept_here if name_key(name) in map(name_key, bad)):
            raise CingulumError(f"bad_channels: {listing(both)} is named as bad, and keep_in only overrules `find`.")
        keep = {*self.keep, *kept_here}
        update = {"channels": tuple(sorted(bad)), "subjects": {}, "keep": tuple(sorted(keep)), "keep_in": {}}
        return self.model_copy(update=update)

    @property
    def is_fixed(self) -> bool:
        return not self.find

    def apply(self, signal: Signal) -> Signal:
        # The samples decide what is found. From then on, the step is one fixed matrix.
        return super().apply(self._with_found(self._with_named(signal)) if self.find else signal)

    def mix(self, signal: Signal) -> Signal:
        signal = self._with_named(signal)
        return _interpolated(signal) if self.interpolate else signal

    def _with_named(self, signal: Signal) -> Signal:
        reasons = dict.fromkeys(find(signal.channels, self.channels), NAMED)
        if self.where:
            for row in ChannelRule(where=self.where).rows(signal.channels, range(len(signal.channels))):
                reasons.setdefault(row, f"{NAMED}: {self.where}")
        return _marked(signal, reasons)

    def _with_found(self, signal: Signal) -> Signal:
        require_searchable(signal)
        if self.interpolate:
            _require_interpolable(signal)
        kept = find(signal.channels, self.keep)
        if not signal.data.shape[1]:
            return signal
        faults = faults_of(signal)
        reasons = {
            row: why for row, why in faults.items() if row not in kept and not _is_reference(signal.channels[row])
        }
        _doubt_many(signal, reasons)
        return _marked(signal, reasons)

    def describe(self) -> str:
        fate = f"Bad channels were {'interpolated with spherical splines' if self.interpolate else 'left out'}."
        if not self.find:
            return fate
        exempt = " Some were exempted by name." if self.keep or self.keep_in else ""
        return f"{criteria_in_words()}{exempt} {fate}"

    def seconds(self, signal: Signal, values: float) -> float:
        if not self.find:
            return super().seconds(signal, values)
        pair_seconds = values * len(signal.channels) / signal.rate
        return 3e-7 * values + 1e-7 * pair_seconds


def _of_subject(by_subject: Mapping[str, Sequence[str]], subject: str, subjects: Sequence[str]) -> set[str]:
    labels = resolve_labels(by_subject, subjects, "subject")
    own: set[str] = set()
    for label, names in zip(labels, by_subject.values(), strict=True):
        if label == subject:
            own.update(names)
    return own


def _is_reference(channel: Channel) -> bool:
    """It is flat by right, and a new reference gives it life."""
    return name_key(channel.reference) == channel.key


def _require_interpolable(signal: Signal) -> None:
    """Which channels will be found is not known beforehand, so any must be fit to rebuild."""
    eeg = [signal.channels[row] for row in signal.of_type("eeg", bad=True)]
    if not eeg:
        raise CingulumError("only EEG channels can be interpolated, and there is none. Take out `interpolate`.")
    good = len(signal.of_type("eeg"))
    if good <= LEAST_CHANNELS:
        raise CingulumError(
            f"{good} good EEG channels are too few to rebuild one that is found bad: splines need {LEAST_CHANNELS} "
            "others. Take out `interpolate`."
        )
    with concerning("interpolate"):
        sensor_positions(eeg)


def _doubt_many(signal: Signal, reasons: Mapping[int, str]) -> None:
    for kind in SEARCHED:
        rows = signal.of_type(kind)
        found = [f"{signal.channels[row].name} ({reasons[row].partition(':')[0]})" for row in rows if row in reasons]
        what = f"{signal.name}: {len(found)} of {len(rows)} {kind} channels were found bad: {listing(found)}."
        if len(found) > TOO_MANY * len(rows):
            raise CingulumError(f"{what} Look at the recording. Exclude the subject, or name good ones in `keep_in`.")
        if len(found) > MANY * len(rows):
            warn(f"{what} Look at the recording, and consider excluding the subject.")


def _marked(signal: Signal, reasons: Mapping[int, str]) -> Signal:
    """``reasons`` are by row. A channel that is bad already keeps the reason that it has."""
    channels = tuple(replace(c, bad=True) if row in reasons else c for row, c in enumerate(signal.channels))
    keys = {channels[row].key for row in reasons}
    flat = tuple(span for span in signal.flat_spans if name_key(span[2]) not in keys)
    new = {channels[row].name: reason for row, reason in reasons.items() if not signal.channels[row].bad}
    return replace(signal, channels=channels, flat_spans=flat, bad_reasons={**signal.bad_reasons, **new})


def _interpolated(signal: Signal) -> Signal:
    rows = signal.of_type("eeg", bad=True)
    eeg = tuple(signal.channels[row] for row in rows)
    reasons = {channel.name: f"{reason_of(signal, channel)}{INTERPOLATED}" for channel in eeg if channel.bad}
    if not reasons:
        return signal
    data = mixed(signal.data, rows, interpolation_matrix(eeg))
    warn(f"interpolated: {listing(reasons)}.")
    channels = tuple(replace(c, bad=False) if c.type == "eeg" else c for c in signal.channels)
    return replace(signal, data=data, channels=channels, bad_reasons={**signal.bad_reasons, **reasons})
