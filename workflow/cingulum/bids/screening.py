"""A first look at the samples of a recording: gaps, flat stretches and implausible amplitudes."""

from dataclasses import replace

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.data.channels import BRAIN
from cingulum.data.signals import Signal

FLAT_SECONDS = 0.2
_PLAUSIBLE = {"V": (1e-8, 5e-3), "T": (1e-16, 1e-9), "T/m": (1e-14, 1e-7)}
"""Standard deviation within a second."""


def screened(signal: Signal, name: str) -> Signal:
    """With its gaps set to zero, in place, and its flat spans noted. ``name`` is the run's, for messages."""
    signal = _without_gaps(signal, name)
    _warn_of_amplitudes(signal, name)
    return _with_flat_spans(signal, name)


def _with_flat_spans(signal: Signal, name: str) -> Signal:
    least_samples = max(FLAT_SECONDS * signal.rate, 10)
    spans = []
    dead = []
    for row in signal.of_type(*BRAIN):
        channel = signal.channels[row].name
        unchanged = np.diff(signal.data[row]) == 0
        if unchanged.all():
            dead.append(channel)
        for start, stop in _stretches(unchanged, least_samples):
            spans.append((start / signal.rate, (stop + 1) / signal.rate, channel))
    if dead:
        warn(
            f"{name}: {listing(dead)} never changes. Unless it is the reference, mark it as bad with the step "
            "bad_channels, or give it another type with dataset.retype."
        )
    return replace(signal, flat_spans=tuple(spans))


def _stretches(mask: Booleans, least: float = 1) -> list[list[int]]:
    """The [start, stop) of each stretch of at least so many true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= least].tolist()


def _without_gaps(signal: Signal, name: str) -> Signal:
    """Missing samples are allowed where the user has marked them. They become zeros, between two joins."""
    marked = signal.in_bad_span()
    channels = list(signal.channels)
    gaps = np.zeros_like(marked)
    for row, channel in enumerate(channels):
        missing = ~np.isfinite(signal.data[row])
        signal.data[row, missing] = 0
        if channel.bad:
            continue
        unmarked = missing & ~marked
        if not unmarked.any():
            gaps |= missing
        elif channel.type in BRAIN:
            start, stop = _stretches(unmarked)[0]
            raise CingulumError(
                f"{name}: the channel {channel.name} has {missing.sum()} samples that are NaN or infinite, first "
                f"from {start / signal.rate:g} to {stop / signal.rate:g} s. Mark the channel as bad in "
                "channels.tsv, call it misc with dataset.retype, or cover the span with a BAD_ row in events.tsv."
            )
        else:
            warn(f"{name}: the {channel.type} channel {channel.name} has NaN samples, so it counts as bad.")
            channels[row] = replace(channel, bad=True)
    joins = {edge / signal.rate for stretch in _stretches(gaps) for edge in stretch}
    return replace(signal, channels=tuple(channels), joins=tuple(sorted({*signal.joins, *joins})))


def typical_deviations(data: Floats, rate: float) -> Floats:
    """Each channel's standard deviation within a second: the median over up to 30 seconds that are not flat.

    (channel, sample) gives (channel,).
    """
    length = min(max(round(rate), 2), data.shape[1])
    starts = np.linspace(0, data.shape[1] - length, 30).astype(int)
    with np.errstate(invalid="ignore"):
        deviations = np.array([data[:, start : start + length].std(axis=1) for start in starts])
    return np.array([np.median(own[own > 0]) if (own > 0).any() else 0.0 for own in deviations.T])


def is_plausible(deviation: float, unit: str) -> bool:
    """Whether a brain could give this standard deviation within a second. In an unknown unit, any can."""
    low, high = _PLAUSIBLE.get(unit, (0, np.inf))
    return low <= deviation <= high


def _warn_of_amplitudes(signal: Signal, name: str) -> None:
    deviations = typical_deviations(signal.data, signal.rate)
    for kind in BRAIN:
        rows = [row for row in signal.of_type(kind) if signal.data[row].min() < signal.data[row].max()]
        odd = [row for row in rows if deviations[row] and not is_plausible(deviations[row], signal.channels[row].unit)]
        if odd:
            unit = signal.channels[odd[0]].unit
            low, high = _PLAUSIBLE[unit]
            which = f"the {kind} channels" if odd == rows else listing(signal.channels[row].name for row in odd)
            warn(
                f"{name}: the amplitude of {which} is about {np.median(deviations[odd]):.2g} {unit}, which is "
                f"implausible (expected {low:g} to {high:g}). Check the unit in the recording's header and in "
                "channels.tsv, or mark a broken channel as bad. If it is of another type, say so in dataset.retype."
            )
