"""Holds the time and memory that the plan asks for each step against real jobs, on simulated recordings."""

import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import mne
import numpy as np

from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from lab import PROJECT, small_study, snakemake, write_electrodes, write_metadata, write_run

# On noise ICA does not converge, so it takes all its iterations.
ICA = {"ica": {"remove": [], "iterations": 20}}
STEPS = [
    {"filter": {"highpass": 0.1, "lowpass": 40}},
    {"filter": {"highpass": 0.1, "causal": True}},
    {"notch": [50, 100, 150]},
    {"resample": 123.4},
    {"reference": "average"},
    {"bad_channels": {"channels": "A1", "interpolate": True}},
    {"csd": {}},
    {"envelope": {"band": [50, 150], "width": 5}},
    {"muscle": {}},
    {"jumps": {}},
    ICA,
]
RECORDINGS = [(128, 500, 20, STEPS), (256, 250, 22, [ICA])]
"""Channels, Hz, minutes, and the steps to try."""


def measure(step):
    study = small_study(signals__raw__steps=[step], analyses={}, tests={})
    job = next(iter(make_plan(parse_study(study), PROJECT / "scripts")[0].jobs.values()))
    snakemake(study, "--until", "prepare_signal", cores=1)
    (log,) = Path("out/logs").glob("*_signal.log")
    seconds, megabytes = map(float, re.search(r"([\d.]+) s, peak memory (\d+)", log.read_text()).groups())
    print(f"  {step}: {seconds:.0f} of {60 * job.minutes} s, {megabytes:.0f} of {job.mem_mb} MB", flush=True)
    return seconds < 60 * job.minutes / 3 and megabytes < job.mem_mb


def main():
    fits = []
    for channels, rate, minutes, steps in RECORDINGS:
        print(f"{channels} channels, {rate} Hz, {minutes} min")
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            names = mne.channels.make_standard_montage(f"biosemi{channels}").get_positions()["ch_pos"]
            data = 1e-5 * np.random.default_rng(0).standard_normal((channels, rate * minutes * 60))
            stem = write_run(Path("bids"), "01", data, names=list(names), rate=rate)
            write_electrodes(stem, {name: 1000 * at for name, at in names.items()}, "CapTrak")
            write_metadata(stem, SamplingFrequency=rate, RecordingDuration=60 * minutes)
            del data
            fits += map(measure, steps)
    sys.exit(0 if all(fits) else "A job took over a third of its time, or more than its memory.")


if __name__ == "__main__":
    main()
