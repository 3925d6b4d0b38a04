"""Each node's power, stored beside a measure of connectivity: a difference in power can pass for one in coupling."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cingulum.analyses.base import Measure, Trials
from cingulum.core.arrays import Floats
from cingulum.core.timing import TimeAxis
from cingulum.spectral.fourier import hann_taper, windowed_fourier

NODE_POWER = Measure(("node", "freq", "time"), "{}²", "power of each node", takes_baseline=False)
BROADBAND = np.arange(25.0, 46, 5)
"""In Hz. Muscles and amplifiers show there, and the slower rhythms do not."""
_BROADBAND_SECONDS = 0.3


def without_evoked(trials: Trials) -> Trials:
    """Each condition less its mean over trials, and scaled up by what that took from the rest."""
    data = trials.data.copy()
    for own in np.split(data, np.cumsum(list(trials.info.counts.values()))[:-1]):
        if len(own) > 1:
            own -= own.mean(axis=0)
            own *= np.sqrt(len(own) / (len(own) - 1))
    return replace(trials, data=data)


def power_in_windows(
    trials: Trials, windows: Sequence[slice], freqs: Floats, weights: Floats
) -> tuple[Measure, Floats]:
    """For (draw, trial) weights, before any normalisation: the power at ``freqs`` or, without any, the variance.

    That of a node with several components is their sum.
    """
    data = trials.data
    if not len(freqs):
        variances = np.stack([np.tensordot(weights, data[..., each].var(axis=-1), 1) for each in windows], axis=-1)
        return replace(NODE_POWER, dims=("node", "time")), trials.info.summed(variances)
    taper = hann_taper(windows[0].stop - windows[0].start)
    powers = []
    for window in windows:
        z = windowed_fourier(data, trials.info.axis.rate, freqs, [window], taper)[:, :, 0]
        powers.append(np.tensordot(weights, z.real**2 + z.imag**2, 1))
    return replace(NODE_POWER, units="{}²/Hz"), trials.info.summed(np.concatenate(powers, axis=-1))


def log_determinants(trials: Trials, windows: Sequence[slice], freqs: Floats) -> tuple[Measure, Floats] | None:
    """ln det of each node's cross-spectra in each true condition or, without ``freqs``, of its covariance.

    To Granger causality between blocks it is what log power is to that between single series: a weak component
    counts as much as a strong one. It is taken to first order around the mean of all trials, since few trials bias
    a true logarithm. None where even all trials are too few.
    """
    info = trials.info
    if info.trials < 2 * max(info.sizes) + len(info.counts):
        return None
    weights = trials.true_weights()
    taper = hann_taper(windows[0].stop - windows[0].start)
    result = np.empty((len(weights), len(info.nodes), max(len(freqs), 1), len(windows)))
    for node, series in enumerate(info.members):
        data = trials.data[:, series]
        for slot, window in enumerate(windows):
            if len(freqs):
                z = windowed_fourier(data, info.axis.rate, freqs, [window], taper)[:, :, 0, :, 0]
                products = np.einsum("tif,tjf->tfij", z, z.conj())
            else:
                centred = data[..., window] - data[..., window].mean(axis=-1, keepdims=True)
                products = (centred @ centred.mT / centred.shape[-1])[:, None]
            mean = products.mean(axis=0)
            change = np.linalg.solve(mean, np.tensordot(weights, products, axes=1) - mean)
            result[:, node, :, slot] = np.linalg.slogdet(mean).logabsdet + np.trace(change, axis1=-2, axis2=-1).real
    measure = replace(NODE_POWER, units="1", title="log determinant of each node's power")
    return (measure, result) if len(freqs) else (replace(measure, dims=("node", "time")), result[:, :, 0])


def _windows_around(times: Floats, axis: TimeAxis) -> tuple[list[slice], np.ndarray]:
    """Windows that overlap by half at most, and the nearest to each time. A few times get long ones."""
    length = min(max(round(_BROADBAND_SECONDS * axis.rate), axis.count // len(times)), axis.count)
    count = min(len(times), 2 * axis.count // length - 1)
    centres = np.linspace(times[0], times[-1], count) * axis.rate - axis.first
    starts = np.clip(np.round(centres - length / 2), 0, axis.count - length).astype(int)
    windows = [slice(start, start + length) for start in starts.tolist()]
    return windows, np.abs(times[:, None] - axis.centres(windows)).argmin(axis=1)


def broadband_power(trials: Trials, times: Floats, weights: Floats) -> tuple[Measure, Floats] | None:
    """The mean power over `BROADBAND` around these times, for (draw, trial) weights. None without that band."""
    info = trials.info
    low, high = info.passband
    freqs = BROADBAND[(low <= BROADBAND) & (min(high, 0.9 * info.axis.rate / 2) >= BROADBAND)]
    if not len(freqs) or not trials.data.shape[-1]:
        return None
    windows, nearest = _windows_around(times, info.axis)
    _, power = power_in_windows(without_evoked(trials), windows, freqs, weights)
    title = f"power of each node at {freqs[0]:g} to {freqs[-1]:g} Hz"
    return Measure(("node", "time"), "{}²/Hz", title, takes_baseline=False), power.mean(axis=2)[..., nearest]
