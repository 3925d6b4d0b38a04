"""Stereo-EEG patients in a stop-signal task, after the design of Bastin and colleagues (2016).

Planted after an error: broadband gamma in the insula, then the cingulate, then the pre-SMA, with the latencies in
`GAMMA`; insular beta; a slow potential in the insula and cingulate; and a slower heart. A successful stop gives weaker
insular gamma. The insula drives the cingulate and later the pre-SMA after errors, and they drive it after correct
responses. Patients 2 and 4 have cingulate contacts, and 3 and 4 pre-SMA contacts. The other shafts hold nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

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
"""From when to when each region is coupled with the insula, in seconds after the response."""
_TIPS = {"insula": (33, 17, 3), "cingulate": (4, 24, 32), "presma": (5, 14, 54), "temporal": (40, -22, -12)}
"""In MNI millimetres."""
_STAIRCASE = {"correct": 0, "error": -0.05, "stopped": 0.05}
"""How each outcome changes the delay of the next stop signal, in seconds."""
_DEEP = 3
"""The contacts of a shaft that lie in its target region."""


@dataclass(frozen=True)
class _Times:
    """Of a run's responses and successful stops, in seconds."""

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
        shafts = self._implant(index, rng)
        channels = (*chain.from_iterable(shafts), Channel("ECG", "ecg"))
        blocks = 4 if self.full else 1
        speed = rng.uniform(0.52, 0.66)
        strength = rng.uniform(0.8, 1.2)
        for block in range(blocks):
            events, times = _behave(self.size[1] // blocks, speed, rng)
            microvolts = _record(shafts, times, strength, rng)
            yield SimulatedRun(Signal(1e-6 * microvolts, RATE, channels), events, {"run": str(block + 1)})

    def _regions(self, index: int) -> list[str]:
        """The target of each of a patient's shafts."""
        regions = ["insula"]
        if index % 6 in (1, 3):
            regions.append("cingulate")
        if index % 6 in (2, 3):
            regions.append("presma")
        regions.append("temporal")
        others = 12 - len(regions) if self.full else 1
        return regions + ["other"] * others

    def _implant(self, index: int, rng: np.random.Generator) -> list[list[Channel]]:
        """Each shaft's contacts, from its tip outwards."""
        regions = self._regions(index)
        side = -1 if index % 3 == 2 else 1
        shafts = []
        for number, region in enumerate(regions):
            tip = rng.normal(_TIPS[region], 2) if region in _TIPS else rng.uniform((10, -70, 0), (25, -10, 40))
            full_length = 11 if number < 8 else 10
            contacts = []
            for contact in range(full_length if self.full else 5):
                name = f"{'ABCDEFGHIJKL'[number]}{contact + 1}"
                x, y, z = (tip + np.array([3.5 * contact, 0, 0])) / 1000
                is_dead = (index, number, contact) == (0, 0, 3)
                is_seizure_onset = number == len(regions) - 1 and contact < 2
                columns = (
                    ("region", region if contact < _DEEP else "other"),
                    ("seizure_onset", "1" if is_seizure_onset else "0"),
                )
                contacts.append(Channel(name, "seeg", is_dead, (side * x, y, z), columns=columns))
            shafts.append(contacts)
        return shafts


def _behave(trials: int, speed: float, rng: np.random.Generator) -> tuple[list[dict[str, object]], _Times]:
    """A race between going and stopping, with a staircase that makes half of the stops fail."""
    events: list[dict[str, object]] = []
    moments: dict[str, list[float]] = {"error": [], "correct": [], "stopped": []}
    stop_delay = speed - 0.25
    cue = 0.0
    for has_stop in rng.permutation(trials) < 0.3 * trials:
        cue += rng.uniform(3.6, 4.6)
        response = cue + speed * rng.lognormal(0, 0.15)
        stop = cue + stop_delay
        if not has_stop:
            outcome = "correct"
            onsets = {"go": cue, "response": response}
        elif response < stop + 0.25:
            outcome = "error"
            onsets = {"go": cue, "stop": stop, "response": response}
        else:
            outcome = "stopped"
            onsets = {"go": cue, "stop": stop}
        events += [{"onset": round(time, 3), "trial_type": kind, "outcome": outcome} for kind, time in onsets.items()]
        moments[outcome].append(stop if outcome == "stopped" else response)
        stop_delay = max(stop_delay + _STAIRCASE[outcome], 0.05)
    events.sort(key=lambda event: float(str(event["onset"])))
    times = _Times(
        errors=np.array(moments["error"]),
        correct=np.array(moments["correct"]),
        stopped=np.array(moments["stopped"]),
        samples=round((cue + 6) * RATE),
    )
    return events, times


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
    """The microvolts between two neighbouring contacts in a region, whose coupled ``drive`` they share."""
    own = rng.standard_normal(times.samples)
    mixed_drive = own if drive is None else 0.85 * drive + 0.53 * own
    source = 20 * unit(background(mixed_drive, 4, RATE))
    if region in GAMMA:
        peak = GAMMA[region][1]
        shapes = (triangle(*GAMMA[region], RATE), 0.6 * triangle(peak - 0.07, peak, peak + 0.07, RATE))
        burst = np.sum([times.course(shape, times.errors) for shape in shapes], axis=0)
        if region == "insula":
            burst += 0.35 * times.course(triangle(0.1, 0.3, 0.6, RATE), times.stopped)
            beta_size = 14 * times.course(triangle(0.1, 0.4, 0.9, RATE), times.errors)
            source += beta_size * band_noise(15, 35, times.samples, RATE, rng)
        # Independent sources add in power. This gain makes the envelope itself rise as the triangle does.
        gamma_size = 4.5 * np.sqrt((1 + 0.7 * strength * burst) ** 2 - 1)
        source += gamma_size * band_noise(50, 150, times.samples, RATE, rng)
    if region in ("insula", "cingulate"):
        start, peak, _ = GAMMA[region]
        slow_potential = times.course(triangle(start, peak, peak + 0.2, RATE), times.errors)
        source -= 45 * strength * slow_potential
    return source


def _record(shafts: list[list[Channel]], times: _Times, strength: float, rng: np.random.Generator) -> Floats:
    """(channel, sample) in microvolts: the contacts, and then the ECG."""
    regions = {dict(shaft[0].columns)["region"] for shaft in shafts}
    drives = _coupled_drives(regions, times, rng)
    seconds = np.arange(times.samples) / RATE
    reference = 30 * unit(background(rng.standard_normal(times.samples), 2, RATE))
    mains = 10 * np.sin(2 * np.pi * 50 * seconds)
    common = reference + mains
    rows = []
    for shaft in shafts:
        voltage = common
        for number, contact in enumerate(shaft):
            columns = dict(contact.columns)
            spike_count = 60 if columns["seizure_onset"] == "1" else 0
            spikes = 600 * times.course(np.hanning(30), rng.uniform(0, seconds[-1] - 1, spike_count))
            gain = 0 if contact.bad else 1
            rows.append((voltage + spikes) * gain)
            # Neighbouring contacts differ by one local source, which lies in the region if both do.
            # Its polarity reverses from one pair to the next, as it does around a real generator.
            region = columns["region"] if number < _DEEP - 1 else "other"
            voltage = voltage - (-1) ** number * _local_source(region, drives.get(region), times, strength, rng)
    return np.array([*rows, _heart(times, strength, rng)])


def _heart(times: _Times, strength: float, rng: np.random.Generator) -> Floats:
    """The ECG in microvolts. The heart slows after each error."""
    slowing = 0.07 * strength * times.course(np.hanning(round(2.8 * RATE)), times.errors)
    intervals = 0.8 + 0.02 * band_noise(0.05, 0.4, times.samples, RATE, rng) + slowing
    return 1000 * electrocardiogram(intervals, RATE) + 20 * rng.standard_normal(times.samples)
