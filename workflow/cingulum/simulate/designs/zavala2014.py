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


class Zavala2014(Simulation):
    DATATYPE = "ieeg"
    TASK = "dots"
    SIZES = ((6, 80), (12, 80))
    COLUMNS = {"conflict": "Whether some dots moved the other way: high or low.", "outcome": "correct or error."}

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        trials, rate = self.size[1], 2048.0 if self.full else 1024.0
        high = rng.permutation(trials) < trials / 2
        errors = rng.random(trials) < np.where(high, 0.22, 0.04)
        delays = np.round((rng.uniform(2.9, 3.5) + 0.4 * high) * rng.lognormal(0, 0.15, trials), 3)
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
    side, contact = name[4], int(name[5])
    position = (
        (-1 if side == "L" else 1) * (0.011 + 0.0005 * contact),
        -0.015 + 0.001 * contact,
        -0.008 + 0.002 * contact,
    )
    return Channel(name, "dbs", bad, position, columns=(("hemisphere", side),))


def recorded(
    responses: Floats, high: np.ndarray, sides: str, rate: float, rng: np.random.Generator
) -> dict[str, Floats]:
    samples = round((responses[-1] + 5) * rate)
    theta, beta = rng.uniform(4.5, 6), rng.uniform(18, 24)

    wave = partial(rhythm, samples=samples, rate=rate, rng=rng)
    # FCz and Cz have the same spectrum, so that subtracting Cz creates no influence from the leads to the scalp.
    sources = {"FCz": 10 * wave(theta, 3), "Cz": 3 * wave(theta, 3), "Pz": 10 * wave(10, 3)}
    conflict = at_events(plateau(1.2, rate), responses[high] - 3.1, samples, rate)
    movement = at_events(np.hanning(round(2 * rate)), responses - 1.2, samples, rate)
    arriving = unit(resonate(delayed(sources["FCz"], 0.02, rate), theta, 3, rate))
    for side in sides:
        cortical, motor = rng.uniform(0.4, 0.7) * conflict * arriving, rng.integers(3)
        pairs = [
            3 * (wave(3, 10) + cortical + (1.2 if pair == motor else 0.5) * (1 - 0.5 * movement) * wave(beta, 5))
            for pair in range(3)
        ]
        # Neighbouring contacts differ by one local source.
        sources |= {f"STN_{side}{n}": -np.sum(pairs[:n], axis=0) + np.zeros(samples) for n in range(4)}
    for name in rng.choice(list(sources), 4):
        sources[name] += 400 * at_events(np.hanning(round(0.2 * rate)), rng.choice(responses, 1) - 1, samples, rate)
    reference, mains = 20 * wave(8, 10), np.sin(2 * np.pi * 50 * np.arange(samples) / rate)
    return {
        name: source - reference + 0.05 * rng.standard_normal(samples) + rng.uniform(2, 6) * mains
        for name, source in sources.items()
    }
