"""A small EEG group in a flanker task, with about one error in four responses.

Planted, for 0.7 s after an error: FCz drives F5 and F6 in the theta band, with a delay of 20 ms, which raises
their theta power. FCz also shows an error negativity. Nothing flows back, and nothing to or from Pz.
Each electrode records a source of its own, so there is no volume conduction.
"""

from collections.abc import Iterator

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.sources import at_events, delayed, plateau, resonate

RATE = 128.0
FRONTAL = ("FCz", "F5", "F6", "Fpz", "C3", "C4")
POSTERIOR = ("Pz", "P3", "P4", "Oz")
MASTOIDS = ("M1", "M2")


class Flanker(Simulation):
    DATATYPE = "eeg"
    TASK = "flanker"
    COLUMNS = {"outcome": "Whether the response was correct or an error."}
    SIZES = ((12, 120), (24, 400))

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        trials = self.size[1]
        stimuli = np.round(3 + np.cumsum(rng.uniform(2.4, 2.8, trials)), 3)
        errors = rng.permutation(trials) < trials * rng.uniform(0.18, 0.3)
        responses = np.round(stimuli + 0.25 + rng.gamma(4, np.where(errors, 0.035, 0.05)), 3)
        events: list[dict[str, object]] = []
        for stimulus, response, error in zip(stimuli, responses, errors, strict=True):
            events.append({"onset": stimulus, "trial_type": "stimulus"})
            events.append({"onset": response, "trial_type": "response", "outcome": "error" if error else "correct"})
        microvolts = _record(responses[errors], round((responses[-1] + 4) * RATE), rng)
        channels = tuple(Channel(name, "eeg") for name in microvolts)
        yield SimulatedRun(Signal(1e-6 * np.array(list(microvolts.values())), RATE, channels), events)


def _record(errors: Floats, samples: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Each electrode's microvolts, for errors at these times."""

    def noise(size: float) -> Floats:
        return size * rng.standard_normal(samples)

    theta = rng.uniform(5, 7)
    alpha = rng.uniform(9, 11)
    times = np.arange(samples) / RATE
    sources = {name: resonate(noise(1.5), theta, 8, RATE) for name in FRONTAL}
    sources |= {name: resonate(noise(2), alpha, 4, RATE) for name in POSTERIOR}
    sources["FCz"] = resonate(noise(1.5), theta, 3, RATE)

    coupling = rng.uniform(0.05, 0.09) * at_events(plateau(0.7, RATE), errors, samples, RATE)
    for name in ("F5", "F6"):
        sources[name] += resonate(coupling * delayed(sources["FCz"], 0.02, RATE), theta, 8, RATE)
    error_negativity = rng.uniform(5, 10) * at_events(np.hanning(round(0.16 * RATE)), errors, samples, RATE)
    sources["FCz"] -= error_negativity
    blinks = rng.uniform(0, times[-1], 12)
    sources["Fpz"] += 250 * at_events(np.hanning(round(0.3 * RATE)), blinks, samples, RATE)
    sources |= {name: np.zeros(samples) for name in MASTOIDS}

    reference = resonate(noise(1), alpha, 10, RATE)
    mains = np.sin(2 * np.pi * 50 * times)
    microvolts: dict[str, Floats] = {}
    for name, source in sources.items():
        amplifier_noise = noise(0.1)
        hum = rng.uniform(2, 5) * mains
        offset = rng.normal(0, 50)
        microvolts[name] = source - reference + amplifier_noise + hum + offset
    return microvolts
