"""Patients with subthalamic leads who judge moving dots, after the design of Zavala and colleagues (2014).

Planted: from 3 to 2 s before a high-conflict response, FCz drives every subthalamic contact in the theta band, with
a delay of 20 ms, which raises their theta power. High conflict slows responses and adds errors. Subthalamic beta
falls around each response, and is strongest in one bipolar channel of each lead. Nothing flows back, and nothing
from Pz. The first patient has one lead, and the second and third a dead middle contact.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.sources import at_events, delayed, plateau, resonate, rhythm, unit

_DEAD = {1: "STN_L1", 2: "STN_R2"}
"""By the subject's index."""


class Zavala2014(Simulation):
    DATATYPE = "ieeg"
    TASK = "dots"
    SIZES = ((6, 80), (12, 80))
    COLUMNS = {"conflict": "Whether some dots moved the other way: high or low.", "outcome": "correct or error."}

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        trials = self.size[1]
        rate = 2048.0 if self.full else 1024.0
        high = rng.permutation(trials) < trials / 2
        errors = rng.random(trials) < np.where(high, 0.22, 0.04)
        usual_delays = rng.uniform(2.9, 3.5) + 0.4 * high
        delays = np.round(usual_delays * rng.lognormal(0, 0.15, trials), 3)
        responses = np.round(6 + np.cumsum(delays + rng.uniform(2, 4, trials)), 3)
        events: list[dict[str, object]] = []
        for response, delay, conflict, error in zip(responses, delays, high, errors, strict=True):
            labels = {"conflict": "high" if conflict else "low", "outcome": "error" if error else "correct"}
            events.append({"onset": response - delay, "trial_type": "motion", **labels})
            events.append({"onset": response, "trial_type": "response", **labels})
        sides = "R" if index == 0 else "LR"
        microvolts = recorded(responses, high, sides, rate, rng)
        if dead := _DEAD.get(index):
            microvolts[dead] = np.zeros_like(microvolts[dead])
        channels = tuple(_channel(name, name == dead) for name in microvolts)
        yield SimulatedRun(Signal(1e-6 * np.array(list(microvolts.values())), rate, channels), events)


def _channel(name: str, bad: bool) -> Channel:
    if not name.startswith("STN"):
        return Channel(name, "eeg")
    side = name[4]  # as in STN_L1
    contact = int(name[5])
    x = (-1 if side == "L" else 1) * (0.011 + 0.0005 * contact)
    y = -0.015 + 0.001 * contact
    z = -0.008 + 0.002 * contact
    return Channel(name, "dbs", bad, (x, y, z), columns=(("hemisphere", side),))


def recorded(
    responses: Floats, high: np.ndarray, sides: str, rate: float, rng: np.random.Generator
) -> dict[str, Floats]:
    """Each channel's microvolts, for ``responses`` in seconds, of which the ``high`` ones had a high conflict.

    ``sides`` has a letter for each lead, as in ``"LR"``.
    """
    samples = round((responses[-1] + 5) * rate)
    theta = rng.uniform(4.5, 6)
    beta = rng.uniform(18, 24)

    wave = partial(rhythm, samples=samples, rate=rate, rng=rng)
    # FCz and Cz have the same spectrum, so that subtracting Cz creates no influence from the leads to the scalp.
    sources = {"FCz": 10 * wave(theta, 3), "Cz": 3 * wave(theta, 3), "Pz": 10 * wave(10, 3)}
    conflict = at_events(plateau(1.2, rate), responses[high] - 3.1, samples, rate)
    movement = at_events(np.hanning(round(2 * rate)), responses - 1.2, samples, rate)
    arriving = unit(resonate(delayed(sources["FCz"], 0.02, rate), theta, 3, rate))
    for side in sides:
        cortical = rng.uniform(0.4, 0.7) * conflict * arriving
        motor_pair = rng.integers(3)
        pairs = []
        for pair in range(3):
            slow = wave(3, 10)
            beta_size = (1.2 if pair == motor_pair else 0.5) * (1 - 0.5 * movement)
            pairs.append(3 * (slow + cortical + beta_size * wave(beta, 5)))
        # Neighbouring contacts differ by one local source.
        for contact in range(4):
            sources[f"STN_{side}{contact}"] = -np.sum(pairs[:contact], axis=0) + np.zeros(samples)

    artefact = np.hanning(round(0.2 * rate))
    for name in rng.choice(list(sources), 4):
        onset = rng.choice(responses, 1) - 1
        sources[name] += 400 * at_events(artefact, onset, samples, rate)

    reference = 20 * wave(8, 10)
    mains = np.sin(2 * np.pi * 50 * np.arange(samples) / rate)
    microvolts: dict[str, Floats] = {}
    for name, source in sources.items():
        amplifier_noise = 0.05 * rng.standard_normal(samples)
        hum = rng.uniform(2, 6) * mains
        microvolts[name] = source - reference + amplifier_noise + hum
    return microvolts
