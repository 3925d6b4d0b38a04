"""What untended ICA does to the public recordings `rest`: python tests/validation/blinks.py [--help]

A blink is a peak of either sign above 50 µV in the mean of Fp1 and Fp2, at 1 to 10 Hz. Theta and a link are planted
in a second copy of each recording, before any step.
"""

import argparse
import os
import sys
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path[0] = str(Path(__file__).parents[1])

import numpy as np
from scipy.signal import butter, find_peaks, sosfiltfilt, welch

from cingulum import mvar
from cingulum.bids.discovery import Layout
from cingulum.bids.recording import read_signal
from cingulum.core.seeds import stream
from cingulum.data.channels import find, name_key
from cingulum.data.scalp import mni_electrodes
from cingulum.preprocess.chain import SignalSettings, applied
from cingulum.preprocess.steps.ica import Ica
from cingulum.simulate.sources import band_noise, unit
from eyes import CINGULATE, dipole, theta_bursts
from lab import SHARED

STEPS = [{"bad_channels": {"find": True, "interpolate": True}}, {"filter": {"highpass": 1}}, {"resample": 128}]
MOST_BLINKS = 5
THETA = 20e-6
LINK = 5e-6
DELAY = 0.03
"""The peak of the theta bursts, the standard deviation of the link's two sources, and its lag in seconds."""


@dataclass(frozen=True)
class Outcome:
    """Of one run."""

    name: str
    removed: int
    blinks: int
    frontal_blinks: int
    """Without what all channels share, which comes from the reference."""
    alpha: float
    """In dB, at O1 and O2."""
    theta: float
    """The size of the planted bursts at Fz, in µV."""
    forward: float
    backward: float
    """Granger causality between F3 and P4, with the link planted."""
    seconds: float


def at(signal, *names):
    return signal.data[find(signal.channels, names)]


def count_blinks(series, rate):
    slow = sosfiltfilt(butter(4, (1, 10), "bandpass", fs=rate, output="sos"), series)
    return len(find_peaks(np.abs(slow), height=50e-6, distance=0.5 * rate)[0])


def alpha(signal):
    freqs, power = welch(at(signal, "O1", "O2"), signal.rate, nperseg=round(2 * signal.rate), average="median")
    return 10 * np.log10(power[:, (freqs >= 8) & (freqs <= 12)].mean())


def planted(signal):
    """With midfrontal theta, and a link from beneath F3 to beneath P4. Also gives the theta's course."""
    rng = stream(0, signal.name)
    rows = signal.of_type("eeg")
    positions = np.array([mni_electrodes()[signal.channels[row].key] for row in rows])
    samples = signal.data.shape[1]
    theta = theta_bursts(samples, signal.rate, rng)
    source = unit(band_noise(4, 30, samples, signal.rate, rng))
    data = signal.data.copy()
    data[rows] += THETA * np.outer(dipole(positions, CINGULATE, np.array([0, 0.5, 1])), theta)
    for name, course in (("F3", source), ("P4", np.roll(source, round(DELAY * signal.rate)))):
        electrode = mni_electrodes()[name_key(name)]
        data[rows] += LINK * np.outer(dipole(positions, 0.6 * electrode, electrode), course)
    return replace(signal, data=data), theta


def theta_size(signal, course):
    (series,) = at(signal, "Fz")
    course = np.interp(np.arange(len(series)) * len(course) / len(series), np.arange(len(course)), course)
    return 1e6 * series @ course / (course @ course)


