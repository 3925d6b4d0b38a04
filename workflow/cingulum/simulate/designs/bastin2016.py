"""Stereo-EEG patients in a stop-signal task, after the design of Bastin and colleagues (2016).

Every shaft has the shared background, and an ongoing local source beside its third contact. Planted in those sources,
after an error: broadband gamma in the insula, then the cingulate, then the pre-SMA; insular beta; and a slow potential
in the insula and cingulate. The heart slows. Every stop signal brings some insular gamma too.

The insula drives the cingulate and later the pre-SMA after errors, and they drive it after correct responses. Patients
2 and 4 have cingulate contacts, and 3 and 4 pre-SMA contacts. There are two controls. The temporal source has no link.
The frontal one is linked with the insula both ways and at all times, as regions are at rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.simulate.background import Person, Session, contact_pattern, contacts, effect_size, jittered
from cingulum.simulate.base import SimulatedRun, Simulation
from cingulum.simulate.sources import at_events, bump, delayed, plateau, triangle

RATE = 512.0
GAMMA = {"insula": (0.0, 0.27, 0.75), "cingulate": (0.2, 0.42, 0.85), "presma": (0.38, 0.6, 1.0)}
"""Onset, peak and end, in seconds after the error."""
POTENTIAL = {"insula": 0.24, "cingulate": 0.36}
"""Its peak, in seconds after the error."""
COUPLING = {"cingulate": (0.0, 0.4), "presma": (0.55, 0.85)}
"""From when to when each region is coupled with the insula, in seconds after the response."""
SHAFTS = {"insula": "I", "cingulate": "C", "presma": "S", "temporal": "T", "frontal": "F"}
"""The letter that starts the names of each region's contacts."""
_OTHER_SHAFTS = "ABDEGHJKL"
_TIPS = {
    "insula": (28, 17, 3),
    "cingulate": (3, 24, 32),
    "presma": (3, 14, 54),
    "temporal": (40, -22, -12),
    "frontal": (18, 48, -8),
}
"""In MNI millimetres."""
_SPACING = 0.0035
"""Between contacts, in metres."""
_DEEP = 5
"""The contacts of a shaft that lie in its target region."""
_BACKGROUND = 5.0
"""In µV/√Hz at 10 Hz."""
_LOCAL = 7.3
"""Likewise, of a local source. In the two bipolar channels beside it, it then has as much power as the background."""
_BESIDE = 0.58
"""The share of a local source that those two channels see."""
_STANDING_LINK = 0.3
"""The share of their amplitudes that the insular and the frontal source take from each other."""
_STOPPING = 0.25
"""The seconds that it takes to stop."""
_STAIRCASE = {"correct": 0, "error": -0.05, "stopped": 0.05}
"""How each outcome changes the delay of the next stop signal, in seconds."""


@dataclass(frozen=True)
class _Effects:
    """Sizes at their peaks, in the two bipolar channels beside a source."""

    gamma: float
    """The envelope's rise, as a share of its usual level."""
    beta: float
    """Likewise."""
    potential: float
    """In microvolts."""
    coupling: float
    """The share of its amplitude that a driven source takes from its driver."""
    slowing: float
    """Seconds that are added to the interval between heartbeats."""

    def of_a_patient(self, rng: np.random.Generator) -> "_Effects":
        return _Effects(
            gamma=effect_size(self.gamma, rng, spread=0.3),
            beta=effect_size(self.beta, rng, spread=0.3),
            potential=effect_size(self.potential, rng, spread=0.3),
            coupling=min(effect_size(self.coupling, rng, spread=0.2), 1),
            slowing=effect_size(self.slowing, rng, spread=0.3),
        )


_QUICK = _Effects(gamma=0.9, beta=1.4, potential=200, coupling=0.6, slowing=0.05)
_FULL = _Effects(gamma=0.45, beta=0.7, potential=40, coupling=0.3, slowing=0.025)
"""docs/studies/bastin2016.md derives these from the paper's statistics."""


@dataclass(frozen=True)
class _Shaft:
    region: str
    channels: list[Channel]
    """From its tip outwards."""
    source: Floats
    """The place of its local source, in MNI metres."""


