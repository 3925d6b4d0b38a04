"""1000 trial shuffles with refits and spectral measures, against refitting with mne-connectivity.

Simulated data: 2 nodes, 56 trials, 11 windows of 250 samples, order 9, 47 frequencies. One thread.
"""

import platform
import sys
import time
from pathlib import Path

import numpy as np
from mne_connectivity import vector_auto_regression
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from cingulum import mvar
from cingulum.analyses.running import Computation, shape_of
from cingulum.inference.shuffles import Comparison, Shuffler
from cingulum.stats.arrangements import relabellings
from systems import DING_1, draw
from trials import analysis_of, epochs_of

SHUFFLES, PEER_SHUFFLES, FLOOR = 1000, 10, 150
RATE, FREQS = 250.0, np.arange(2.0, 49)


def ours(data, measure):
    """All that a shuffle job does between reading and writing."""
    analysis = analysis_of(
        "mvar", order=9, window={"length": 1.0, "step": 0.2}, freqs=FREQS.tolist(), measures=[measure]
    )
    epochs = epochs_of(data, 28, rate=RATE)
    computation = Computation(analysis, epochs, shape_of(analysis, epochs.outline))
    shuffler = Shuffler(Comparison(analysis="a", measure=measure, contrast=("x", "y")), computation)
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


def main():
    data = draw(DING_1, 56, 750, np.random.default_rng(0))
    with threadpool_limits(1):
        peer(data)  # warms up imports and caches
        seconds, expected = peer(data)
        error = np.nanmax(np.abs(ours(data, "dtf")[:PEER_SHUFFLES] - expected))
        seconds *= SHUFFLES / PEER_SHUFFLES
        print(f"{platform.machine()}, one thread. Largest difference in DTF from the peer's fits: {error:.1e}")
        print(f"mne-connectivity, fits alone: {seconds:.1f} s (scaled from {PEER_SHUFFLES} shuffles)")
        ratios = []
        for measure in ("gc_spectral", "dtf", "coherence"):
            times = []
            for _ in range(3):
                start = time.perf_counter()
                ours(data, measure)
                times.append(time.perf_counter() - start)
            ratios.append(seconds / np.median(times))
            print(f"Cingulum, {measure}: {np.median(times):.2f} s (median of 3), {ratios[-1]:.0f} times faster")
    if error > 1e-8 or min(ratios) < FLOOR:
        sys.exit(f"The results must agree, and be at least {FLOOR} times faster.")


if __name__ == "__main__":
    main()