def link(signal):
    pair = at(signal, "F3", "P4")
    length = round(2 * signal.rate)
    pieces = pair[:, : pair.shape[1] // length * length].reshape(2, -1, length).swapaxes(0, 1)
    pieces = 1e6 * pieces[np.abs(pieces).max(axis=(1, 2)) < 300e-6]
    gc = mvar.gc(mvar.fit(mvar.lagged_products(pieces, order=round(signal.rate / 10)), nodes=2))
    return gc[0, 1], gc[1, 0]


def cleaned(runs, settings):
    """As a study's jobs do it. Without ``settings``, there is no ICA."""
    if settings is None:
        return runs
    step = Ica(**settings)
    fit = step.fit(runs, len(runs)) if step.spans_runs else None
    return [applied(step, run, fit) for run in runs]


def outcomes(subject, variants, steps=STEPS):
    """For each variant's name, those of the run with closed eyes, and of that with open ones."""
    root = SHARED / "rest"
    recorded = [read_signal(root, run) for run in Layout(root, "eeg").runs(subject)]
    prepare = SignalSettings(steps=steps).apply
    runs = [prepare(run) for run in recorded]
    copies, courses = zip(*map(planted, recorded), strict=True)
    copies = [prepare(run) for run in copies]
    found = {}
    for name, settings in variants.items():
        start = time.process_time()
        results = cleaned(runs, settings)
        seconds = (time.process_time() - start) / len(runs)
        found[name] = []
        for run, copy, course in zip(results, cleaned(copies, settings), courses, strict=True):
            poles = at(run, "Fp1", "Fp2").mean(axis=0)
            shared = np.median(run.data[run.of_type("eeg")], axis=0)
            counts = count_blinks(poles, run.rate), count_blinks(poles - shared, run.rate)
            removed = sum(bool(component.reason) for component in run.components)
            outcome = Outcome(run.name, removed, *counts, alpha(run), theta_size(copy, course), *link(copy), seconds)
            found[name].append(outcome)
    return found


def spread(values, digits=2):
    return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(*np.quantile(values, [0.5, 0, 1]), d=digits)


def summary(runs, uncleaned):
    """``runs`` alternate between closed and open eyes."""
    over = [f"{run.name}: {run.blinks}" for run in runs if run.blinks > MOST_BLINKS]
    effects = [closed.alpha - opened.alpha for closed, opened in zip(runs[::2], runs[1::2], strict=True)]
    pairs = list(zip(runs, uncleaned, strict=True))
    return {
        "Blinks in all": sum(run.blinks for run in runs),
        f"Runs with at most {MOST_BLINKS}": f"{len(runs) - len(over)} of {len(runs)}",
        "The others": "; ".join(over) if len(over) < 5 else "",
        "Most in a run, without what all channels share": max(run.frontal_blinks for run in runs),
        "Components removed, eyes closed": [run.removed for run in runs[::2]],
        "Components removed, eyes open": [run.removed for run in runs[1::2]],
        "Alpha, closed minus open, dB": spread(effects),
        "Share of theta kept at Fz": spread([run.theta / before.theta for run, before in pairs]),
        "Share of the link kept": spread([run.forward / before.forward for run, before in pairs]),
        "Granger causality, forward": spread([run.forward for run in runs], 3),
        "Granger causality, backward": spread([run.backward for run in runs], 3),
        "Runs in which forward is larger": sum(run.forward > run.backward for run in runs),
        "Seconds a run": spread([run.seconds for run in runs], 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", nargs="*", help="by default, all")
    parser.add_argument("--average", action="store_true", help="with an average reference, in place of linked ears")
    parser.add_argument("--iclabel", action="store_true", help="with ICLabel, and without resampling")
    arguments = parser.parse_args()
    subjects = arguments.subjects or sorted(path.name.removeprefix("sub-") for path in SHARED.glob("rest/sub-*"))
    steps = (STEPS[:-1] if arguments.iclabel else STEPS) + [{"reference": "average"}] * arguments.average
    detect = "iclabel" if arguments.iclabel else "blinks"
    variants = {"no ICA": None} | {f"per {per}": {"per": per, "detect": detect} for per in ("run", "session")}
    warnings.simplefilter("ignore")
    found = [outcomes(subject, variants, steps) for subject in subjects]
    runs = {name: [run for each in found for run in each[name]] for name in variants}
    for name in variants:
        print(f"\n{name}, as median (least to most)")
        for title, value in summary(runs[name], runs["no ICA"]).items():
            print(f"  {title}: {value}")


if __name__ == "__main__":
    main()
