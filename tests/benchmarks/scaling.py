"""Times whole runs. To run one part, name it: growth or dry_run; or cores or shares, with a demo and its flags."""

import os
import re
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import pandas as pd

from lab import command, small_study, snakemake, write_run

SAMPLER, RATE = Path(__file__).parent / "sampler", 250
BASE = {"subjects": 3, "trials": 60, "seconds": 150, "shuffles": 1000}


def timed(function, *arguments, **options):
    start = time.monotonic()
    function(*arguments, **options)
    return time.monotonic() - start


def logged(results, pattern="*"):
    """The seconds of all these jobs, without their start-up, and the largest peak in megabytes."""
    found = [
        re.search(r"([\d.]+) s, peak memory (\d+)", log.read_text()) for log in results.glob(f"logs/{pattern}.log")
    ]
    return sum(float(each[1]) for each in found), max(int(each[2]) for each in found)


def shares(name="demo", *flags, cores=2):
    """Start-up is the time in Snakemake's benchmark files that a job spends outside its script, or importing."""
    path = os.pathsep.join(filter(None, [str(SAMPLER), os.environ.get("PYTHONPATH")]))
    environment = {"PYTHONPATH": path, "SAMPLES": str(Path(f"{name}-{cores}.txt").resolve())}
    wall = timed(command, "cingulum", "demo", name, "--cores", cores, *flags, env=environment)
    results, spent = Path("results", name), Counter()
    times = [pd.read_csv(each, sep="\t").s.sum() for each in results.glob("logs/*.benchmark.tsv")]
    for activity, seconds in map(str.split, Path(environment["SAMPLES"]).read_text().splitlines()):
        spent[activity] += float(seconds) / sum(times)
    written = sum(each.stat().st_size for each in results.rglob("*") if each.is_file())
    print(
        f"{name} on {cores} cores: {wall:.0f} s, {len(times)} jobs of {sum(times):.0f} s, "
        f"peak {logged(results)[1]} MB, {written / 1e9:.1f} GB on disk. "
        f"Start-up {1 - spent.total():.0%}, reading and writing {spent['files']:.0%}."
    )
    return wall


def cores(name="demo", *flags):
    """The recordings are simulated beforehand, by a dry run."""
    walls = []
    for count in (1, 2):
        with tempfile.TemporaryDirectory(dir=".") as folder, chdir(folder):
            command("cingulum", "demo", name, "--dry-run", *flags)
            walls.append(shares(name, *flags, cores=count))
    print(f"Two cores are {walls[0] / walls[1]:.2f} times as fast as one.")


def _study(subjects, trials, seconds, shuffles, channels=32):
    names, rng = ["Fz", "Cz", *(f"E{n}" for n in range(channels - 2))], np.random.default_rng(0)
    events = [(1 + n * (seconds - 3) / trials, 0, ("error", "correct")[n % 3 > 0]) for n in range(trials)]
    for subject in range(subjects):
        data = 1e-5 * rng.standard_normal((channels, seconds * RATE))
        write_run("bids", f"{subject:03}", data, names=names, rate=RATE, events=events)
    return small_study(
        signals__raw__steps=[{"filter": {"highpass": 1, "lowpass": 40, "method": "butterworth"}}],
        analyses__flow__order=6,
        analyses__flow__freqs={"from": 2, "to": 40, "step": 1},
        analyses__flow__window={"length": 0.4, "step": 0.04},
        analyses__flow__measures=["gc_spectral"],
        tests__direction__measure="gc_spectral",
        tests__direction__shuffles=shuffles,
    )


def growth():
    print("| Ten times the | Whole run | Jobs without start-up | Largest subject job |\n|---|---|---|---|")
    for name in ("", *BASE):
        with chdir(tempfile.mkdtemp(dir=".")):
            study = _study(**{key: value * (10 if key == name else 1) for key, value in BASE.items()})
            wall, inner, peak = timed(snakemake, study), logged(Path("out"))[0], logged(Path("out"), "sub-*")[1]
            shuffling = logged(Path("out"), "sub-*direction*")[1]
        print(f"| {name or '(none)'} | {wall:.0f} s | {inner:.0f} s | {peak} MB, shuffles {shuffling} MB |", flush=True)


def dry_run():
    print(f"A dry run for 500 subjects takes {timed(snakemake, _study(500, 30, 30, 1000, 2), '--dry-run'):.0f} s.")


def main(words):
    with tempfile.TemporaryDirectory() as folder, chdir(os.environ.get("KEEP", folder)):
        parts = {"cores": cores, "growth": growth, "dry_run": dry_run}
        if words:
            (parts | {"shares": shares})[words[0]](*words[1:])
        for part in () if words else parts.values():
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
