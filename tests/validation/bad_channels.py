"""What `bad_channels: {find: true}` and `amplitude: auto` do to public recordings.

python tests/validation/bad_channels.py [found] [planted] [limits]
"""

import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.recording import read_signal
from cingulum.bids.trials import trial_table
from cingulum.core.errors import collected_warnings
from cingulum.core.seeds import stream
from cingulum.data.scalp import mni_electrodes
from cingulum.preprocess.chain import SignalSettings
from cingulum.preprocess.epoching import EpochSettings, cut_epochs

SHARED = Path(__file__).parents[3] / "shared" / "data"
FIND = {"bad_channels": {"find": True}}
FILTER = {"filter": {"highpass": 1, "lowpass": 40}}
PLANTINGS = 48
"""Of each fault, in each data set."""


def subjects_of(name):
    """Each subject's runs, and their signals."""
    datatype = "ieeg" if name in ("seizure", "dbs") else "eeg"
    for runs in find_runs(Dataset(root=str(SHARED / name), datatype=datatype)).values():
        yield runs, [read_signal(SHARED / name, run) for run in runs]


def signals_of(name):
    for _, signals in subjects_of(name):
        yield from signals


def after(signal, *steps):
    return SignalSettings(steps=steps).apply(signal)


def found():
    print("| Data set | Runs | Median | Most CPU (s) | Found |\n|---|---|---|---|---|")
    for name in ("rest", "motor", "objects", "feedback", "feedback_pair", "cueing", "seizure", "dbs"):
        counts, seconds, texts = [], [], []
        for signal in signals_of(name):
            start = time.process_time()
            reasons = after(signal, FIND).bad_reasons
            seconds.append(time.process_time() - start)
            counts.append(len(reasons))
            if reasons:
                kinds = ", ".join(f"{channel} {reason.partition(':')[0]}" for channel, reason in reasons.items())
                texts.append(f"{signal.name}: {kinds}")
        print(f"| {name} | {len(counts)} | {np.median(counts):g} | {max(seconds):.2f} | {'; '.join(texts) or 'none'} |")


def typical_amplitude(signal):
    """The median channel's standard deviation within a second."""
    length = round(signal.rate)
    data = signal.data[signal.of_type("eeg"), : signal.data.shape[1] // length * length]
    return np.median(data.reshape(len(data), -1, length).std(axis=-1))


def pink(signal, rng):
    """1/f noise above 1 Hz, of the typical amplitude."""
    count = signal.data.shape[1]
    freqs = np.fft.rfftfreq(count, 1 / signal.rate)
    gains = np.where(freqs >= 1, np.maximum(freqs, 1) ** -0.5, 0)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * gains, count)
    return noise / noise.std() * typical_amplitude(signal)


def pops(signal, rng, volts):
    """One step in 20 s, which decays within a third of a second."""
    times = np.arange(signal.data.shape[1]) / signal.rate
    wave = np.zeros_like(times)
    for onset in rng.uniform(0, times[-1], round(times[-1] / 20)):
        wave += volts * (times >= onset) * np.exp(-np.abs(times - onset) / 0.3)
    return wave


def second_half_flat(own):
    return np.where(np.arange(len(own)) < len(own) / 2, own, 0)


FAULTS = {
    "flat: constant": lambda own, signal, rng: np.zeros_like(own),
    "flat: half the run": lambda own, signal, rng: second_half_flat(own),
    "flat: noise of 1%": lambda own, signal, rng: 0.01 * pink(signal, rng),
    "noisy: 1/f noise, 2 times": lambda own, signal, rng: own + 2 * pink(signal, rng),
    "noisy: 1/f noise, 3 times": lambda own, signal, rng: own + 3 * pink(signal, rng),
    "noisy: white noise, 5 times": lambda own, signal, rng: (
        own + rng.normal(0, 5 * typical_amplitude(signal), len(own))
    ),
    "noisy: pops of 0.5 mV": lambda own, signal, rng: own + pops(signal, rng, 5e-4),
    "noisy: pops of 3 mV": lambda own, signal, rng: own + pops(signal, rng, 3e-3),
    "uncorrelated: 1/f noise alone": lambda own, signal, rng: pink(signal, rng),
    "uncorrelated: its own past": lambda own, signal, rng: np.roll(own, 20 * round(signal.rate)),
}
BRIDGES = {"bridged: noise of 1%": 0.01, "bridged: noise of 3%": 0.03, "bridged: noise of 10%": 0.1}


