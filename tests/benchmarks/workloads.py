"""Each workload, on simulated data, beside its peer. Ours run as a job runs them, between reading and writing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cingulum import mvar, spectral
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.result import observed_result
from cingulum.inference.subject.shuffles import Shuffler, Shuffles
from cingulum.stats.arrangements import relabellings
from systems import DING_1, draw
from trials import analysis_of, epochs_of


@dataclass(frozen=True)
class Workload:
    title: str
    floor: float
    aim: float
    ours: Callable[[], object]
    theirs: Callable[[], object]
    scale: float
    """The peer does only this share of the work, and its time is divided by it."""
    difference: Callable[[object, object], float]
    tolerance: float


@cache
def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def one_condition(data, rate):
    subject_data = epochs_of(data, len(data), [f"n{index}" for index in range(data.shape[1])], rate=rate)
    info = replace(subject_data.epochs.info, conditions={"x": np.ones(len(data), bool)})
    return replace(subject_data, epochs=replace(subject_data.epochs, info=info))


def their_model(trials, order):
    from mne_connectivity import vector_auto_regression

    nodes, fit = trials.shape[1], vector_auto_regression(trials, lags=order, model="avg-epochs", verbose="error")
    return np.moveaxis(fit.get_data().reshape(nodes, nodes, order), -1, 0)


def relative(ours, theirs):
    return float(np.nanmax(np.abs(ours - theirs)) / np.nanmax(np.abs(theirs)))


def shuffles(measure):
    data, freqs, few = draw(DING_1, 56, 750, np.random.default_rng(0)), np.arange(2.0, 49), 5
    analysis = analysis_of(
        "mvar", order=9, window={"length": 1.0, "step": 0.2}, freqs=freqs.tolist(), measures=[measure]
    )
    sides = []
    for first in relabellings(28, 28, few, np.random.default_rng(1)):
        for start in range(0, 550, 50):
            trials = data[..., start : start + 250] - data[..., start : start + 250].mean(axis=-1, keepdims=True)
            trials = np.concatenate([half - half.mean(axis=0) for half in (trials[:28], trials[28:])])
            sides += [side - side.mean(axis=0) for side in (trials[first], trials[~first])]

    def ours():
        estimation = Estimation(analysis, epochs_of(data, 28, rate=250.0))
        shuffler = Shuffler(Shuffles(analysis="a", measure=measure, contrast=("x", "y")), ("x", "y"), estimation)
        return [block[:few].copy() for block in shuffler.draws(1000, np.random.default_rng(1))][0]  # noqa: RUF015

    def difference(found, fits):
        values = [
            getattr(mvar, measure)(mvar.Spectrum(with_noise(a, side), freqs, 250))
            for a, side in zip(fits, sides, strict=True)
        ]
        values = np.moveaxis(np.reshape(values, (few, 11, 2, 2, 2, -1)), 1, -1)
        return relative(found, values[:, 0] - values[:, 1])

    return Workload(
        f"1000 shuffles, {measure}",
        400,
        1000,
        ours,
        lambda: [their_model(side, 9) for side in sides],
        few / 1000,
        difference,
        1e-8,
    )


def with_noise(coefficients, trials):
    """The peer gives coefficients alone. The covariance of their residuals is not timed."""
    order = len(coefficients)
    rest = trials[..., order:] - sum(a @ trials[..., order - lag : -lag] for lag, a in enumerate(coefficients, start=1))
    return mvar.Model(coefficients, (rest @ rest.mT).mean(axis=0) / rest.shape[-1])


def joint_model():
    data, freqs, few = noise(100, 41, 1024), np.arange(1.0, 51), 2
    window = {"length": 0.25, "step": 0.025}
    analysis = analysis_of(
        "mvar", order=10, window=window, freqs=freqs.tolist(), measures=["sddtf"], normalize=["demean"]
    )
    parts = [data[..., start : start + 128] for start in (0, 13)[:few]]
    parts = [part - part.mean(axis=-1, keepdims=True) for part in parts]

    def difference(found, fits):
        values = [
            mvar.sddtf(mvar.Spectrum(with_noise(a, part), freqs, 512)) for a, part in zip(fits, parts, strict=True)
        ]
        return relative(found[..., :few], np.stack(values, axis=-1))

    def ours():
        return observed_result(Estimation(analysis, one_condition(data, 512.0))).sddtf.to_numpy()[0]

    return Workload(
        "Joint model with SdDTF",
        12,
        30,
        ours,
        lambda: [their_model(part, 10) for part in parts],
        few / 71,
        difference,
        1e-8,
    )


def coupling():
    angles, power = np.angle(np.exp(0.3j * noise(100, 307).cumsum(axis=-1))), noise(100, 20, 307) ** 2

    def theirs():
        from tensorpac import Pac

        pac = Pac(idpac=(1, 2, 4), f_pha=[5, 7], f_amp=[[f, f + 2] for f in range(20, 40)], verbose="error")
        scores = pac.fit(angles[None], power.swapaxes(0, 1), n_perm=500, n_jobs=1, random_state=0, verbose="error")
        return scores[:, 0].T

    def ours():
        return spectral.coupling_z(np.exp(1j * angles)[:, None], power)

    # Its 500 cuts are drawn at random, and ours are all 306. The two agree to that sampling error.
    return Workload("Phase-amplitude z-scores", 40, 100, ours, theirs, 1, lambda a, b: float(np.std(a - b)), 0.1)


FREQS = np.geomspace(3, 20, 20)
WAVELETS = {"freqs": FREQS.tolist(), "cycles": 6, "decimate": 8}


def morlet():
    data, analysis = noise(100, 1, 1792), analysis_of("morlet", measures=["power"], **WAVELETS)
    epochs = one_condition(data, 512.0)

    def theirs():
        from mne.time_frequency import tfr_array_morlet

        return tfr_array_morlet(data, 512, FREQS, 6, decim=8, output="avg_power", verbose="error")

    def ours():  # from the epochs to a bare array, which is what the peer gives
        estimation = Estimation(analysis, epochs)
        return estimation.estimator.estimate(estimation.trials.true_weights())["power"][0]

    return Workload("Morlet power", 10, 30, ours, theirs, 1, relative, 1e-8)


def synchrony():
    data, analysis, few = noise(100, 64, 1792), analysis_of("synchrony", morlet=WAVELETS, measures=["plv"]), 4

    def theirs():
        from mne_connectivity import spectral_connectivity_epochs

        settings = {"sfreq": 512, "mode": "cwt_morlet", "cwt_freqs": FREQS, "cwt_n_cycles": 6, "verbose": "error"}
        return spectral_connectivity_epochs(data[:few], method="plv", **settings).get_data()[64, :, ::8]

    def ours(trials=100):
        return observed_result(Estimation(analysis, one_condition(data[:trials], 512.0))).plv[0, 1, 0].to_numpy()

    return Workload(
        "Phase synchrony, all pairs", 10, 50, ours, theirs, few / 100, lambda _, found: relative(ours(few), found), 1e-7
    )


WORKLOADS = {
    "gc_spectral": lambda: shuffles("gc_spectral"),
    "dtf": lambda: shuffles("dtf"),
    "coherence": lambda: shuffles("coherence"),
    "joint": joint_model,
    "coupling": coupling,
    "morlet": morlet,
    "synchrony": synchrony,
}
