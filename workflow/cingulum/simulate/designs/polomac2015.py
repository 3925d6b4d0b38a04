"""People who answer tones in an easy and a hard task, in a CTF 275 system, after Polomac and colleagues (2015).

Planted, off the grid: a 40 Hz burst in both auditory cortices at 55 ms, whose phase varies between trials; and the
same burst a quarter cycle later in the dorsal anterior cingulate, larger in the hard task, and there the larger the
faster a subject is. The visual cortex and the posterior cingulate hold only activity of their own. Each block has its
own position of the head, a distant field for the compensation, mains, a heartbeat, saccadic spikes, a tense muscle,
muscle bursts and a sensor jump.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.heads import AMBIENT, ctf_header, magnetic_fields, near, scattered
from cingulum.simulate.sources import at_events, background, band_noise, electrocardiogram, spread_evenly

PLANTED = {"auditory_left": (-50, -23, 11), "auditory_right": (51, -23, 11), "cingulate": (5, 33, 19)}
"""In MNI millimetres."""
_CONTROLS = ((-9, -90, 2), (9, -88, 2), (-6, -44, 26), (6, -42, 26))
_OTHERS = {"ECG": "ecg", "HEOG": "eog"} | {f"HLC00{coil}{axis}": "misc" for coil in "123" for axis in "123"}
_SENSORS = 274


class Polomac2015(Simulation):
    DATATYPE = "meg"
    TASK = "tones"
    SIZES = ((8, 60), (13, 100))
    COLUMNS = {
        "difficulty": "easy or hard.",
        "pitch": "In Hz. In the hard task, 1000 asks for no response.",
        "outcome": "correct or error.",
    }

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        rate, skill, targets = 600.0 if self.full else 400.0, spread_evenly(index), self.size[1]
        places = np.vstack([np.array(list(PLANTED.values())) + rng.normal(0, 1.5, (3, 3)), _CONTROLS]) / 1000
        others, directions = scattered(60, rng)
        orientations = np.vstack(
            [[0, 0.3, 0.95], [0, 0.3, 0.95], [0, -0.4, 0.9], *[[0, 0, 1]] * 2, [0, 1, 0], [1, 0, 0], directions]
        )
        blocks = (
            ("hard", [800, 1200, 1000], 0.95 - 0.4 * skill, 0.6 + skill),
            ("easy", [800, 800], rng.uniform(0.3, 0.4), 0.15),
        )
        for number, (difficulty, pitches, speed, cingulate) in enumerate(blocks, start=1):
            pitch = rng.permutation(np.repeat(pitches, targets // 2))
            tones = np.round(3 + np.cumsum(rng.uniform(1.6, 1.8, len(pitch))), 3)
            events: list[dict[str, object]] = []
            for tone, hertz in zip(tones, pitch.tolist(), strict=True):
                wrong = rng.random() < (0.045 if difficulty == "hard" else 0.01)
                labels = {"difficulty": difficulty, "pitch": hertz, "outcome": "error" if wrong else "correct"}
                answer = {"onset": round(tone + speed * rng.lognormal(0, 0.12), 3), "trial_type": "response"}
                events += [{"onset": tone, "trial_type": "tone", **labels}, *[answer | labels] * (hertz != 1000)]
            pickup = rng.normal(0, 0.02, (_SENSORS, len(AMBIENT)))
            header = ctf_header(rate, rng.normal(0, 0.002, 3), _OTHERS, pickup)
            fields = magnetic_fields(header, np.vstack([places, others]), orientations)
            data = _record(header, fields, _moments(tones, cingulate, len(orientations), rate, rng), pickup, rng)
            channels = tuple(map(Channel, header["ch_names"], header.get_channel_types()))
            yield SimulatedRun(Signal(data, rate, channels, header=header), events, {"run": str(number)})


def _moments(tones: Floats, cingulate: float, count: int, rate: float, rng: np.random.Generator) -> Floats:
    """In A·m."""
    moments = background(rng.standard_normal((count, round((tones[-1] + 4) * rate))), 10, rate)
    moments *= np.repeat([1, 4, 1], [3, len(_CONTROLS), count - 3 - len(_CONTROLS)])[:, None] * 4e-9 / moments[0].std()
    times = np.arange(round(0.15 * rate)) / rate - 0.055
    for start, phase in zip(np.round(tones * rate).astype(int), rng.normal(0, 0.6, len(tones)), strict=True):
        for row, (size, lag) in enumerate(((3e-9, 0), (3e-9, 0), (cingulate * 7e-9, 1 / 160))):
            burst = np.exp(-(((times - lag) / 0.02) ** 2) / 2) * np.cos(2 * np.pi * 40 * (times - lag) + phase)
            moments[row, start : start + len(times)] += size * burst
    return moments


def _record(header: Any, fields: Floats, moments: Floats, pickup: Floats, rng: np.random.Generator) -> Floats:
    rate, samples = header["sfreq"], moments.shape[1]
    seconds, sensors = samples / rate, np.array([entry["loc"][:3] for entry in header["chs"][:_SENSORS]])

    def sometimes(shape: Floats, count: float) -> Floats:
        return at_events(shape, rng.uniform(1, seconds - 2, round(count)), samples, rate)

    ambient = 2e-11 * (
        background(rng.standard_normal((3, samples)), 1, rate) / 10 + np.sin(2 * np.pi * 50 * np.arange(samples) / rate)
    )
    heart = electrocardiogram(0.85 + 0.03 * band_noise(0.05, 0.4, samples, rate, rng), rate)
    spike = np.arange(-round(0.015 * rate), round(0.015 * rate) + 1) / (0.004 * rate)
    saccades = sometimes(spike * np.exp(-(spike**2) / 2), 1.5 * seconds)
    artefacts = [
        (4e-12 * sensors[:, 0] / 0.1 * near(sensors, np.array([0, 0, -0.3]), 0.1), heart),
        (
            1e-12
            * (near(sensors, np.array([0.05, 0.1, -0.08]), 0.03) - near(sensors, np.array([-0.05, 0.1, -0.08]), 0.03)),
            saccades,
        ),
        (
            6e-14 * near(sensors, np.array([0.1, -0.02, -0.1]), 0.03),
            rng.laplace(size=samples) * (1 + 0.5 * band_noise(0.2, 4, samples, rate, rng)),
        ),
        (
            1.5e-12 * near(sensors, np.array([-0.1, 0, -0.1]), 0.08),
            sometimes(np.hanning(round(0.4 * rate)), seconds / 50) * rng.standard_normal(samples),
        ),
    ]
    data = np.empty((header["nchan"], samples))
    patterns, courses = zip(*artefacts, strict=True)
    np.matmul(
        np.column_stack([fields, pickup, *patterns]), np.vstack([moments, ambient, *courses]), out=data[:_SENSORS]
    )
    for row in data[:_SENSORS]:
        row += 1.5e-16 * np.sqrt(rate) * rng.standard_normal(samples, dtype=np.float32)
    data[rng.integers(_SENSORS), rng.integers(samples) :] += 3e-11
    wander = np.cumsum(rng.standard_normal((3, 40)), axis=1) * 2e-4
    drift = [np.interp(np.arange(samples), np.linspace(0, samples, 40), each) for each in wander]
    coils = [
        place[axis] + drift[axis]
        for place in ((0, 0.1, -0.066), (-0.08, 0, -0.066), (0.08, 0, -0.066))
        for axis in range(3)
    ]
    body = 1e-3 * heart + 2e-6 * rng.standard_normal(samples), 5e-5 * saccades + 1e-6 * rng.standard_normal(samples)
    data[_SENSORS:] = np.vstack([ambient, *body, *coils])
    return data
