"""People who watch a cursor that sometimes moves the wrong way, after the design of Zhang and colleagues (2015).

Planted after an error, in radial dipoles that reach the scalp through a sphere model: a potential beneath FCz with
peaks at 0.24, 0.33 and 0.45 s; theta flow from there to beneath F3 and F4, from 0.1 to 0.55 s; and, for that time, a
pause in the beta flow back, which is otherwise always on. Nothing follows a correct move, and the sources beneath P3
and P4 take no part.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cingulum.channels import Channel
from cingulum.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.heads import biosemi_cap, scalp_potentials
from cingulum.simulate.sources import at_events, bump, delayed, plateau, rhythm

RATE, DELAY = 512.0, 0.012
POTENTIAL = ((0.24, -5.0), (0.33, 7.0), (0.45, -4.0))
"""Each peak's time and microvolts."""


class Zhang2015(Simulation):
    DATATYPE = "eeg"
    TASK = "cursor"
    SIZES = ((8, 200), (15, 560))
    COLUMNS = {"outcome": "correct if the cursor moved towards its target, or else error."}

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        moves = np.round(3 + np.cumsum(rng.uniform(2.0, 2.1, self.size[1])), 3)
        wrong = rng.permutation(len(moves)) < 0.215 * len(moves)
        samples = round((moves[-1] + 4) * RATE)
        wave = partial(rhythm, samples=samples, rate=RATE, rng=rng)
        after_errors = partial(at_events, onsets=moves[wrong], samples=samples, rate=RATE)
        theta, beta, strength = rng.uniform(5, 7), rng.uniform(20, 24), rng.uniform(0.8, 1.2)
        active = delayed(after_errors(plateau(0.45, RATE)), 0.1, RATE)
        midline, sides = wave(theta, 3) * (1 + 0.5 * active), {name: wave(beta, 6) for name in ("F3", "F4")}
        sources = {name: 4 * own + 4 * strength * active * delayed(midline, DELAY, RATE) for name, own in sides.items()}
        sources["FCz"] = 4 * midline + 2 * (1 - active) * delayed(np.sum(list(sides.values()), axis=0), DELAY, RATE)
        for peak, size in POTENTIAL:
            sources["FCz"] += strength * size * after_errors(bump(peak, 0.03, RATE))
        sources |= {name: 4 * wave(10, 3) for name in ("CPz", "P3", "P4")}
        microvolts = scalp_potentials(biosemi_cap(), sources, RATE, rng)
        microvolts += rng.normal(0, 300, (len(microvolts), 1))
        events: list[dict[str, object]] = [
            {"onset": onset, "trial_type": "move", "outcome": "error" if error else "correct"}
            for onset, error in zip(moves, wrong, strict=True)
        ]
        yield SimulatedRun(Signal(1e-6 * microvolts, RATE, tuple(Channel(n, "eeg") for n in biosemi_cap())), events)
