"""1000 trial shuffles with refits and spectral measures, against refitting with mne-connectivity.

Simulated data: 2 nodes, 56 trials, 11 windows of 250 samples, order 9, 47 frequencies. One thread.
"""

import sys
import time
from pathlib import Path

import numpy as np
from mne_connectivity import vector_auto_regression
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from cingulum import mvar
from cingulum.analyses.running import Computation
from cingulum.inference.shuffles import Shuffler, Shuffles
from cingulum.stats.arrangements import relabellings
from systems import DING_1, draw
from trials import analysis_of, epochs_of

SHUFFLES, PEER_SHUFFLES, FLOOR = 1000, 10, 150
MEASURES = ("gc_spectral", "dtf", "coherence")
RATE, FREQS = 250.0, np.arange(2.0, 49)


def ours(data, measure):
    """All that a shuffle job does between reading and writing."""
    analysis = analysis_of(
        "mvar", order=9, window={"length": 1.0, "step": 0.2}, freqs=FREQS.tolist(), measures=[measure]
    )
    epochs = epochs_of(data, 28, rate=RATE)
    computation = Computation(analysis, epochs)
    shuffler = Shuffler(Shuffles(analysis="a", measure=measure, contrast=("x", "y")), ("x", "y"), computation)
    return np.concatenate(list(shuffler.draws(SHUFFLES, np.random.default_rng(1))))


def peer(data):
    """Returns the seconds spent inside the peer's fits alone, and the differences in DTF that they give."""
    seconds, result = 0.0, np.zeros((PEER_SHUFFLES, 2, 2, len(FREQS), 11))
    for index, first in enumerate(relabellings(28, 28, PEER_SHUFFLES, np.random.default_rng(1))):
        for window in range(11):
            trials = data[..., 50 * window : 50 * window + 250]
            trials = trials - trials.mean(axis=-1, keepdims=True)
            trials = np.concatenate([half - half.mean(axis=0) for half in (trials[:28], trials[28:])])
            for sign, side in ((1, trials[first]), (-1, trials[~first])):
                side = side - side.mean(axis=0)
                start = time.perf_counter()
                fit = vector_auto_regression(side, lags=9, model="avg-epochs", verbose="error")
                seconds += time.perf_counter() - start
                model = mvar.Model(np.moveaxis(fit.get_data().reshape(2, 2, 9), -1, 0), np.eye(2))
                result[index, ..., window] += sign * mvar.dtf(mvar.Spectrum(model, FREQS, RATE))
    return seconds, result


def timed(data, measure):
    start = time.perf_counter()
    ours(data, measure)
    return time.perf_counter() - start


def main():
    data = draw(DING_1, 56, 750, np.random.default_rng(0))
    with threadpool_limits(1):
        error = np.nanmax(np.abs(ours(data, "dtf")[:PEER_SHUFFLES] - peer(data)[1]))
        # Taking turns exposes both to the same load on the machine.
        rounds = [[peer(data)[0] * SHUFFLES / PEER_SHUFFLES, *(timed(data, m) for m in MEASURES)] for _ in range(5)]
    theirs, *own = np.median(rounds, axis=0)
    print(f"One thread, median of 5 rounds. Largest difference in DTF from the peer's fits: {error:.1e}")
    print(f"mne-connectivity, fits alone: {theirs:.0f} s (scaled from {PEER_SHUFFLES} shuffles)")
    for measure, seconds in zip(MEASURES, own, strict=True):
        print(f"Cingulum, {measure}: {seconds:.2f} s, {theirs / seconds:.0f} times faster")
    if error > 1e-8 or theirs / max(own) < FLOOR:
        sys.exit(f"The results must agree, and be at least {FLOOR} times faster.")


if __name__ == "__main__":
    main()
