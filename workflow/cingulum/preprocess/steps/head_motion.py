"""Head movement, from CTF's continuous head localisation."""

import re
from dataclasses import replace

import numpy as np

from cingulum.core.errors import CingulumError
from cingulum.core.settings import Positive
from cingulum.data.channels import Channel
from cingulum.data.meg import coil_key
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step


class HeadMotion(Step):
    """Gives the one channel ``head_motion``: the largest distance, in metres, of the three head coils from where they
    were at the start of the run. It reads the channels HLC0011 to HLC0033."""

    rate: Positive = 10.0
    """Of the result, in Hz."""

    def apply(self, signal: Signal) -> Signal:
        keys = {coil_key(channel.name): row for row, channel in enumerate(signal.channels)}
        rows = [keys[key] for key in sorted(keys) if re.fullmatch("hlc00[123][123]", key)]
        if len(rows) < 9:
            raise CingulumError("the recording has no continuous head localisation, HLC0011 to HLC0033.")
        times = np.arange(int(signal.data.shape[1] * self.rate / signal.rate)) / self.rate
        samples = (times * signal.rate).astype(int)
        coils = signal.data[:, samples][rows].reshape(3, 3, -1)  # (coil, axis, time)
        if times.size and not coils[..., 0].any():
            raise CingulumError("the head coils have no position at the start of the run.")
        distance = np.linalg.norm(coils - coils[..., :1], axis=1).max(axis=0, keepdims=True)
        channels = (Channel("head_motion", "misc", own_unit="m"),)
        return replace(signal, data=distance, rate=self.rate, channels=channels, flat_spans=(), passband=(0, np.inf))

    def describe(self) -> str:
        return "Head motion was the largest distance of a head coil from its place at the start of the run."
