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
    stimuli: Floats
    responses: Floats
    errors: Booleans
    left: Booleans
    twitches: Booleans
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
        trials = _behave(self.size[1], 0.45 + 0.3 * skill, 512.0 if self.full else 256.0, rng)
        events: list[dict[str, object]] = []
        for stimulus, response, error, left in zip(
            trials.stimuli, trials.responses, trials.errors, trials.left, strict=True
        ):
            labels = {"outcome": "error" if error else "correct", "hand": "left" if left else "right"}
            events += [
                {"onset": stimulus, "trial_type": "stimulus", **labels},
                {"onset": response, "trial_type": "response", **labels},
            ]
        names = (*biosemi_cap(), "A1", "A2")
        strength = _WEAKEST + (_STRONGEST - _WEAKEST) * skill
        scalp = scalp_potentials(names, _sources(trials, strength, rng), trials.rate, rng)
        blinks = 200 * trials.course(
            np.hanning(round(0.3 * trials.rate)), rng.uniform(0, trials.responses[-1], self.size[1] // 3)
        )
        scalp += np.outer(near(np.array([mni_electrodes()[name_key(name)] for name in names]), _EYES, 0.035), blinks)
        scalp[names.index("P7")] += 8 * band_noise(45, 110, trials.samples, trials.rate, rng)
        microvolts = np.vstack([scalp, 2 * blinks + 5 * rng.standard_normal(trials.samples), _thumbs(trials, rng)])
        channels = (
            *(Channel(n, "eeg") for n in names),
            Channel("VEOG", "eog"),
            Channel("EMG_L", "emg"),
            Channel("EMG_R", "emg"),
        )
        yield SimulatedRun(Signal(1e-6 * microvolts, trials.rate, channels), events)


def _behave(count: int, adaptation: float, rate: float, rng: np.random.Generator) -> _Trials:
    """20 to 40% are errors, in so many stretches that this share of them comes before a correct trial."""
    wrong = round(count * rng.uniform(0.2, 0.4))
    stretches = round(adaptation * wrong)
    lengths = 1 + np.bincount(rng.integers(stretches, size=wrong - stretches), minlength=stretches)
    before = np.zeros(count - wrong, dtype=int)
    before[rng.choice(np.arange(1, len(before)), stretches, replace=False)] = lengths
    errors = np.array([flag for length in before for flag in [*[True] * length, False]])
    delays = np.round(rng.uniform(0.44, 0.5) * rng.lognormal(0, 0.1, count) + 0.04 * np.roll(errors, 1), 3)
    responses = np.round(5 + np.cumsum(delays + 1.017), 3)
    return _Trials(
        responses - delays, responses, errors, rng.random(count) < 0.5, ~errors & (rng.random(count) < 0.12), rate
    )


def _sources(trials: _Trials, strength: float, rng: np.random.Generator) -> dict[str, Floats]:
    from scipy.signal import hilbert

    rate, repeats = trials.rate, np.append(trials.errors[1:], False)
    wave, shape = partial(rhythm, samples=trials.samples, rate=rate, rng=rng), plateau(0.8, rate)
    control = strength * trials.course(shape, trials.responses[trials.errors & ~repeats] - 0.05)
    control += 0.3 * trials.course(shape, trials.responses[trials.errors & repeats] - 0.05)
    readiness = trials.course(shape, trials.responses[~repeats] + 0.1)
    theta, alpha = wave(6, 4), wave(12, 5)

    def nested(slow: Floats, depth: Floats, low: float, high: float) -> Floats:
        """Its mean power does not depend on the depth, which runs from 0 to 1."""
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
    burst, rows = np.hanning(round(0.12 * trials.rate)), []
    for own in (trials.left, ~trials.left):
        size = 3 + 150 * trials.course(burst, trials.responses[own] - 0.08)
        size += 70 * trials.course(burst, trials.responses[~own & trials.twitches] - 0.17)
        rows.append(size * rng.standard_normal(trials.samples))
    return np.array(rows)
