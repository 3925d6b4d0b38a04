"""What tells blinks: large, lone deflections, which the forehead or an EOG channel shows."""

from dataclasses import dataclass, replace

import numpy as np

from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.core.errors import collected_warnings
from cingulum.data.channels import UNKNOWN_AXES, Channel
from cingulum.data.scalp import mni_electrodes, sensor_positions
from cingulum.data.signals import Signal
from cingulum.preprocess.filtering import iir, per_segment

BAND = (1.0, 10.0)
"""In Hz."""
LEAST_BLINKS = 3
"""A component with fewer is not removed."""
LEAST_VOLTS = 40e-6
"""Of a blink in a component, at Fp1 and Fp2."""
LEAST_EOG_VOLTS = 20e-6
"""Lower, since an EOG channel may lie beside the eyes."""
LEFT_VOLTS = 50e-6
"""Of a blink that counts as left in the data."""
_LEAST_DEVIATIONS = 4
_REACH = 0.35
"""In seconds. A rhythm above 3 Hz has a crest within it on either side. A filter gives a blink one at most."""
_LEAST_RATE = 50
_AT_THE_EYES = 25
_FRONTAL = 50
_BEHIND = 65
"""In degrees from Fp1 or Fp2. They take in AF3 and AF7, then F3 and F7, and leave C3, Cz and T7 behind."""
_MIDLINE = 0.4
"""In head radii, to either side. At Fz, F1 and F2, a short burst of theta cannot be told from a blink."""
_EYES_BELOW = 0.35
"""In head radii, from Fp1 and Fp2."""
_LEAST_POSITIONS = 8


@dataclass(frozen=True)
class Forehead:
    """Where scalp EEG shows blinks. They are measured against the channels behind, so the reference has no say."""

    front: list[int]
    """The rows of the channels nearest to Fp1 and Fp2."""
    further: list[int]
    """Of all others, but for those on the face, where blinks are as large and of either sign."""
    behind: list[int]
    """Of those from the central row backwards."""
    is_at_the_eyes: bool

    @property
    def gain(self) -> float:
        """The share of a blink's size that is expected in front."""
        return 1.0 if self.is_at_the_eyes else 0.5

    def trace(self, data: Floats) -> Floats:
        """From (channel, sample), the series in which blinks are positive."""
        weights = np.zeros(len(data))
        weights[self.front] = 1 / len(self.front)
        weights[self.behind] = -1 / len(self.behind)
        used = np.flatnonzero(weights)
        return sum((weights[row] * data[row] for row in used), np.zeros(data.shape[1]))

    def blink_size(self, pattern: Floats) -> float:
        """A pattern's value in front, if it is largest there and falls off as a blink's does. Otherwise 0."""
        relative = pattern - np.median(pattern[self.behind])
        size = float(relative[self.front].mean())
        top = (np.sign(size) * relative[self.front]).max()
        is_largest = top >= 0.8 * np.abs(relative[self.further]).max()
        falls_off = np.quantile(np.abs(relative[self.behind]), 0.9) <= 0.4 * top
        return size if is_largest and falls_off else 0.0


def _directions(channels: dict[int, Channel]) -> dict[int, Floats]:
    """By row, unit vectors from the centre of the head: by 10-05 names if most have one, or else as measured."""
    located = {row: replace(c, position=None) for row, c in channels.items() if c.key in mni_electrodes()}
    if len(located) < 0.6 * len(channels):  # other caps have a C3 or an F1 too, but elsewhere
        located = {row: c for row, c in channels.items() if c.position and c.space != UNKNOWN_AXES}
        if len(located) < _LEAST_POSITIONS:
            return {}
    if not located:
        return {}
    with collected_warnings():  # of their scale, which directions do not have
        points = sensor_positions(list(located.values()))
    return dict(zip(located, points / np.linalg.norm(points, axis=1, keepdims=True), strict=True))


def _angle(direction: Floats, targets: Floats) -> float:
    """In degrees, to the nearest of (target, 3)."""
    cosines = targets @ direction / np.linalg.norm(targets, axis=1)
    return float(np.degrees(np.arccos(min(cosines.max(), 1))))


def forehead(signal: Signal, *, bad: bool = False) -> Forehead | None:
    """Among the EEG channels that are neither bad nor interpolated, or among all. None without frontal ones."""
    eeg = {row: signal.channels[row] for row in signal.of_type("eeg", bad=True) if signal.channels[row].unit == "V"}
    directions = {
        row: direction
        for row, direction in _directions(eeg).items()
        if bad or not (eeg[row].bad or eeg[row].name in signal.bad_reasons)
    }
    poles = np.array(list(_directions({0: Channel("Fp1", "eeg"), 1: Channel("Fp2", "eeg")}).values()))
    angles = {row: _angle(direction, poles) for row, direction in directions.items()}
    frontal = [
        row
        for row, angle in angles.items()
        if angle <= _AT_THE_EYES or (angle <= _FRONTAL and abs(directions[row][0]) > _MIDLINE)
    ]
    behind = [row for row, angle in angles.items() if angle >= _BEHIND]
    if not frontal or not behind:
        return None
    nearest = min(angles[row] for row in frontal)
    front = [row for row in frontal if angles[row] <= nearest + 10]
    eyes = poles - [0, 0, _EYES_BELOW]
    face = [row for row, each in directions.items() if each[2] < poles[0, 2] and _angle(each, eyes) <= _AT_THE_EYES]
    further = [row for row in angles if row not in front and row not in face]
    return Forehead(front, further, behind, is_at_the_eyes=nearest <= _AT_THE_EYES)


