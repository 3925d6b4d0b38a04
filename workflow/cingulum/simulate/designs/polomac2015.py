"""People who answer tones in an easy and a hard task, in a CTF 275 system, after Polomac and colleagues (2015).

Planted on the shared background, off the grid: a 40 Hz burst in both auditory cortices at 55 ms, whose phase varies
between trials; and the same burst a quarter cycle later in the dorsal anterior cingulate, larger in the hard task. Both
tend to be larger in subjects who are fast in that task. Each block has its own position of the head, saccadic spikes, a
tense muscle, muscle bursts and a sensor jump.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats, Integers
from cingulum.core.settings import Flag
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.background import Person, Session, effect_size, helmet, related_score
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.heads import AMBIENT, ctf_header, magnetic_fields, near
from cingulum.simulate.sources import at_events

PLANTED = {"auditory_left": (-50, -23, 11), "auditory_right": (51, -23, 11), "cingulate": (5, 33, 19)}
"""In MNI millimetres."""
_ORIENTATIONS = np.array([(0, 0.3, 0.95), (0, 0.3, 0.95), (0, -0.4, 0.9)])
_HEAD_COILS = ((0, 0.1, -0.066), (-0.08, 0, -0.066), (0.08, 0, -0.066))
_OTHERS = {"ECG": "ecg", "HEOG": "eog"} | {f"HLC00{coil}{axis}": "misc" for coil in "123" for axis in "123"}
_SENSORS = 274
_NO_GO = 1000
"""The pitch that asks for no response."""
_GAMMA = 40.0
_PEAK, _WIDTH = 0.055, 0.02
"""Of the auditory burst, in seconds."""
_PHASE_JITTER = 0.6
"""Its standard deviation over trials, in radians."""


@dataclass(frozen=True)
class Effects:
    """The bursts' peak moments in A·m, on average over subjects."""

    auditory: float
    cingulate_hard: float
    cingulate_easy: float
    correlation: float
    """Of a subject's bursts with speed in the hard task, before any noise."""
    spread: float
    """Of those bursts' logarithms over subjects."""


QUICK = Effects(auditory=36e-9, cingulate_hard=36e-9, cingulate_easy=8e-9, correlation=0.99, spread=0.6)
FULL = Effects(auditory=6e-9, cingulate_hard=5.2e-9, cingulate_easy=2.8e-9, correlation=0.8, spread=0.35)
"""docs/studies/polomac2015.md sets the resulting power ratios beside the paper's."""


@dataclass(frozen=True)
class _Block:
    difficulty: str
    pitches: tuple[int, ...]
    error_rate: float
    reaction_time: float
    """The median, in seconds."""
    cingulate: float
    """The peak moment of its burst."""


