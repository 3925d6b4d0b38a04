"""Stereo-EEG patients in a stop-signal task, after the design of Bastin and colleagues (2016).

Planted after an error: broadband gamma in the insula, then the cingulate, then the pre-SMA, with the latencies in
`GAMMA`; insular beta; a slow potential in the insula and cingulate; and a slower heart. A successful stop gives weaker
insular gamma. The insula drives the cingulate and later the pre-SMA after errors, and they drive it after correct
responses. Patients 2 and 4 have cingulate contacts, and 3 and 4 pre-SMA contacts. The other shafts hold nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.sources import (
    at_events,
    background,
    band_noise,
    delayed,
    electrocardiogram,
    plateau,
    triangle,
    unit,
)

RATE = 512.0
GAMMA = {"insula": (0.04, 0.27, 0.7), "cingulate": (0.2, 0.42, 0.8), "presma": (0.38, 0.6, 0.95)}
"""Onset, peak and end, in seconds after the error."""
COUPLING = {"cingulate": (0.0, 0.4), "presma": (0.55, 0.85)}
_TIPS = {"insula": (33, 17, 3), "cingulate": (4, 24, 32), "presma": (5, 14, 54), "temporal": (40, -22, -12)}
_DEEP = 3
"""The contacts of a shaft that lie in its target region."""


@dataclass(frozen=True)
class _Times:
    errors: Floats
    correct: Floats
    stopped: Floats
    samples: int

    def course(self, shape: Floats, onsets: Floats) -> Floats:
        return at_events(shape, onsets, self.samples, RATE)


class Bastin2016(Simulation):
    DATATYPE = "ieeg"
    TASK = "stop"
    SIZES = ((6, 200), (6, 416))
    COLUMNS = {"outcome": "correct for a go trial, error for a failed stop, or stopped."}

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        shafts, blocks = self._implant(index, rng), 4 if self.full else 1
        speed, strength = rng.uniform(0.52, 0.66), rng.uniform(0.8, 1.2)
        for block in range(blocks):
            events, times = _behave(self.size[1] // blocks, speed, rng)
            microvolts = _record(shafts, times, strength, rng)
            channels = (*(contact for shaft in shafts for contact in shaft), Channel("ECG", "ecg"))
            yield SimulatedRun(Signal(1e-6 * microvolts, RATE, channels), events, {"run": str(block + 1)})

    def _implant(self, index: int, rng: np.random.Generator) -> list[list[Channel]]:
        regions = ["insula", *["cingulate"] * (index % 6 in (1, 3)), *["presma"] * (index % 6 in (2, 3)), "temporal"]
        regions += ["other"] * ((12 - len(regions)) if self.full else 1)
        side, shafts = (-1 if index % 3 == 2 else 1), []
        for number, region in enumerate(regions):
            tip = rng.normal(_TIPS[region], 2) if region in _TIPS else rng.uniform((10, -70, 0), (25, -10, 40))
            contacts = []
            for contact in range((11 if number < 8 else 10) if self.full else 5):
                x, y, z = (tip + np.array([3.5 * contact, 0, 0])) / 1000
                columns = {
                    "region": region if contact < _DEEP else "other",
                    "seizure_onset": str(int(number == len(regions) - 1 and contact < 2)),
                }
                name, dead = f"{'ABCDEFGHIJKL'[number]}{contact + 1}", (index, number, contact) == (0, 0, 3)
                contacts.append(Channel(name, "seeg", dead, (side * x, y, z), columns=tuple(columns.items())))
            shafts.append(contacts)
        return shafts


def _behave(trials: int, speed: float, rng: np.random.Generator) -> tuple[list[dict[str, object]], _Times]:
    """A race between going and stopping, with a staircase that makes half of the stops fail."""
    events: list[dict[str, object]] = []
    moments: dict[str, list[float]] = {"error": [], "correct": [], "stopped": []}
    stop_delay, cue = speed - 0.25, 0.0
    for has_stop in rng.permutation(trials) < 0.3 * trials:
        cue += rng.uniform(3.6, 4.6)
        response, stop = cue + speed * rng.lognormal(0, 0.15), cue + stop_delay
        outcome = "correct" if not has_stop else "error" if response < stop + 0.25 else "stopped"
        rows = (
            {"go": cue}
            | ({"stop": stop} if has_stop else {})
            | ({} if outcome == "stopped" else {"response": response})
        )
        events += [{"onset": round(time, 3), "trial_type": kind, "outcome": outcome} for kind, time in rows.items()]
        moments[outcome].append(stop if outcome == "stopped" else response)
        stop_delay = max(stop_delay + {"correct": 0, "error": -0.05, "stopped": 0.05}[outcome], 0.05)
    events.sort(key=lambda event: float(str(event["onset"])))
    errors, correct, stopped = map(np.array, moments.values())
    return events, _Times(errors, correct, stopped, round((cue + 6) * RATE))


def _coupled_drives(regions: set[str], times: _Times, rng: np.random.Generator) -> dict[str, Floats]:
    """White noise for each region. Coupling replaces a share of it with another's past, so it adds no power."""
    own = {region: rng.standard_normal(times.samples) for region in GAMMA}
    drives: dict[str, Floats] = dict(own)
    for region in sorted(regions & set(COUPLING)):
        start, stop = COUPLING[region]
        for source, target, onsets in (("insula", region, times.errors), (region, "insula", times.correct)):
            share = 0.6 * times.course(plateau(stop - start, RATE), onsets + start)
            drives[target] = np.sqrt(1 - share**2) * drives[target] + share * delayed(own[source], 0.006, RATE)
    return drives


