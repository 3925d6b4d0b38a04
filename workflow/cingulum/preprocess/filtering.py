"""Filters that stay within each continuous stretch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cingulum.core.arrays import Floats, blocks
from cingulum.data.signals import Signal


def per_segment(signal: Signal, function: Callable[[Floats], Floats]) -> Signal:
    """Apply a function of (channel, sample) to each stretch, a few channels at a time."""
    result = np.empty_like(signal.data)
    for segment in signal.segments():
        for rows in blocks(len(result), 8 * (segment.stop - segment.start), budget=2**22):
            result[rows, segment] = function(signal.data[rows, segment])
    return replace(signal, data=result)


def iir(data: Floats, sections: Floats, *, causal: bool) -> Floats:
    """Filter (channel, sample) by second-order sections.

    It runs forwards and backwards or, if causal, forwards from the steady state of the first sample.
    """
    from scipy import signal

    if causal:
        steady_state = signal.sosfilt_zi(sections)[:, None] * data[:, :1]
        return signal.sosfilt(sections, data, zi=steady_state)[0]
    slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in sections)
    ringing = int(np.log(1e-3) / np.log(max(slowest_pole, 0.5)))  # samples, until a thousandth is left
    return signal.sosfiltfilt(sections, data, padlen=min(ringing, data.shape[1] - 1))
