"""Bad channels beyond those in channels.tsv, and their interpolation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from pydantic import Field

from cingulum.core.errors import listing, warn
from cingulum.core.expressions import Expression
from cingulum.core.labels import resolve_labels
from cingulum.core.settings import Flag, Label, Several, Subject
from cingulum.data.channel_rules import ChannelRule
from cingulum.data.channels import find, name_key
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SpatialStep
from cingulum.preprocess.splines import interpolation_matrix, mixed


class BadChannels(SpatialStep):
    """A bad channel takes no part in later steps, in rejection or in nodes. Put this step first."""

    shorthand = "channels"

    channels: Several[Label] = ()
    """Bad in every subject."""
    subjects: dict[Subject, Several[Label]] = Field(default_factory=dict)
    """Bad in one subject."""
    where: Expression | None = None
    """Bad by the columns of channels.tsv and electrodes.tsv, as in ``seizure_onset == 1``."""
    interpolate: Flag = False
    """Rebuild all bad EEG channels from the good ones, with spherical splines."""

    def for_subject(self, subject: str, subjects: Sequence[str], runs: Sequence[str]) -> Self:
        labels = resolve_labels(self.subjects, subjects, "subject")
        bad = set(self.channels)
        for label, names in zip(labels, self.subjects.values(), strict=True):
            if label == subject:
                bad.update(names)
        return self.model_copy(update={"channels": tuple(sorted(bad)), "subjects": {}})

    def mix(self, signal: Signal) -> Signal:
        signal = self._marked(signal)
        return _interpolated(signal) if self.interpolate else signal

    def _marked(self, signal: Signal) -> Signal:
        marked = find(signal.channels, self.channels)
        if self.where:
            marked += ChannelRule(where=self.where).rows(signal.channels, range(len(signal.channels)))
        channels = [replace(c, bad=True) if row in marked else c for row, c in enumerate(signal.channels)]
        keys = {channels[row].key for row in marked}
        flat = tuple(span for span in signal.flat_spans if name_key(span[2]) not in keys)
        return replace(signal, channels=tuple(channels), flat_spans=flat)

    def describe(self) -> str:
        return f"Bad channels were {'interpolated with spherical splines' if self.interpolate else 'left out'}."


def _interpolated(signal: Signal) -> Signal:
    rows = signal.of_type("eeg", bad=True)
    eeg = tuple(signal.channels[row] for row in rows)
    bad = [channel.name for channel in eeg if channel.bad]
    if not bad:
        return signal
    data = mixed(signal.data, rows, interpolation_matrix(eeg))
    warn(f"interpolated: {listing(bad)}.")
    channels = tuple(replace(c, bad=False) if c.type == "eeg" else c for c in signal.channels)
    return replace(signal, data=data, channels=channels)