def with_fault(signal, rows, fault, rng):
    """The signal with the fault in one of the rows, or in a pair of neighbours, and the names of those channels."""
    data = signal.data.copy()
    row = rng.choice(rows)
    if fault in FAULTS:
        data[row] = FAULTS[fault](data[row], signal, rng)
        return replace(signal, data=data), {signal.channels[row].name}
    places = {each: mni_electrodes()[signal.channels[each].key] for each in rows}
    pair = sorted(rows, key=lambda each: np.linalg.norm(places[each] - places[row]))[:2]
    data[pair] = data[pair].mean(axis=0) + [BRIDGES[fault] * pink(signal, rng) for _ in pair]
    return replace(signal, data=data), {signal.channels[each].name for each in pair}


def planted():
    """A false alarm is a channel that is found beside the planted one, and was not found without it."""
    print("| Data set | Fault | Hits | With that reason | False alarms | Other channels |\n|---|---|---|---|---|---|")
    for name in ("motor", "objects"):
        signals = list(signals_of(name))
        before = [set(after(signal, FIND).bad_reasons) for signal in signals]
        for fault in (*FAULTS, *BRIDGES):
            rng = stream(0, name, fault)
            tally = Counter()
            for index in np.arange(PLANTINGS) % len(signals):
                signal = signals[index]
                rows = [row for row in signal.of_type("eeg") if signal.channels[row].name not in before[index]]
                broken, names = with_fault(signal, rows, fault, rng)
                reasons = after(broken, FIND).bad_reasons
                tally["hits"] += names <= set(reasons)
                tally["named"] += all(reasons.get(each, "").startswith(fault.partition(":")[0]) for each in names)
                tally["false"] += len(set(reasons) - names - before[index])
                tally["others"] += len(rows) - len(names)
            hits = f"{tally['hits']} of {PLANTINGS}"
            print(
                f"| {name} | {fault} | {hits} | {tally['named']} | {tally['false']} | {tally['others']} |", flush=True
            )


def _of_types(*types):
    return {"lock": f"trial_type in {list(types)}", "conditions": {each: f"trial_type == '{each}'" for each in types}}


STUDIES = {
    "rest": ([FIND, FILTER], {"every": 2, "window": [0, 2], "conditions": {"closed": "run == 1", "open": "run == 2"}}),
    "feedback": ([FIND], _of_types("win", "loss") | {"window": [-0.19, 0.98]}),
    "motor": ([FIND, FILTER], _of_types("T0", "T1", "T2") | {"window": [0, 2]}),
    "objects": ([FIND], _of_types("single", "match", "nonmatch") | {"window": [0, 1]}),
}


def limits():
    print(
        "| Data set | Limits (µV) | Dropped: median, range | By condition | Warned | Most CPU (s) |\n"
        + "|---" * 6
        + "|"
    )
    for name, (steps, epochs) in STUDIES.items():
        settings = EpochSettings(signal="clean", reject={"amplitude": "auto"}, min_trials=1, **epochs)
        microvolts, shares, seconds = [], [], []
        before, kept = Counter(), Counter()
        warned = 0
        for runs, recorded in subjects_of(name):
            signals = [after(signal, *steps) for signal in recorded]
            trials = trial_table(settings, SHARED / name, runs, [each.data.shape[1] / each.rate for each in signals])
            start = time.process_time()
            with collected_warnings() as warnings:
                cut = cut_epochs(settings, "eeg", trials, signals, signals.__getitem__, stream(0))
            seconds.append(time.process_time() - start)
            warned += any("learnt limit" in str(warning) for warning in warnings)
            (limit,) = cut.limits
            microvolts.append(1e6 * limit.value)
            shares.append(limit.exceeded / (limit.exceeded + len(cut.epochs.data)))
            before.update(trials.counts())
            kept.update(cut.trials.counts())
        by_condition = ", ".join(f"{each} {1 - kept[each] / count:.0%}" for each, count in before.items())
        print(
            f"| {name} | {min(microvolts):.0f} to {max(microvolts):.0f} "
            f"| {np.median(shares):.0%}, {min(shares):.0%} to {max(shares):.0%} | {by_condition} "
            f"| {warned} of {len(shares)} | {max(seconds):.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    for part in (found, planted, limits):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with collected_warnings():
                part()
            print()
