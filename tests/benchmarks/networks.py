"""Times whole networks beside the release f67f116 and the fastest peer. Name workloads to run only those.

The release comes from this checkout's history. Each job runs in a process of its own, on one thread.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from benchmarks import network_job as job
from benchmarks.workloads import relative, their_model, with_noise
from cingulum import mvar
from cingulum.stats.arrangements import relabellings

ROOT = Path(__file__).parents[2]
RELEASE = "f67f116"
TOLERANCE = 1e-8


@dataclass(frozen=True)
class Workload:
    title: str
    nodes: int
    model: str
    floor: float
    aim: float
    release_shuffles: int
    """The release is timed on so many, which fill whole blocks, and scaled. With none, it is the observed estimate."""


WORKLOADS = {
    "pairs16": Workload("Shuffles, 16 nodes pairwise", 16, "pairwise", 10, 40, job.SHUFFLES),
    "pairs64": Workload("Shuffles, 64 nodes pairwise", 64, "pairwise", 10, 40, 4),
    "joint16": Workload("Shuffles, 16 nodes joint", 16, "joint", 4, 15, 70),
    "checks16": Workload("Observed estimate and checks, 16 nodes pairwise", 16, "pairwise", 10, 30, 0),
}


def run_job(code, work, shuffles, folder, threads=1):
    """What `network_job` stores, when it runs on the checkout at ``code``."""
    path = Path(folder, "job.npz")
    arguments = [work.nodes, work.model, shuffles, path, threads]
    environment = os.environ | {"PYTHONPATH": f"{code}/workflow{os.pathsep}{code}/tests"}
    subprocess.run([sys.executable, "-P", job.__file__, *map(str, arguments)], env=environment, check=True)
    return dict(np.load(path))


def peer(work, ours):
    """Its seconds for the fits alone, scaled from some of the first window, and how far its results lie from ours."""
    trials = job.simulated(work.nodes)[..., : job.WINDOW]
    trials = trials - trials.mean(axis=-1, keepdims=True)
    half = job.TRIALS // 2
    trials = np.concatenate([side - side.mean(axis=0) for side in (trials[:half], trials[half:])])
    first = np.arange(job.TRIALS) < half
    if work.release_shuffles:
        first = next(iter(relabellings(half, half, job.SHUFFLES, np.random.default_rng(1))))
    groups = list(combinations(range(work.nodes), 2)) if work.model == "pairwise" else [tuple(range(work.nodes))]
    seconds, differences = [], []
    for group in groups[:10]:
        values = []
        for side in (trials[first][:, group], trials[~first][:, group]):
            side = side - side.mean(axis=0)
            start = time.process_time()
            coefficients = their_model(side, job.ORDER)
            seconds.append(time.process_time() - start)
            values.append(mvar.gc_spectral(mvar.Spectrum(with_noise(coefficients, side), job.FREQS, job.RATE)))
        expected = values[0] - values[1] if work.release_shuffles else values[0]
        differences.append(relative(ours["gc_spectral"][0][np.ix_(group, group)][..., 0], expected))
    draws = 2 * (job.SHUFFLES + 1) if work.release_shuffles else 2
    return min(seconds) * draws * len(groups) * job.WINDOWS, max(differences)


def measured(work, release, folder):
    """The table's row, and whether the results agree and the floor holds."""
    shuffles = job.SHUFFLES if work.release_shuffles else 0
    rounds = 1 if work.nodes > 16 else 3
    times = []
    for _ in range(rounds):  # taking turns exposes both to the same load on the machine
        old = run_job(release, work, work.release_shuffles, folder)
        ours = run_job(ROOT, work, shuffles, folder)
        times.append([old["seconds"], ours["seconds"]])
    peer_seconds, difference = peer(work, ours)
    for name in set(old) & set(ours) - {"seconds", "clock", "peak"}:
        difference = max(difference, relative(ours[name], old[name]))
    old_seconds, seconds = np.median(times, axis=0)
    ratio = old_seconds / seconds
    cells = [work.title, f"{peer_seconds:.0f} s", f"{old_seconds:.3g} s", f"{seconds:.3g} s", f"{ratio:.1f}"]
    cells += [f"{work.floor}, {work.aim}", f"{difference:.0e}", f"{ours['peak']:.0f}"]
    return f"| {' | '.join(cells)} |", ratio >= work.floor and difference < TOLERANCE


def main(names):
    warnings.simplefilter("ignore")
    failures = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "--extract", "--directory", folder], input=archive, check=True)
        print(f"| Workload | Peer | {RELEASE} | Now | Ratio | Floor, aim | Difference | Peak MB |\n{'|---' * 8}|")
        for work in (WORKLOADS[name] for name in names):
            row, holds = measured(work, folder, folder)
            print(row, flush=True)
            failures += [] if holds else [work.title]
        if "pairs64" in names:
            threads = min(os.cpu_count(), 4)
            shared = run_job(ROOT, WORKLOADS["pairs64"], job.SHUFFLES, folder, threads)
            print(f"\n64 nodes on {threads} threads: {shared['clock']:.0f} s by the clock, {shared['peak']:.0f} MB.")
    if failures:
        sys.exit(f"Too slow, or not the same result: {'; '.join(failures)}.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(WORKLOADS))
