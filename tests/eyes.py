"""Simulated EEG with blinks, whose parts are known."""

from dataclasses import dataclass

import numpy as np

from cingulum.data.channels import Channel, name_key
from cingulum.data.scalp import mni_electrodes
from cingulum.data.signals import Signal
from cingulum.simulate.sources import at_events, background, unit
from lab import TEN_TWENTY

RATE = 128
EYES = np.array([[-0.033, 0.06, -0.035], [0.033, 0.06, -0.035]])
CINGULATE = np.array([0, 0.025, 0.04])


def dipole(positions, place, direction):
    """Its map in an unbounded conductor, with 1 as its largest magnitude."""
    offsets = positions - place
    field = offsets @ direction / np.linalg.norm(offsets, axis=1) ** 3
    return field / np.abs(field).max()


def blink_map(positions):
    """It halves every 5 cm or so, as in the recordings of `rest`: F3 has a third of Fp1, and C3 a tenth."""
    field = sum(np.linalg.norm(positions - eye, axis=1) ** -2.0 for eye in EYES)
    return field / field.max()


def theta_bursts(samples, rate, rng, *, freq=6.0, seconds=0.6, every=4.0):
    """Of amplitude 1, at random times."""
    times = np.arange(round(seconds * rate)) / rate
    onsets = np.arange(0, samples / rate - every, every)
    burst = np.hanning(len(times)) * np.cos(2 * np.pi * freq * (times - times.mean()))
    return at_events(burst, onsets + rng.uniform(0, every - seconds, len(onsets)), samples, rate)


@dataclass(frozen=True)
class Recording:
    """Each part is (channel, sample), in volts."""

    names: list[str]
    brain: np.ndarray
    blinks: np.ndarray

    @property
    def data(self):
        return self.brain + self.blinks

    def signal(self, name="sub-01_task-go"):
        return Signal(self.data, RATE, tuple(Channel(each, "eeg") for each in self.names), name=name)


def recording(rng, *, names=TEN_TWENTY, positions=None, seconds=90, blinks=20, theta=0.0, freq=6.0):
    """Every recording has the same head: twelve sources and sensor noise. ``theta`` is in µV, over the cingulate."""
    if positions is None:
        positions = np.array([mni_electrodes()[name_key(name)] for name in names])
    samples = seconds * RATE
    head = np.random.default_rng(0)
    centre = np.array([0, -0.02, 0.02])
    maps = [dipole(positions, centre + head.uniform(-0.04, 0.04, 3), head.normal(size=3)) for _ in range(12)]
    sources = [5 * unit(each) for each in background(rng.laplace(size=(12, samples)), 10, RATE)]
    brain = np.array(maps).T @ sources + rng.standard_normal((len(positions), samples))
    midfrontal = dipole(positions, CINGULATE, np.array([0, 0.5, 1]))
    brain += theta * np.outer(midfrontal, theta_bursts(samples, RATE, rng, freq=freq))
    course = np.zeros(samples)
    for onset in rng.choice(seconds - 1, blinks, replace=False):
        shape = rng.uniform(100, 250) * np.hanning(round(rng.uniform(0.2, 0.4) * RATE))
        course += at_events(shape, np.array([onset + rng.uniform(0, 0.4)]), samples, RATE)
    return Recording(list(names), 1e-6 * brain, 1e-6 * np.outer(blink_map(positions), course))
