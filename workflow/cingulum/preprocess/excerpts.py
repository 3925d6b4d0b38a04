"""What ICA needs of a run. It is small, so that a session's runs need not be in memory together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.core.errors import CingulumError, by_value
from cingulum.data.signals import Signal
from cingulum.preprocess.filtering import iir, per_segment

HIGHPASS = 1.0
"""In Hz, of the data that the components are fitted to."""
SPECTRUM_SECONDS = 200
"""At most so much of a run gives the spectra by which components are judged."""
_STRETCH_SECONDS = 10


@dataclass(frozen=True)
class Excerpt:
    """Each array is (channel, sample), over all channels. One that no criterion needs has no samples."""

    signal: Signal
    """Without samples."""
    training: Floats
    slow: Floats
    """Shows blinks."""
    seconds: Floats
    """Shows muscle."""
    stretches: Floats
    """For ICLabel."""
    changes: Floats
    """Gives the ids."""

    def rows_of(self, keys: Sequence[str]) -> list[int]:
        row_of = {channel.key: row for row, channel in enumerate(self.signal.channels)}
        return [row_of[key] for key in keys]


def _filtered(signal: Signal, samples: Integers, lowpass: float) -> Floats:
    """These samples of every channel, between 1 Hz and ``lowpass``."""
    from scipy.signal import butter

    filters = []
    if signal.passband[0] < HIGHPASS:
        filters.append(butter(2, HIGHPASS, "highpass", fs=signal.rate, output="sos"))
    if min(signal.passband[1], signal.rate / 2) > lowpass:
        filters.append(butter(4, lowpass, "lowpass", fs=signal.rate, output="sos"))
    parts = []
    for block in blocks(len(signal.data), signal.data[0].nbytes):
        part = replace(signal, data=signal.data[block])
        if filters:
            part = per_segment(part, lambda data: iir(data, np.vstack(filters), causal=False))
        parts.append(part.data[:, samples])
    return np.concatenate(parts)


def _good_samples(signal: Signal) -> Integers:
    good = np.flatnonzero(~signal.in_bad_span())
    if not len(good):
        raise CingulumError(f"all of {signal.name} lies in bad spans. Mark less as bad, or leave the run out.")
    return good


def training_samples(signal: Signal, wanted: int, lowpass: float = np.inf) -> Floats:
    """Evenly spread good samples, centred."""
    good = _good_samples(signal)
    training = _filtered(signal, good[:: max(len(good) // wanted, 1)], lowpass)
    return training - training.mean(axis=1, keepdims=True)


def good_seconds(signal: Signal) -> Floats:
    """Evenly spread whole seconds without a bad span, one after another."""
    second = round(signal.rate)
    bad = signal.in_bad_span()
    starts = [at for at in range(0, len(bad) - second + 1, second) if not bad[at : at + second].any()]
    if not starts:
        raise CingulumError("no second of the run is free of bad spans, and so muscle cannot be judged.")
    starts = starts[:: math.ceil(len(starts) / SPECTRUM_SECONDS)]
    return np.hstack([signal.data[:, at : at + second] for at in starts])


def good_stretches(signal: Signal, lowpass: float) -> Floats:
    """Evenly spread stretches of good samples, filtered, one after another."""
    good = _good_samples(signal)
    stretch = np.arange(len(good)) // round(_STRETCH_SECONDS * signal.rate)
    every = math.ceil(len(good) / signal.rate / SPECTRUM_SECONDS)
    return _filtered(signal, good[stretch % every == 0], lowpass)


def pooled(excerpts: Sequence[Excerpt]) -> Excerpt:
    """One after another, in the channels that all have. A channel is bad, or interpolated, if it is in any."""
    if len(excerpts) == 1:
        return excerpts[0]
    signals = [excerpt.signal for excerpt in excerpts]
    if len({signal.rate for signal in signals}) > 1:
        rates = by_value({signal.name: f"{signal.rate:g} Hz" for signal in signals})
        raise CingulumError(f"the session's runs differ in their rate ({rates}). Resample them first.")
    shared = set.intersection(*({channel.key for channel in signal.channels} for signal in signals))
    bad = {channel.key for signal in signals for channel in signal.channels if channel.bad}
    reasons = {c.key: each.bad_reasons[c.name] for each in signals for c in each.channels if c.name in each.bad_reasons}
    channels = tuple(replace(c, bad=c.key in bad) for c in signals[0].channels if c.key in shared)
    rows = [excerpt.rows_of([channel.key for channel in channels]) for excerpt in excerpts]
    covariances = [
        signal.resolved_covariance[np.ix_(own, own)]
        for signal, own in zip(signals, rows, strict=True)
        if signal.resolved_covariance is not None
    ]
    signal = replace(
        signals[0],
        data=np.empty((len(channels), 0)),
        channels=channels,
        bad_reasons={channel.name: reasons[channel.key] for channel in channels if channel.key in reasons},
        resolved_covariance=np.mean(covariances, axis=0) if len(covariances) == len(signals) else None,
    )

    def joined(part: str) -> Floats:
        return np.hstack([getattr(excerpt, part)[own] for excerpt, own in zip(excerpts, rows, strict=True)])

    return Excerpt(signal, *map(joined, ("training", "slow", "seconds", "stretches", "changes")))