class Polomac2015(Simulation):
    DATATYPE = "meg"
    TASK = "tones"
    SIZES = ((8, 60), (13, 100))
    COLUMNS = {
        "difficulty": "easy or hard.",
        "pitch": "In Hz. In the hard task, 1000 asks for no response.",
        "outcome": "correct or error.",
    }

    linked: Flag = True
    """Whether the cingulate's phase follows the auditory cortices'. Otherwise, each only follows the tone."""

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        effects = FULL if self.full else QUICK
        rate = 600.0 if self.full else 400.0
        person = Person.drawn(rng)
        places = (np.array(list(PLANTED.values())) + rng.normal(0, 1.5, (3, 3))) / 1000
        speed = rng.standard_normal()
        auditory = person.gain * effects.auditory * _strength(speed, effects, rng)
        cingulate_hard = person.gain * effects.cingulate_hard * _strength(speed, effects, rng)
        cingulate_easy = person.gain * effect_size(effects.cingulate_easy, rng, spread=0.3)
        blocks = [
            _Block("hard", (800, 1200, _NO_GO), 0.045, 0.72 * np.exp(-0.2 * speed), cingulate_hard),
            _Block("easy", (800, 800), 0.01, rng.lognormal(np.log(0.345), 0.17), cingulate_easy),
        ]
        if index % 2:  # the order is counterbalanced
            blocks.reverse()
        for run, block in enumerate(blocks):
            pitches = rng.permutation(np.repeat(block.pitches, self.size[1] // 2))
            tones = np.round(3 + np.cumsum(rng.uniform(1.6, 1.8, len(pitches))), 3)
            session = Session(person, round((tones[-1] + 4) * rate), rate, rng, run, len(blocks))
            pickup = rng.normal(0, 0.02, (_SENSORS, len(AMBIENT)))
            header = ctf_header(rate, rng.normal(0, 0.002, 3), _OTHERS, pickup)
            data = _record(session, header, pickup)
            moments = np.array([auditory, auditory, block.cingulate])[:, None] * self._bursts(session, tones)
            data[:_SENSORS] += magnetic_fields(header, places, _ORIENTATIONS) @ moments
            channels = tuple(map(Channel, header["ch_names"], header.get_channel_types()))
            signal = Signal(data, rate, channels, header=header)
            yield SimulatedRun(signal, _events(block, tones, pitches, rng), {"run": str(run + 1)})

    def _bursts(self, session: Session, tones: Floats) -> Floats:
        """(dipole, sample) in the order of `PLANTED`, with peaks of 1."""
        heard, unrelated = session.rng.normal(0, _PHASE_JITTER, (2, len(tones)))
        auditory = _gamma_bursts(session, tones, heard, _PEAK)
        cingulate = _gamma_bursts(session, tones, heard if self.linked else unrelated, _PEAK + 0.25 / _GAMMA)
        return np.array([auditory, auditory, cingulate])


def _strength(speed: float, effects: Effects, rng: np.random.Generator) -> float:
    """A subject's factor on a burst. It is log-normal around a mean of 1, and tends to grow with the speed."""
    return np.exp(effects.spread * related_score(speed, effects.correlation, rng) - effects.spread**2 / 2)


def _gamma_bursts(session: Session, tones: Floats, phases: Floats, peak: float) -> Floats:
    times = np.arange(round(0.15 * session.rate)) / session.rate - peak
    envelope = np.exp(-((times / _WIDTH) ** 2) / 2)
    course = np.zeros(session.samples)
    for start, phase in zip(np.round(tones * session.rate).astype(int), phases, strict=True):
        course[start : start + len(times)] += envelope * np.cos(2 * np.pi * _GAMMA * times + phase)
    return course


def _events(block: _Block, tones: Floats, pitches: Integers, rng: np.random.Generator) -> list[dict[str, object]]:
    events: list[dict[str, object]] = []
    for tone, pitch in zip(tones, pitches.tolist(), strict=True):
        wrong = rng.random() < block.error_rate
        response = round(tone + min(block.reaction_time * rng.lognormal(0, 0.12), 1.5), 3)
        labels = {"difficulty": block.difficulty, "pitch": pitch, "outcome": "error" if wrong else "correct"}
        events.append({"onset": tone, "trial_type": "tone", **labels})
        if pitch != _NO_GO:
            events.append({"onset": response, "trial_type": "response", **labels})
    return events


def _artefact_patterns(header: Any) -> Floats:
    """(sensor, artefact) in tesla: of saccadic spikes, a tense muscle and muscle bursts."""
    sensors = np.array([entry["loc"][:3] for entry in header["chs"][:_SENSORS]])
    right_eye = near(sensors, np.array([0.05, 0.1, -0.08]), 0.03)
    left_eye = near(sensors, np.array([-0.05, 0.1, -0.08]), 0.03)
    saccades = 1e-12 * (right_eye + left_eye)
    tension = 1e-13 * near(sensors, np.array([0.1, -0.02, -0.1]), 0.03)
    bursts = 2e-12 * near(sensors, np.array([-0.1, 0, -0.1]), 0.08)
    return np.column_stack([saccades, tension, bursts])


def _artefact_courses(session: Session) -> Floats:
    """(artefact, sample), in the order of their patterns."""
    rng, rate, samples = session.rng, session.rate, session.samples
    seconds = samples / rate

    def sometimes(shape: Floats, count: float) -> Floats:
        return at_events(shape, rng.uniform(1, seconds - 2, round(count)), samples, rate)

    spike = np.arange(-round(0.015 * rate), round(0.015 * rate) + 1) / (0.004 * rate)
    saccades = sometimes(spike * np.exp(-(spike**2) / 2), 1.5 * seconds)
    tension = rng.laplace(size=samples) * np.exp(0.4 * session.wander(1))
    bursts = sometimes(np.hanning(round(0.4 * rate)), seconds / 50) * rng.standard_normal(samples)
    return np.array([saccades, tension, bursts])


def _head_localisation(session: Session) -> list[Floats]:
    """Each head coil's x, y and z over time, in metres. The three wander together."""
    drift = 6e-4 * np.array([session.wander(40) for _ in "xyz"])
    return [np.array(place)[:, None] + drift for place in _HEAD_COILS]


def _record(session: Session, header: Any, pickup: Floats) -> Floats:
    """(channel, sample) in SI units, for all the header's channels: everything but the planted bursts."""
    sensors, references = helmet(session, header, pickup)
    artefacts = _artefact_courses(session)
    sensors += _artefact_patterns(header) @ artefacts
    sensors[session.rng.integers(_SENSORS), session.rng.integers(session.samples) :] += 3e-11  # a jump
    eog = session.roughly(50 * artefacts[0], delay=0.002, noise=1.0)
    return np.vstack([sensors, references, 1e-6 * session.ecg(), 1e-6 * eog, *_head_localisation(session)])
