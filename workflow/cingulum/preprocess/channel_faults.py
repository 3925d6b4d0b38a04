"""The criteria by which a channel is flat, noisy, uncorrelated or bridged. Nothing in them is random.

Each compares a channel with the others of its type. Size alone condemns hardly any: blinks and alpha are large, but
several channels share them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.timing import Interval
from cingulum.data.channels import ELECTRIC, MAGNETIC
from cingulum.data.signals import Signal
from cingulum.preprocess.channel_likeness import (
    LEAST_SECONDS,
    Likeness,
    band_power,
    likeness_of,
    recorded_constant,
    windows_of,
)

SEARCHED = (*ELECTRIC, *MAGNETIC)
BAND = (1.0, 40.0)
"""In Hz: above drift, and below the mains."""
HIGH_BAND = (65.0, 95.0)
"""In Hz: between the harmonics of either mains. Here noise stands out from the brain."""
LEAST_BANDWIDTH = 8.0
LEAST_TO_COMPARE = 5
"""Fewer have no typical channel to compare with."""
LEAST_WINDOWS = 5

# Amplitudes are in multiples of the typical channel's, which is the median.
FLAT_AMPLITUDE = 0.02
FLAT_SHARE = 0.2
"""Of the run."""
NOISY_OWN_AMPLITUDE = 2
GROSS_AMPLITUDE = 10
UNCORRELATED = 0.25
UNCORRELATED_IF_SPARSE = 0.1
SPARSE_BELOW = 16
"""Among fewer channels, a good one may lie far from all the others."""
CORRELATED_MONTAGE = 0.6
"""Where the typical channel's best correlation is lower, the sensors are too far apart to vouch for each other."""
BRIDGED_DISTANCE = 0.05
"""In multiples of the typical electrical distance to the nearest channel."""
BRIDGED_CORRELATION = 0.98
COPY_DISTANCE = 1e-6
"""In multiples of the channel's own power."""

Reasons = dict[int, str]


def require_searchable(signal: Signal) -> None:
    """Refuse a signal that cannot be searched, and say what will not be tried. It needs no samples."""
    if not signal.of_type(*SEARCHED, bad=True):
        raise CingulumError("find needs EEG, intracranial or MEG channels as recorded. Put this step first.")
    low, high = _band(signal)
    if high - low < LEAST_BANDWIDTH:
        raise CingulumError(
            f"find needs {LEAST_BANDWIDTH:g} Hz or more of the band from {BAND[0]:g} to {BAND[1]:g} Hz, "
            "and the filters or the rate leave less. Put this step first."
        )
    for kind in SEARCHED:
        count = len(signal.of_type(kind))
        if 0 < count < LEAST_TO_COMPARE:
            warn(
                f"{count} {kind} channels are too few to tell a noisy or uncorrelated one. "
                "Only flat and identical ones are found."
            )
        elif count and kind != "eeg":
            warn(f"of the {kind} channels, only flat, identical and grossly noisy ones are found. Look at the rest.")


def faults_of(signal: Signal) -> Reasons:
    """By row, why each channel that counts as good is not."""
    windows = windows_of(signal)
    if not windows:
        warn(f"{signal.name}: no stretch outside bad spans lasts {LEAST_SECONDS:g} s, so no bad channel was sought.")
        return {}
    reasons: Reasons = {}
    for kind in SEARCHED:
        if rows := signal.of_type(kind):
            reasons |= _faults_of_type(signal, rows, windows)
    return reasons


def _band(signal: Signal) -> Interval:
    return max(BAND[0], signal.passband[0]), min(BAND[1], signal.passband[1], signal.rate / 2)


def _faults_of_type(signal: Signal, rows: list[int], windows: list[slice]) -> Reasons:
    is_flat = _flat_windows(signal, rows, windows)
    # Where all channels are flat at once, the recording was paused, and no channel is to blame.
    running = is_flat.sum(axis=1) < len(rows)
    shares = is_flat[running].mean(axis=0) if running.any() else np.ones(len(rows))
    reasons = {}
    for row, share in zip(rows, shares, strict=True):
        if share > FLAT_SHARE:
            reasons[row] = f"flat: in {share:.0%} of the run"

    live = [row for row in rows if row not in reasons]
    if len(live) < 2:
        return reasons
    windows = [window for window, is_running in zip(windows, running, strict=True) if is_running]
    return reasons | _faults_of_live(signal, live, windows)


def _flat_windows(signal: Signal, rows: list[int], windows: list[slice]) -> Booleans:
    """(window, channel)."""
    power = band_power(signal, rows, windows, _band(signal))
    is_constant = np.array([np.ptp(signal.data[rows, window], axis=1) == 0 for window in windows])
    is_flat = is_constant | recorded_constant(signal, rows, windows)
    if len(rows) >= LEAST_TO_COMPARE:
        is_flat |= power < FLAT_AMPLITUDE**2 * np.median(power)
    return is_flat


def _faults_of_live(signal: Signal, rows: list[int], windows: list[slice]) -> Reasons:
    """A channel with several faults is given the first."""
    reasons: Reasons = {}
    for found in _by_each_criterion(signal, rows, windows):
        for column, reason in found.items():
            reasons.setdefault(rows[column], reason)
    return reasons


