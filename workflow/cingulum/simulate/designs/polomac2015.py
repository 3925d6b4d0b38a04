"""People who answer tones in an easy and a hard task, in a CTF 275 system, after Polomac and colleagues (2015).

Planted, off the grid: a 40 Hz burst in both auditory cortices at 55 ms, whose phase varies between trials; and the
same burst a quarter cycle later in the dorsal anterior cingulate, larger in the hard task, and there the larger the
faster a subject is. The visual cortex and the posterior cingulate hold only activity of their own. Each block has its
own position of the head, a distant field for the compensation, mains, a heartbeat, saccadic spikes, a tense muscle,
muscle bursts and a sensor jump.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.heads import AMBIENT, ctf_header, magnetic_fields, near, scattered
from cingulum.simulate.sources import at_events, background, band_noise, electrocardiogram, spread_evenly

PLANTED = {"auditory_left": (-50, -23, 11), "auditory_right": (51, -23, 11), "cingulate": (5, 33, 19)}
"""In MNI millimetres."""
_CONTROLS = ((-9, -90, 2), (9, -88, 2), (-6, -44, 26), (6, -42, 26))
_ORIENTATIONS = ((0, 0.3, 0.95), (0, 0.3, 0.95), (0, -0.4, 0.9), (0, 0, 1), (0, 0, 1), (0, 1, 0), (1, 0, 0))
"""Of the planted dipoles, and then of the controls."""
_HEAD_COILS = ((0, 0.1, -0.066), (-0.08, 0, -0.066), (0.08, 0, -0.066))
_OTHERS = {"ECG": "ecg", "HEOG": "eog"} | {f"HLC00{coil}{axis}": "misc" for coil in "123" for axis in "123"}
_SENSORS = 274
_NO_GO = 1000
"""The pitch that asks for no response."""


@dataclass(frozen=True)
class _Block:
    difficulty: str
    pitches: tuple[int, ...]
    error_rate: float
    reaction_time: float
    """The median, in seconds."""
    cingulate: float
    """The relative size of its burst."""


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
        rate = 600.0 if self.full else 400.0
        skill = spread_evenly(index)
        places, orientations = _dipoles(rng)
        blocks = (
            _Block(
                "hard", (800, 1200, _NO_GO), error_rate=0.045, reaction_time=0.95 - 0.4 * skill, cingulate=0.6 + skill
            ),
            _Block("easy", (800, 800), error_rate=0.01, reaction_time=rng.uniform(0.3, 0.4), cingulate=0.15),
        )
        for number, block in enumerate(blocks, start=1):
            pitches = rng.permutation(np.repeat(block.pitches, self.size[1] // 2))
            tones = np.round(3 + np.cumsum(rng.uniform(1.6, 1.8, len(pitches))), 3)
            events = _events(block, tones, pitches, rng)
            pickup = rng.normal(0, 0.02, (_SENSORS, len(AMBIENT)))
            head_shift = rng.normal(0, 0.002, 3)
            header = ctf_header(rate, head_shift, _OTHERS, pickup)
            fields = magnetic_fields(header, places, orientations)
            moments = _moments(tones, block.cingulate, len(places), rate, rng)
            data = _record(header, fields, moments, pickup, rng)
            channels = tuple(map(Channel, header["ch_names"], header.get_channel_types()))
            yield SimulatedRun(Signal(data, rate, channels, header=header), events, {"run": str(number)})


def _dipoles(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Places in metres, and orientations: of the planted dipoles, the controls, and 60 for the background."""
    planted = np.array(list(PLANTED.values())) + rng.normal(0, 1.5, (3, 3))
    named = np.vstack([planted, _CONTROLS]) / 1000
    others, directions = scattered(60, rng)
    return np.vstack([named, others]), np.vstack([_ORIENTATIONS, directions])


def _events(block: _Block, tones: Floats, pitches: Integers, rng: np.random.Generator) -> list[dict[str, object]]:
    events: list[dict[str, object]] = []
    for tone, pitch in zip(tones, pitches.tolist(), strict=True):
        wrong = rng.random() < block.error_rate
        response = round(tone + block.reaction_time * rng.lognormal(0, 0.12), 3)
        labels = {"difficulty": block.difficulty, "pitch": pitch, "outcome": "error" if wrong else "correct"}
        events.append({"onset": tone, "trial_type": "tone", **labels})
        if pitch != _NO_GO:
            events.append({"onset": response, "trial_type": "response", **labels})
    return events


