"""Heart rate from the electrocardiogram."""

from dataclasses import replace

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.core.errors import CingulumError, warn
from cingulum.core.settings import Label, Positive
from cingulum.data.channels import Channel, require
from cingulum.data.signals import LabelledSpan, Signal
from cingulum.preprocess.chain import Step

SHORTEST, LONGEST = 0.25, 2.0
"""An interval is doubtful outside these limits, in seconds."""
JUMP = 1.5
"""It is doubtful too if it is this many times off its neighbours' median."""


def detect_beats(ecg: Floats, rate: float) -> Integers:
    """The samples of the R peaks, by SleepECG's variant of the Pan–Tompkins detector."""
    from scipy.signal import butter, sosfiltfilt
    from sleepecg import detect_heartbeats

    if len(ecg) < 5 * rate or not np.ptp(ecg):
        return np.empty(0, dtype=np.int64)
    # The detector looks for upward peaks. In an inverted lead it would take now one, now another side lobe.
    sharp = sosfiltfilt(butter(2, (5, 30), "bandpass", fs=rate, output="sos"), ecg)
    low, high = np.quantile(sharp, (0.01, 0.99))
    polarity = 1 if high > -low else -1
    return detect_heartbeats((ecg - ecg.mean()) / ecg.std() * polarity, rate)


class HeartRate(Step):
    """Gives the one channel ``heart_rate``, in beats per minute, from the intervals between beats, interpolated
    linearly between their midpoints. Implausible intervals, and times without beats, become bad spans."""

    shorthand = "channel"

    channel: Label | None = None
    """By default, the one good ECG channel."""
    rate: Positive = 16.0
    """Of the result, in Hz."""

    def apply(self, signal: Signal) -> Signal:
        rows = require(signal.channels, [self.channel]) if self.channel else signal.of_type("ecg")
        if len(rows) != 1:
            raise CingulumError(f"there are {len(rows)} good ECG channels. Name one with `channel`.")
        if signal.rate <= 60:
            raise CingulumError(f"beats cannot be found at {signal.rate:g} Hz. Put this step before resampling.")
        times = np.arange(round(signal.data.shape[1] * self.rate / signal.rate)) / self.rate
        data = np.zeros((1, len(times)))
        spans: list[LabelledSpan] = []
        for segment in signal.segments():
            start, stop = segment.start / signal.rate, segment.stop / signal.rate
            beats = start + detect_beats(signal.data[rows[0], segment], signal.rate) / signal.rate
            if len(beats) < 3:
                spans.append((start, stop, "BAD_no_heartbeat"))
                continue
            middles = (beats[1:] + beats[:-1]) / 2
            inside = times >= start - 0.5 / self.rate
            data[0, inside] = 60 / np.interp(times[inside], middles, np.diff(beats))
            spans += [(start, float(middles[0]), "BAD_no_heartbeat"), (float(middles[-1]), stop, "BAD_no_heartbeat")]
            spans += _doubtful(beats)
        if times.size and not data.any():
            raise CingulumError(f"no heartbeats were found in {signal.channels[rows[0]].name}.")
        channels = (Channel("heart_rate", "misc", own_unit="bpm"),)
        bad_spans = (*signal.bad_spans, *spans)
        return replace(
            signal,
            data=data,
            rate=self.rate,
            channels=channels,
            bad_spans=bad_spans,
            flat_spans=(),
            passband=(0, np.inf),
        )

    def describe(self) -> str:
        return "Heartbeats were detected with SleepECG, and their intervals interpolated linearly to a heart rate."


def _doubtful(beats: Floats) -> list[LabelledSpan]:
    """A bad span around each implausible interval between the ``beats``, which are in seconds."""
    from scipy.ndimage import median_filter

    intervals = np.diff(beats)
    ratios = intervals / median_filter(intervals, 9, mode="mirror")
    is_jump = np.abs(np.log(ratios)) > np.log(JUMP)
    odd = np.flatnonzero((intervals < SHORTEST) | (intervals > LONGEST) | is_jump)
    if len(odd):
        warn(f"{len(odd)} of {len(intervals)} heartbeat intervals are implausible. Trials that touch them are dropped.")
    # A false beat also spoils the interval on its other side, which shapes the curve up to the next midpoint.
    reach = np.pad((beats[1:] + beats[:-1]) / 2, 2, mode="edge").tolist()
    return [(reach[index], reach[index + 4], "BAD_heartbeat") for index in odd]