def _local_source(
    region: str, drive: Floats | None, times: _Times, strength: float, rng: np.random.Generator
) -> Floats:
    own = rng.standard_normal(times.samples)
    source = 20 * unit(background(own if drive is None else 0.85 * drive + 0.53 * own, 4, RATE))
    if region in GAMMA:
        peak = GAMMA[region][1]
        shapes = (triangle(*GAMMA[region], RATE), 0.6 * triangle(peak - 0.07, peak, peak + 0.07, RATE))
        burst = np.sum([times.course(shape, times.errors) for shape in shapes], axis=0)
        if region == "insula":
            burst += 0.35 * times.course(triangle(0.1, 0.3, 0.6, RATE), times.stopped)
            source += (
                14
                * times.course(triangle(0.1, 0.4, 0.9, RATE), times.errors)
                * band_noise(15, 35, times.samples, RATE, rng)
            )
        # Independent sources add in power. This gain makes the envelope itself rise as the triangle does.
        source += 4.5 * np.sqrt((1 + 0.7 * strength * burst) ** 2 - 1) * band_noise(50, 150, times.samples, RATE, rng)
    if region in ("insula", "cingulate"):
        start, peak, _ = GAMMA[region]
        source -= 45 * strength * times.course(triangle(start, peak, peak + 0.2, RATE), times.errors)
    return source


def _record(shafts: list[list[Channel]], times: _Times, strength: float, rng: np.random.Generator) -> Floats:
    drives = _coupled_drives({dict(shaft[0].columns)["region"] for shaft in shafts}, times, rng)
    seconds = np.arange(times.samples) / RATE
    common = 30 * unit(background(rng.standard_normal(times.samples), 2, RATE)) + 10 * np.sin(2 * np.pi * 50 * seconds)
    rows = []
    for shaft in shafts:
        voltage = common
        for number, contact in enumerate(shaft):
            columns = dict(contact.columns)
            spikes = 600 * times.course(
                np.hanning(30), rng.uniform(0, seconds[-1] - 1, 60 * int(columns["seizure_onset"]))
            )
            rows.append((voltage + spikes) * (not contact.bad))
            # Neighbouring contacts differ by one local source, which lies in the region if both do.
            # Its polarity reverses from one pair to the next, as it does around a real generator.
            region = columns["region"] if number < _DEEP - 1 else "other"
            voltage = voltage - (-1) ** number * _local_source(region, drives.get(region), times, strength, rng)
    slowing = 0.07 * strength * times.course(np.hanning(round(2.8 * RATE)), times.errors)
    intervals = 0.8 + 0.02 * band_noise(0.05, 0.4, times.samples, RATE, rng) + slowing
    return np.array([*rows, 1000 * electrocardiogram(intervals, RATE) + 20 * rng.standard_normal(times.samples)])
