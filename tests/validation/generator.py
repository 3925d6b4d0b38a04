"""The two noisy, mixed nodes from which the ordinary designs are simulated: a theta rhythm in a drives b."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from trials import analysis_of, epochs_of

RATE, SAMPLES, WARM_UP = 100.0, 60, 100
THETA = {"select": {"pairs": [["a", "b"]], "freq": [4, 8]}, "average": ["freq", "time"]}
"""The one cell that most rows test."""
MAP = {"select": {"freq": [2, 30]}}
"""Every link and frequency, for clusters."""


def models(**changes):
    settings = {"order": 6, "freqs": {"from": 2, "to": 30, "step": 1}, "measures": ["gc_spectral"]}
    return analysis_of("mvar", **settings | changes)


def rhythm(noise, radius, freq):
    """An AR(2) process, whose poles have this radius and frequency."""
    return lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * freq / RATE), radius**2], noise)


def sensor_noise(shape, rng):
    return 0.5 * rng.standard_normal(shape) + lfilter([1], [1, -0.9], rng.standard_normal(shape))


@dataclass(frozen=True)
class Brain:
    """One subject in one condition. A size is a number, or an array of (trial, 1)."""

    theta: float = 6.0
    """The frequency of a's rhythm."""
    coupling: float = 0.08
    drive: float = 1.0
    """The size of a's rhythm."""
    own: float = 1.0
    """The size of b's own input."""
    mixing: float = 0.15
    noise_a: float = 1.5
    noise_b: float = 0.75
    white_a: float = 0.0
    white_b: float = 0.0
    hidden: float = 0.0
    """A third rhythm, which reaches a after 10 ms and b after 30 ms."""

    @classmethod
    def drawn(cls, rng, **changes):
        """Subjects differ in their rhythm and their coupling."""
        return cls(**{"theta": rng.uniform(5, 7), "coupling": 0.08 * np.exp(rng.normal(0, 0.15))} | changes)

    def trials(self, count, rng, *, samples=SAMPLES, nodes=2):
        """(trial, node, sample). A third node is a rhythm of its own, with some of a and b mixed in."""
        shape = (count, WARM_UP + samples)
        a = self.drive * rhythm(rng.standard_normal(shape), 0.85, self.theta)
        b = rhythm(self.own * rng.standard_normal(shape) + self.coupling * np.roll(a, 2, axis=-1), 0.7, 10)
        hidden = self.hidden * rhythm(rng.standard_normal(shape), 0.85, self.theta)
        at_a = a + self.mixing * b + self.noise_a * sensor_noise(shape, rng) + np.roll(hidden, 1, axis=-1)
        at_b = b + self.mixing * a + self.noise_b * sensor_noise(shape, rng) + np.roll(hidden, 3, axis=-1)
        sensors = [at_a + self.white_a * rng.standard_normal(shape), at_b + self.white_b * rng.standard_normal(shape)]
        if nodes == 3:
            c = rhythm(rng.standard_normal(shape), 0.7, 15)
            sensors.append(c + self.mixing * (a + b) + self.noise_b * sensor_noise(shape, rng))
        return np.stack(sensors, axis=1)[..., WARM_UP:]


def two_conditions(first, second, rng, counts=(20, 60), nodes=2):
    """A subject whose conditions x and y come from these two brains."""
    data = [brain.trials(count, rng, nodes=nodes) for brain, count in zip((first, second), counts, strict=True)]
    return epochs_of(np.concatenate(data), counts[0], rate=RATE)


def scopes(link=("a", "b"), **changes):
    """One cell; clusters over a whole map; that cell in a joint model. Each is (nodes, analysis, test's settings)."""
    cell = THETA | {"select": THETA["select"] | {"pairs": [list(link)]}, "correction": "max"}
    return [(2, models(**changes), cell), (2, models(**changes), MAP), (3, models(**changes), cell)]