def slow_rate(rate: float) -> float:
    """Of what `slow_waves` gives."""
    return rate / _stride(rate)


def _stride(rate: float) -> int:
    return max(int(rate // _LEAST_RATE), 1)


def slow_waves(signal: Signal) -> Floats:
    """(channel, sample) in the band of blinks, at a lower rate, and without the bad spans."""
    from scipy.signal import butter

    sections = butter(2, (BAND[0], min(BAND[1], 0.4 * signal.rate)), "bandpass", fs=signal.rate, output="sos")
    good = np.flatnonzero(~signal.in_bad_span())[:: _stride(signal.rate)]
    parts = []
    for block in blocks(len(signal.data), signal.data[0].nbytes):
        part = per_segment(replace(signal, data=signal.data[block]), lambda data: iir(data, sections, causal=False))
        parts.append(part.data[:, good])
    return np.concatenate(parts)


def _deviation(wave: Floats) -> float:
    """The standard deviation of its background, which blinks hardly move."""
    return 1.4826 * float(np.median(np.abs(wave)))


def _peaks(wave: Floats, rate: float, least: float) -> Integers:
    """The samples of the positive peaks that reach this height, and stand out from the background."""
    from scipy.signal import find_peaks

    height = max(least, _LEAST_DEVIATIONS * _deviation(wave))
    return find_peaks(wave, height=height, distance=max(_REACH * rate, 1))[0]


def _blinks(wave: Floats, rate: float, least: float) -> Integers:
    """Its peaks, or none if they are few, or typically the crests of a rhythm such as theta."""
    from scipy.signal import find_peaks

    peaks = _peaks(wave, rate, least)
    if len(peaks):  # over a quiet background, the filter's ringing has peaks too
        peaks = peaks[wave[peaks] >= 0.2 * np.quantile(wave[peaks], 0.8)]
    if len(peaks) < LEAST_BLINKS:
        return peaks[:0]
    reach = round(_REACH * rate)
    larger = peaks[wave[peaks] >= np.median(wave[peaks])]
    around = np.pad(wave, reach)[larger[:, None] + np.arange(2 * reach + 1)]
    typical = np.median(around / wave[larger, None], axis=0)
    crests = find_peaks(typical, height=0.25, prominence=0.25)[0]
    is_rhythm = (crests < reach).any() and (crests > reach).any()
    return peaks[:0] if is_rhythm else peaks


def blinks_at_the_forehead(source: Floats, pattern: Floats, place: Forehead, rate: float) -> int:
    """How many a component has. ``source`` is from slow waves, and ``pattern`` is by the signal's rows."""
    size = place.blink_size(pattern)
    if not size:
        return 0
    # Some systems store negative upwards. Further back than the eyes, though, large negative waves are the brain's.
    wave = size * source
    count = len(_blinks(wave, rate, place.gain * LEAST_VOLTS))
    if not count and place.is_at_the_eyes and np.mean(wave**3) < 0:
        return len(_blinks(-wave, rate, LEAST_VOLTS))
    return count


def blinks_in_the_eog(source: Floats, eog: Floats, rate: float) -> int:
    """How many a component has, if one of the channels (channel, sample) moves with them, however noisy it is."""
    peaks = _blinks(_upright(source), rate, 0)
    if not len(peaks):
        return 0
    for channel in eog:
        deflection = abs(np.median(channel[peaks]))
        standard_error = 1.25 * _deviation(channel) / np.sqrt(len(peaks))
        if deflection >= max(LEAST_EOG_VOLTS, 4 * standard_error):
            return len(peaks)
    return 0


def _upright(wave: Floats) -> Floats:
    return wave if np.mean(wave**3) >= 0 else -wave


def _count(signal: Signal, least: float) -> int:
    """In the channel that shows most. Peaks of any shape count, so that blinks which were not recognised do too."""
    waves = slow_waves(signal)
    return max(len(_peaks(np.abs(wave), slow_rate(signal.rate), least)) for wave in waves) if waves.size else 0


def count_in_eog(signal: Signal) -> int:
    rows = signal.of_type("eog")
    return _count(signal.picked(rows), LEFT_VOLTS) if rows else 0


def count_at_forehead(signal: Signal, place: Forehead) -> int:
    return _count(replace(signal, data=place.trace(signal.data)[None]), place.gain * LEFT_VOLTS)


def count_in_all_channels(signal: Signal, place: Forehead) -> int:
    """The peaks of a blink's size that most EEG channels have alike, and that are therefore no blinks."""
    rows = place.front + place.further
    parts = [np.median(signal.data[rows, block], axis=0) for block in blocks(signal.data.shape[1], 8 * len(rows))]
    return _count(replace(signal, data=np.concatenate(parts)[None]), LEFT_VOLTS)