def _by_each_criterion(signal: Signal, rows: list[int], windows: list[slice]) -> Iterator[Reasons]:
    """Of those that suit these channels. Their reasons are by place among ``rows``."""
    names = [signal.channels[row].name for row in rows]
    low, high = _band(signal)
    likeness = likeness_of(signal, rows, windows, (low, high))
    yield _copies(likeness, names)
    if len(rows) < LEAST_TO_COMPARE:
        return
    if len(windows) < LEAST_WINDOWS:
        warn(f"{signal.name}: under 3 s can be compared. Only flat and identical channels were sought.")
    elif signal.channels[rows[0]].type == "eeg":
        yield _noisy(likeness)
        yield _gross(likeness.power)
        yield _bursting(likeness)
        yield _bridged(likeness, names)
        yield _uncorrelated(likeness, signal.name)
    else:
        # One contact or MEG sensor may well see something large of its own, such as a seizure, but mostly slow.
        upper_octave = (max(high / 2, low), high)
        yield _gross(band_power(signal, rows, windows, upper_octave))
        if min(signal.passband[1], signal.rate / 2) >= HIGH_BAND[1]:
            yield _gross(band_power(signal, rows, windows, HIGH_BAND))


def _columns(is_faulty: Booleans) -> list[int]:
    return np.flatnonzero(is_faulty).tolist()


def _usual_amplitude(power: Floats, whole_power: Floats) -> Floats:
    """(channel,): the median over windows, in multiples of the typical channel's whole amplitude."""
    typical = np.median(np.median(whole_power, axis=0))
    return np.sqrt(np.median(power, axis=0) / typical)


def _noisy(likeness: Likeness) -> Reasons:
    ratios = _usual_amplitude(likeness.own_power, likeness.power)
    return {
        column: f"noisy: what it shares with no other is {ratios[column]:.1f} times the typical amplitude"
        for column in _columns(ratios > NOISY_OWN_AMPLITUDE)
    }


def _gross(power: Floats) -> Reasons:
    """Channels on one broken lead share their noise."""
    ratios = _usual_amplitude(power, power)
    return {
        column: f"noisy: {ratios[column]:.0f} times the typical amplitude"
        for column in _columns(ratios > GROSS_AMPLITUDE)
    }


def _bursting(likeness: Likeness) -> Reasons:
    """Those whose own gross bursts, as of a loose electrode, outweigh all that the typical channel records."""
    is_burst = likeness.own_power > GROSS_AMPLITUDE**2 * np.median(likeness.power)
    ratios = (likeness.own_power * is_burst).sum(axis=0) / np.median(likeness.power.sum(axis=0))
    return {
        column: f"noisy: bursts of its own hold {ratios[column]:.1f} times the typical channel's whole power"
        for column in _columns(ratios > 1)
    }


def _uncorrelated(likeness: Likeness, run: str) -> Reasons:
    with_others = np.abs(likeness.correlation)
    np.fill_diagonal(with_others, 0)
    best = with_others.max(axis=1)
    if np.median(best) < CORRELATED_MONTAGE:
        warn(f"{run}: most channels hardly correlate with any other, so none was called uncorrelated.")
        return {}
    least = UNCORRELATED_IF_SPARSE if len(best) < SPARSE_BELOW else UNCORRELATED
    return {column: f"uncorrelated: at most {best[column]:.2f} with any other" for column in _columns(best < least)}


def _partners(is_pair: Booleans, names: Sequence[str]) -> dict[int, str]:
    """For each channel that is in a pair, the names of the others."""
    is_pair = is_pair & ~np.eye(len(names), dtype=bool)
    return {
        column: listing((names[other] for other in _columns(is_pair[column])), most=3)
        for column in _columns(is_pair.sum(axis=1) > 0)
    }


def _copies(likeness: Likeness, names: Sequence[str]) -> Reasons:
    power = np.exp(np.log(likeness.power).mean(axis=0))
    is_copy = (likeness.distance < COPY_DISTANCE * np.minimum.outer(power, power)) & _is_alike(likeness)
    return {column: f"bridged: identical to {others}" for column, others in _partners(is_copy, names).items()}


def _bridged(likeness: Likeness, names: Sequence[str]) -> Reasons:
    """Both of a pair are bad: each records the mean of two places."""
    to_others = likeness.distance + np.diag(np.full(len(names), np.inf))
    typical = np.median(to_others.min(axis=1))
    is_bridged = (to_others < BRIDGED_DISTANCE * typical) & _is_alike(likeness)
    return {column: f"bridged: with {others}" for column, others in _partners(is_bridged, names).items()}


def _is_alike(likeness: Likeness) -> Booleans:
    """Two channels beside the reference differ little only because both are small."""
    return likeness.correlation > BRIDGED_CORRELATION


def criteria_in_words() -> str:
    """For the methods text."""
    return (
        f"In each run, channels were compared at {BAND[0]:g} to {BAND[1]:g} Hz, in windows of up to a second. Constant "
        f"and identical ones were marked as bad. Among {LEAST_TO_COMPARE} or more of a type, so were those below "
        f"{FLAT_AMPLITUDE:.0%} of the median amplitude in over {FLAT_SHARE:.0%} of the run, or above {GROSS_AMPLITUDE} "
        f"times it. In scalp EEG, so were those with unshared noise above {NOISY_OWN_AMPLITUDE} times that amplitude, "
        f"those whose best correlation with another was below {UNCORRELATED} ({UNCORRELATED_IF_SPARSE} among fewer "
        f"than {SPARSE_BELOW}), and bridged pairs (correlation above {BRIDGED_CORRELATION})."
    )
