"""People who watch a cursor that sometimes moves the wrong way, after the design of Zhang and colleagues (2015).

A radial dipole lies beneath each electrode, and reaches the scalp through a sphere model. Planted after an error: a
potential beneath FCz with peaks at 0.24, 0.33 and 0.45 s; slow flow, strongest in delta and theta, from frontocentral
to frontolateral sources, from 0.05 to 0.55 s; and, for that time, a pause in the fast flow back, from beta upwards,
which is otherwise always on. Nothing follows a correct move.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.heads import KNEE, biosemi_cap, scalp_potentials
from cingulum.simulate.sources import at_events, background, bump, delayed, plateau

RATE = 512.0
_FORWARDS = (("FC1", "F5"), ("FCz", "F3"), ("FCz", "F4"), ("FC2", "F6"))
_BACK = (("F3", "FC1"), ("F4", "FC2"), ("F5", "FCz"), ("F6", "FCz"))
POTENTIAL = ((0.24, -14.0), (0.33, 20.0), (0.45, -11.0))
"""Each peak's time and microvolts."""


class Zhang2015(Simulation):
    DATATYPE = "eeg"
    TASK = "cursor"
    SIZES = ((12, 200), (15, 500))
    COLUMNS = {"outcome": "correct if the cursor moved towards its target, or else error."}

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        moves = np.round(3 + np.cumsum(rng.uniform(2.0, 2.1, self.size[1])), 3)
        # A short session has a larger share of errors, since a model of 41 channels needs about 100 of them.
        wrong = rng.permutation(len(moves)) < max(0.215 * len(moves), min(len(moves) / 2, 100))
        samples = round((moves[-1] + 4) * RATE)
        sources = _sources(moves[wrong], samples, rng)
        microvolts = scalp_potentials(biosemi_cap(), sources, RATE, rng)
        microvolts += rng.normal(0, 300, (len(microvolts), 1))  # each electrode's offset
        events: list[dict[str, object]] = [
            {"onset": onset, "trial_type": "move", "outcome": "error" if error else "correct"}
            for onset, error in zip(moves, wrong, strict=True)
        ]
        channels = tuple(Channel(name, "eeg") for name in biosemi_cap())
        yield SimulatedRun(Signal(1e-6 * microvolts, RATE, channels), events)


def _sources(errors: Floats, samples: int, rng: np.random.Generator) -> dict[str, Floats]:
    """The microvolts of the dipole beneath each electrode, for errors at these times."""
    after_errors = partial(at_events, onsets=errors, samples=samples, rate=RATE)
    active = delayed(after_errors(plateau(0.5, RATE)), 0.05, RATE)
    strength = rng.uniform(0.9, 1.1)
    drift = background(rng.standard_normal((len(biosemi_cap()), samples), dtype=np.float32), KNEE, RATE)
    own = dict(zip(biosemi_cap(), 6 * drift / drift[0].std(), strict=True))
    sources = dict(own)
    for source, target in _FORWARDS:
        arriving = 0.28 * strength * active * delayed(own[source], 0.008, RATE)
        sources[target] = own[target] + background(arriving, KNEE, RATE)
    for source, target in _BACK:
        change = delayed(own[source], 0.004, RATE) - delayed(own[source], 0.018, RATE)
        sources[target] = sources[target] + 0.9 * (1 - active) * change
    for peak, size in POTENTIAL:
        sources["FCz"] += strength * size * after_errors(bump(peak, 0.03, RATE))
    return sources