@dataclass(frozen=True)
class _Times:
    """Of a run's events, in seconds."""

    errors: Floats
    correct: Floats
    stop_signals: Floats
    samples: int

    def course(self, shape: Floats, onsets: Floats) -> Floats:
        return at_events(shape, onsets, self.samples, RATE)


class Bastin2016(Simulation):
    DATATYPE = "ieeg"
    TASK = "stop"
    SIZES = ((6, 200), (6, 416))
    COLUMNS = {"outcome": "correct for a go trial, error for a failed stop, or stopped."}

    def runs(self, index: int, rng: np.random.Generator) -> Iterator[SimulatedRun]:
        person = Person.drawn(rng)
        effects = (_FULL if self.full else _QUICK).of_a_patient(rng)
        shafts = self._implant(index, rng)
        channels = [channel for shaft in shafts for channel in shaft.channels]
        speed = rng.lognormal(np.log(0.585), 0.11)
        unsteadiness = effect_size(0.22, rng, spread=0.3)
        lateness = rng.normal(0, 0.02)
        runs = 4 if self.full else 1
        for run in range(runs):
            events, times = _behave(self.size[1] // runs, speed, unsteadiness, rng)
            slowing = effects.slowing * times.course(np.hanning(round(2.8 * RATE)), times.errors)
            session = Session(person, times.samples, RATE, rng, run, runs, slowing)
            sources = _linked_sources(session, shafts, times, effects.coupling)
            _add_responses(sources, session, times, effects, lateness)
            volts = 1e-6 * np.vstack([_record(session, shafts, sources), session.ecg()])
            signal = Signal(volts, RATE, (*channels, Channel("ECG", "ecg")))
            yield SimulatedRun(signal, events, {"run": str(run + 1)})

    def _implant(self, index: int, rng: np.random.Generator) -> list[_Shaft]:
        """Patient 1 has a dead contact, and each patient's very last contact lies in the seizure onset zone."""
        lacking = {"cingulate": index % 6 not in (1, 3), "presma": index % 6 not in (2, 3)}
        targets = [(letter, region) for region, letter in SHAFTS.items() if not lacking.get(region)]
        if self.full:
            targets += [(letter, "other") for letter in _OTHER_SHAFTS[: 12 - len(targets)]]
        lengths = [11] * 8 + [10] * 4 if self.full else [6] * len(targets)
        hemisphere = np.array([-1 if index % 3 == 2 else 1, 1, 1])
        shafts = []
        for (letter, region), length in zip(targets, lengths, strict=True):
            tip = rng.normal(_TIPS[region], 2) if region in _TIPS else rng.uniform((10, -70, 0), (25, -10, 40))
            places = hemisphere * (tip / 1000 + np.outer(np.arange(length), (_SPACING, 0, 0)))
            channels = []
            for number, (x, y, z) in enumerate(places, start=1):
                is_dead = (index, letter, number) == (0, "I", 6)
                is_seizure_onset = letter == targets[-1][0] and number == length
                columns = (
                    ("region", region if number <= _DEEP else "other"),
                    ("seizure_onset", "1" if is_seizure_onset else "0"),
                )
                channels.append(Channel(f"{letter}{number}", "seeg", is_dead, (x, y, z), columns=columns))
            shafts.append(_Shaft(region, channels, rng.normal(places[2], 0.0003)))
        return shafts


def _behave(
    trials: int, speed: float, unsteadiness: float, rng: np.random.Generator
) -> tuple[list[dict[str, object]], _Times]:
    """A race between going and stopping, with a staircase that makes half of the stops fail.

    Reaction times are lognormal, with the median ``speed``. ``unsteadiness`` is the deviation of their logarithm.
    """
    events: list[dict[str, object]] = []
    responses: dict[str, list[float]] = {"error": [], "correct": []}
    stop_signals = []
    stop_delay = speed - _STOPPING
    cue = 0.0
    for has_stop in rng.permutation(trials) < 0.3 * trials:
        cue += rng.uniform(3.6, 4.6)
        response = cue + speed * rng.lognormal(0, unsteadiness)
        onsets = {"go": cue}
        outcome = "correct"
        if has_stop:
            onsets["stop"] = cue + stop_delay
            stop_signals.append(onsets["stop"])
            outcome = "error" if response < onsets["stop"] + _STOPPING else "stopped"
        if outcome != "stopped":
            onsets["response"] = response
            responses[outcome].append(response)
        events += [{"onset": round(time, 3), "trial_type": kind, "outcome": outcome} for kind, time in onsets.items()]
        stop_delay = max(stop_delay + _STAIRCASE[outcome], 0.05)
    events.sort(key=lambda event: float(str(event["onset"])))
    times = _Times(
        errors=np.array(responses["error"]),
        correct=np.array(responses["correct"]),
        stop_signals=np.array(stop_signals),
        samples=round((cue + 6) * RATE),
    )
    return events, times


def _driven(own: Floats, driver: Floats, share: Floats | float) -> Floats:
    """A share of the source is replaced by the driver's past. Both have one spectrum, so no power is added."""
    return np.sqrt(1 - share**2) * own + share * delayed(driver, 0.006, RATE)


def _linked_sources(session: Session, shafts: list[_Shaft], times: _Times, coupling: float) -> dict[str, Floats]:
    """The ongoing source of each named region, in microvolts."""
    sources = {shaft.region: _LOCAL * session.activity()[0] for shaft in shafts if shaft.region in SHAFTS}
    shares: dict[str, tuple[Floats | float, Floats | float]] = {}
    for region, (start, stop) in COUPLING.items():
        shape = coupling * plateau(stop - start, RATE)
        shares[region] = times.course(shape, times.errors + start), times.course(shape, times.correct + start)
    # This link comes last, so that it takes the insula's source as it then is, and is the same in all conditions.
    shares["frontal"] = _STANDING_LINK, _STANDING_LINK
    for region, (outwards, inwards) in shares.items():
        if region in sources:
            insula, other = sources["insula"], sources[region]
            sources[region] = _driven(other, insula, outwards)
            sources["insula"] = _driven(insula, other, inwards)
    return sources


def _burst(session: Session, band: tuple[float, float], rise: Floats) -> Floats:
    """The microvolts of a source that raise the band's envelope beside it by the share ``rise``, at each sample."""
    from scipy.signal import butter, sosfilt

    in_band = sosfilt(butter(8, band, "bandpass", fs=RATE, output="sos"), session.activity()[0])
    usual = np.sqrt(2) * _LOCAL  # the ongoing source and the background together
    return usual * np.sqrt((1 + rise) ** 2 - 1) * in_band  # independent signals add in power


def _add_responses(
    sources: dict[str, Floats], session: Session, times: _Times, effects: _Effects, lateness: float
) -> None:
    """``lateness`` is the patient's, in seconds. Each region's latency also varies from trial to trial."""
    for region in [region for region in GAMMA if region in sources]:
        errors = jittered(times.errors + lateness, 0.03, session.rng)
        gamma = times.course(triangle(*GAMMA[region], RATE), errors)
        if region == "insula":
            gamma += 0.3 * times.course(triangle(0.15, 0.3, 0.6, RATE), times.stop_signals)
            beta = times.course(triangle(0.1, 0.4, 0.9, RATE), errors)
            sources[region] += _burst(session, (15, 35), effects.beta * beta)
        sources[region] += _burst(session, (50, 150), effects.gamma * gamma)
        if region in POTENTIAL:
            sources[region] -= effects.potential / _BESIDE * times.course(bump(POTENTIAL[region], 0.07, RATE), errors)


def _record(session: Session, shafts: list[_Shaft], sources: dict[str, Floats]) -> Floats:
    """(contact, sample) in microvolts."""
    channels = [channel for shaft in shafts for channel in shaft.channels]
    places = np.array([channel.position for channel in channels])
    patterns = np.column_stack([contact_pattern(places, shaft.source) for shaft in shafts])
    courses = [sources[each.region] if each.region in sources else _LOCAL * session.activity()[0] for each in shafts]
    microvolts = contacts(session, places, _BACKGROUND)
    microvolts += patterns @ np.array(courses)
    for row, channel in zip(microvolts, channels, strict=True):
        if channel.bad:
            row[:] = 0
        if dict(channel.columns)["seizure_onset"] == "1":
            spikes = session.rng.uniform(0, session.times[-1], 60)
            row += 600 * at_events(np.hanning(30), spikes, session.samples, RATE)
    return microvolts
