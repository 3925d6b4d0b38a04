"""People who tell masked shapes apart, after the design of Cohen and van Gaal (2013).

Planted for 0.7 s after an error, in radial dipoles that reach the scalp through a sphere model: theta beneath FCz,
which drives four frontal and central sources and the occipital one, and whose phase sets the size of a midfrontal
rhythm at 12 to 18 Hz. All three are weaker if another error follows, and stronger in subjects who adapt better. Before
a correct trial, occipital alpha drives the midfrontal source, and its phase sets the size of occipital gamma. Errors
slow the next response. There are blinks, and partial errors in the thumbs' EMG. The source beneath P7 takes no part.
Above 45 Hz, a tense muscle there drowns what the other sources send.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.data.channels import Channel, name_key
from cingulum.data.scalp import mni_electrodes
from cingulum.data.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.heads import biosemi_cap, near, scalp_potentials
from cingulum.simulate.sources import at_events, band_noise, delayed, plateau, rhythm, spread_evenly

DELAY = 0.024
_WEAKEST, _STRONGEST = 0.35, 1.75
_EYES = np.array([0, 0.075, -0.03])


@dataclass(frozen=True)
class _Trials:
    """One entry for each trial. Times are in seconds."""

    stimuli: Floats
    responses: Floats
    errors: Booleans
    left: Booleans
    twitches: Booleans
    """Partial errors: the wrong thumb moved first."""
    rate: float

    @property
    def samples(self) -> int:
        return round((self.responses[-1] + 7) * self.rate)

    def course(self, shape: Floats, onsets: Floats) -> Floats:
        return at_events(shape, onsets, self.samples, self.rate)


class Cohen2013(Simulation):
    DATATYPE = "eeg"
    TASK = "shapes"
    SIZES = ((12, 300), (19, 300))
    COLUMNS = {"outcome": "correct or error.", "hand": "The thumb that pressed: left or right."}

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        skill = spread_evenly(index)
        adaptation = 0.45 + 0.3 * skill
        strength = _WEAKEST + (_STRONGEST - _WEAKEST) * skill
        rate = 512.0 if self.full else 256.0
        trials = _behave(self.size[1], adaptation, rate, rng)
        names = (*biosemi_cap(), "A1", "A2")
        microvolts = _record(names, trials, strength, rng)
        channels = (
            *(Channel(name, "eeg") for name in names),
            Channel("VEOG", "eog"),
            Channel("EMG_L", "emg"),
            Channel("EMG_R", "emg"),
        )
        yield SimulatedRun(Signal(1e-6 * microvolts, rate, channels), _events(trials))


def _events(trials: _Trials) -> list[dict[str, object]]:
    events: list[dict[str, object]] = []
    for trial, error in enumerate(trials.errors):
        labels = {"outcome": "error" if error else "correct", "hand": "left" if trials.left[trial] else "right"}
        events.append({"onset": trials.stimuli[trial], "trial_type": "stimulus", **labels})
        events.append({"onset": trials.responses[trial], "trial_type": "response", **labels})
    return events


def _record(names: tuple[str, ...], trials: _Trials, strength: float, rng: np.random.Generator) -> Floats:
    """(channel, sample) in microvolts: these electrodes, the EOG, and the EMG of the left and the right thumb."""
    scalp = scalp_potentials(names, _sources(trials, strength, rng), trials.rate, rng)
    blink_onsets = rng.uniform(0, trials.responses[-1], len(trials.responses) // 3)
    blinks = 200 * trials.course(np.hanning(round(0.3 * trials.rate)), blink_onsets)
    positions = np.array([mni_electrodes()[name_key(name)] for name in names])
    scalp += np.outer(near(positions, _EYES, 0.035), blinks)
    tense_muscle = 8 * band_noise(45, 110, trials.samples, trials.rate, rng)
    scalp[names.index("P7")] += tense_muscle
    eog = 2 * blinks + 5 * rng.standard_normal(trials.samples)
    return np.vstack([scalp, eog, _thumbs(trials, rng)])


def _errors(count: int, adaptation: float, rng: np.random.Generator) -> Booleans:
    """20 to 40% are errors, in so many stretches that the share ``adaptation`` of them comes before a correct trial."""
    wrong = round(count * rng.uniform(0.2, 0.4))
    stretches = round(adaptation * wrong)
    lengths = 1 + np.bincount(rng.integers(stretches, size=wrong - stretches), minlength=stretches)
    errors_before = np.zeros(count - wrong, dtype=int)  # each correct trial
    errors_before[rng.choice(np.arange(1, len(errors_before)), stretches, replace=False)] = lengths
    errors = []
    for length in errors_before:
        errors += [True] * length + [False]
    return np.array(errors)


def _behave(count: int, adaptation: float, rate: float, rng: np.random.Generator) -> _Trials:
    errors = _errors(count, adaptation, rng)
    speed = rng.uniform(0.44, 0.5)
    slowing = 0.04 * np.roll(errors, 1)
    delays = np.round(speed * rng.lognormal(0, 0.1, count) + slowing, 3)
    responses = np.round(5 + np.cumsum(delays + 1.017), 3)
    left = rng.random(count) < 0.5
    twitches = ~errors & (rng.random(count) < 0.12)
    return _Trials(responses - delays, responses, errors, left, twitches, rate)


def _sources(trials: _Trials, strength: float, rng: np.random.Generator) -> dict[str, Floats]:
    """The microvolts of each planted dipole, by the electrode above it."""
    from scipy.signal import hilbert

    rate = trials.rate
    wave = partial(rhythm, samples=trials.samples, rate=rate, rng=rng)
    shape = plateau(0.8, rate)
    error_follows = np.append(trials.errors[1:], False)
    control = strength * trials.course(shape, trials.responses[trials.errors & ~error_follows] - 0.05)
    control += 0.3 * trials.course(shape, trials.responses[trials.errors & error_follows] - 0.05)
    readiness = trials.course(shape, trials.responses[~error_follows] + 0.1)
    theta = wave(6, 4)
    alpha = wave(12, 5)

    def nested(slow: Floats, depth: Floats, low: float, high: float) -> Floats:
        """A band whose size follows the phase of ``slow``. The depth, from 0 to 1, leaves its mean power alone."""
        size = (1 + depth * np.cos(np.angle(hilbert(slow)))) / np.sqrt(1 + depth**2 / 2)
        carrier = np.cos(np.angle(hilbert(band_noise(low, high, trials.samples, rate, rng))))  # of even size
        return size * np.sqrt(2) * carrier

    sent = delayed(theta, DELAY, rate)
    sources = {name: 3 * wave(8, 8) + 6 * control * sent for name in ("F5", "F6", "C3", "C4")}
    sources["FCz"] = 6 * (1 + 1.2 * control) * theta + 7 * readiness * delayed(alpha, DELAY, rate)
    sources["FCz"] += 18 * nested(theta, control / _STRONGEST, 12, 18)
    sources["Oz"] = 11 * control * sent + 9 * alpha + 5 * nested(alpha, 0.9 * readiness, 35, 70)
    return sources | {"P7": 4 * wave(8, 8)}


def _thumbs(trials: _Trials, rng: np.random.Generator) -> Floats:
    """The EMG of the left and the right thumb, in microvolts."""
    burst = np.hanning(round(0.12 * trials.rate))
    rows = []
    for own in (trials.left, ~trials.left):
        size = 3 + 150 * trials.course(burst, trials.responses[own] - 0.08)
        size += 70 * trials.course(burst, trials.responses[~own & trials.twitches] - 0.17)
        rows.append(size * rng.standard_normal(trials.samples))
    return np.array(rows)
