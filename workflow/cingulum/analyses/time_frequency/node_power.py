"""Each node's power, stored beside a measure of connectivity: a difference in power can pass for one in coupling."""

from collections.abc import Sequence

import numpy as np

from cingulum.analyses.base import Measure, Trials
from cingulum.core.arrays import Floats
from cingulum.spectral.fourier import hann_taper, windowed_fourier

NODE_POWER = Measure(("node", "freq", "time"), "{}²", "power of each node", takes_baseline=False)


def power_in_windows(trials: Trials, windows: Sequence[slice], freqs: Floats) -> tuple[Measure, Floats]:
    """Each true condition's power before any normalisation: at ``freqs`` or, without any, the variance."""
    data = trials.data
    weights = trials.true_weights()
    if not len(freqs):
        variances = np.stack([np.tensordot(weights, data[..., each].var(axis=-1), 1) for each in windows], axis=-1)
        return Measure(("node", "time"), "{}²", NODE_POWER.title, takes_baseline=False), variances
    taper = hann_taper(windows[0].stop - windows[0].start)
    powers = []
    for window in windows:
        z = windowed_fourier(data, trials.info.axis.rate, freqs, [window], taper)[:, :, 0]
        powers.append(np.tensordot(weights, z.real**2 + z.imag**2, 1))
    density = Measure(NODE_POWER.dims, "{}²/Hz", NODE_POWER.title, takes_baseline=False)
    return density, np.concatenate(powers, axis=-1)
