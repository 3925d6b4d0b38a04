"""Times each workload beside its peer, on one thread. Name workloads to run only those."""

import os
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from benchmarks.workloads import WORKLOADS
from cingulum.core.arrays import reuse_freed_memory

ROUNDS = 7


def timed(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def traced(function):
    """Its result, and the most megabytes that Python and NumPy held for it."""
    tracemalloc.start()
    result, peak = function(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak / 1e6


def main(names):
    warnings.simplefilter("ignore")
    import mne_connectivity  # noqa: F401 (no import is timed or traced)
    import scipy.fft  # noqa: F401
    import tensorpac  # noqa: F401

    reuse_freed_memory()  # as every job does. The peers gain too.
    print("| Workload | Peer | Cingulum | Ratio | Floor, aim | Difference | Peak MB: peer, ours |\n" + "|---" * 7 + "|")
    failures = []
    for work in (WORKLOADS[name]() for name in names):
        (ours, our_peak), (theirs, their_peak) = traced(work.ours), traced(work.theirs)
        difference = work.difference(ours, theirs)
        # Taking turns exposes both to the same load on the machine.
        rounds = np.array([[timed(work.theirs) / work.scale, timed(work.ours)] for _ in range(ROUNDS)])
        peer, own = np.median(rounds, axis=0)
        scaled = f", scaled from {work.scale:.1%}" * (work.scale < 1)
        cells = [work.title, f"{peer:.3g} s{scaled}", f"{own:.3g} s", f"{peer / own:.0f}", f"{work.floor}, {work.aim}"]
        print(f"| {' | '.join(cells)} | {difference:.0e} | {their_peak:.0f}, {our_peak:.0f} |", flush=True)
        failures += [work.title] * bool(peer / own < work.floor or not difference < work.tolerance)
    if failures:
        sys.exit(f"Too slow, or not the same result: {'; '.join(failures)}.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(WORKLOADS))
