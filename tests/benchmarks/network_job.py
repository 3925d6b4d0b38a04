"""One subject's work on a network, timed in a process of its own. It runs on this code and on the release f67f116.

Arguments: nodes, model, shuffles, and the file for its results. With no shuffles, it gives the observed estimate.
"""

import resource
import sys
import time
import warnings

import numpy as np
import scipy.signal
import xarray  # noqa: F401 (no import is timed)

from cingulum.stats.nulls import count_below
from trials import analysis_of, epochs_of

try:
    from cingulum.analyses.estimation import Estimation
    from cingulum.analyses.result import analyse
    from cingulum.core.arrays import reuse_freed_memory
    from cingulum.inference.subject.shuffles import Shuffler, Shuffles
except ImportError:
    from cingulum.analyses.running import Computation as Estimation
    from cingulum.analyses.running import analyse
    from cingulum.arrays import reuse_freed_memory
    from cingulum.inference.shuffles import Shuffler, Shuffles

TRIALS, SAMPLES, RATE, ORDER = 300, 375, 250.0, 10
WINDOW, STEP, WINDOWS = 100, 25, 12
FREQS = np.arange(2.0, 41)
SHUFFLES = 199
COMPARED = 2
"""The number of shuffles whose values are kept."""


def simulated(nodes):
    """Rhythms, each of which drives the next."""
    noise = np.random.default_rng(0).standard_normal((TRIALS, nodes, SAMPLES))
    data = scipy.signal.lfilter([1], [1, -1.2, 0.6], noise)
    data[:, 1:, 3:] += 0.2 * data[:, :-1, :-3]
    return data


def released_tally(shuffler, count, rng, threads):
    """What the release's `Shuffles.compute` does."""
    first, second = np.asarray(shuffler.observed)
    below, total = np.zeros((2, *first.shape))
    for block in shuffler.draws(count, rng, threads):
        below += count_below(first - second, block, first + second)
        total += block.sum(axis=0)
    return below, total


def shuffled(analysis, subject_data, count, threads):
    """The shuffles' results, the seconds until the first began, and the seconds of all."""
    start = time.process_time()
    first_level = Shuffles(analysis="a", measure="gc_spectral", contrast=("x", "y"))
    shuffler = Shuffler(first_level, ("x", "y"), Estimation(analysis, subject_data))
    ready = time.process_time()
    tally = getattr(Shuffler, "tally", released_tally)
    below, total = tally(shuffler, count, np.random.default_rng(1), threads)
    seconds = ready - start, time.process_time() - ready
    values = {f"below_of_{count}": below, f"total_of_{count}": total}
    values["gc_spectral"] = np.concatenate(list(shuffler.draws(COMPARED, np.random.default_rng(1))))
    return values, *seconds


def main(nodes, model, count, path, threads="1"):
    warnings.simplefilter("ignore")
    reuse_freed_memory()
    nodes, count = int(nodes), int(count)
    subject_data = epochs_of(simulated(nodes), TRIALS // 2, [f"n{index}" for index in range(nodes)], rate=RATE)
    window = {"length": WINDOW / RATE, "step": STEP / RATE}
    analysis = analysis_of(
        "mvar", model=model, order=ORDER, window=window, freqs=FREQS.tolist(), measures=["gc_spectral"]
    )
    began = time.monotonic()
    if count:
        values, once, of_shuffles = shuffled(analysis, subject_data, count, int(threads))
        seconds = once + of_shuffles * SHUFFLES / count
    else:
        start = time.process_time()
        result = analyse(analysis, subject_data)
        seconds = time.process_time() - start
        values = {name: result[name] for name in ("gc_spectral", "spectral_radius", "whiteness_effect", "consistency")}
    clock = time.monotonic() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    np.savez(path, seconds=seconds, clock=clock, peak=peak, **values)


if __name__ == "__main__":
    main(*sys.argv[1:])