def _moments(tones: Floats, cingulate: float, count: int, rate: float, rng: np.random.Generator) -> Floats:
    """(dipole, sample) in A·m, for so many dipoles in the order of `_dipoles`."""
    samples = round((tones[-1] + 4) * rate)
    moments = background(rng.standard_normal((count, samples)), 10, rate)
    gains = np.ones((count, 1))
    gains[len(PLANTED) : len(PLANTED) + len(_CONTROLS)] = 4
    moments *= gains * 4e-9 / moments[0].std()
    times = np.arange(round(0.15 * rate)) / rate - 0.055
    starts = np.round(tones * rate).astype(int)
    phases = rng.normal(0, 0.6, len(tones))
    sizes_and_lags = ((3e-9, 0), (3e-9, 0), (cingulate * 7e-9, 1 / 160))
    for start, phase in zip(starts, phases, strict=True):
        for row, (size, lag) in enumerate(sizes_and_lags):
            envelope = np.exp(-(((times - lag) / 0.02) ** 2) / 2)
            burst = envelope * np.cos(2 * np.pi * 40 * (times - lag) + phase)
            moments[row, start : start + len(times)] += size * burst
    return moments


def _artefact_patterns(header: Any) -> list[Floats]:
    """In tesla at each sensor: of the heart, saccadic spikes, a tense muscle and muscle bursts."""
    sensors = np.array([entry["loc"][:3] for entry in header["chs"][:_SENSORS]])
    heart = 4e-12 * sensors[:, 0] / 0.1 * near(sensors, np.array([0, 0, -0.3]), 0.1)
    right_eye = near(sensors, np.array([0.05, 0.1, -0.08]), 0.03)
    left_eye = near(sensors, np.array([-0.05, 0.1, -0.08]), 0.03)
    saccades = 1e-12 * (right_eye - left_eye)
    tension = 6e-14 * near(sensors, np.array([0.1, -0.02, -0.1]), 0.03)
    bursts = 1.5e-12 * near(sensors, np.array([-0.1, 0, -0.1]), 0.08)
    return [heart, saccades, tension, bursts]


def _artefact_courses(samples: int, rate: float, rng: np.random.Generator) -> list[Floats]:
    """In the order of their patterns."""
    seconds = samples / rate

    def sometimes(shape: Floats, count: float) -> Floats:
        return at_events(shape, rng.uniform(1, seconds - 2, round(count)), samples, rate)

    heart = electrocardiogram(0.85 + 0.03 * band_noise(0.05, 0.4, samples, rate, rng), rate)
    spike = np.arange(-round(0.015 * rate), round(0.015 * rate) + 1) / (0.004 * rate)
    saccades = sometimes(spike * np.exp(-(spike**2) / 2), 1.5 * seconds)
    tension = rng.laplace(size=samples) * (1 + 0.5 * band_noise(0.2, 4, samples, rate, rng))
    bursts = sometimes(np.hanning(round(0.4 * rate)), seconds / 50) * rng.standard_normal(samples)
    return [heart, saccades, tension, bursts]


def _head_localisation(samples: int, rng: np.random.Generator) -> list[Floats]:
    """Each head coil's x, y and z over time, in metres. The three wander together."""
    wander = np.cumsum(rng.standard_normal((3, 40)), axis=1) * 2e-4
    drift = np.array([np.interp(np.arange(samples), np.linspace(0, samples, 40), each) for each in wander])
    return [np.array(place)[:, None] + drift for place in _HEAD_COILS]


def _record(header: Any, fields: Floats, moments: Floats, pickup: Floats, rng: np.random.Generator) -> Floats:
    """(channel, sample) in SI units, for all the header's channels."""
    rate = header["sfreq"]
    samples = moments.shape[1]
    distant = background(rng.standard_normal((3, samples)), 1, rate) / 10
    mains = np.sin(2 * np.pi * 50 * np.arange(samples) / rate)
    ambient = 2e-11 * (distant + mains)
    artefacts = _artefact_courses(samples, rate, rng)
    patterns = np.column_stack([fields, pickup, *_artefact_patterns(header)])

    data = np.empty((header["nchan"], samples))
    np.matmul(patterns, np.vstack([moments, ambient, *artefacts]), out=data[:_SENSORS])
    for row in data[:_SENSORS]:
        row += 1.5e-16 * np.sqrt(rate) * rng.standard_normal(samples, dtype=np.float32)
    jumping_sensor = rng.integers(_SENSORS)
    jump = rng.integers(samples)
    data[jumping_sensor, jump:] += 3e-11

    coils = _head_localisation(samples, rng)
    heart, saccades, *_ = artefacts
    ecg = 1e-3 * heart + 2e-6 * rng.standard_normal(samples)
    eog = 5e-5 * saccades + 1e-6 * rng.standard_normal(samples)
    data[_SENSORS:] = np.vstack([ambient, ecg, eog, *coils])
    return data
