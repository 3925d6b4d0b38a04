"""Trials that are not exchangeable. Each entry holds the rates for one cell, for clusters and in a joint model."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cingulum.core.seeds import stream
from trials import analysis_of, fitted_to, session_of
from validation.generator import RATE, SAMPLES, Brain, scopes
from validation.rates import make_test, pool_of, rate

SUBJECTS, STUDIES = 16, 500
POOL, SMALL_POOL = 400, 80
"""For a rate that must be 5%, and for the others."""
GAIN = 1.4
TIMES = np.linspace(-0.5, 0.5, 80)


def _session(in_x, rng, nodes, true, drift):
    """Eighty trials. Either the coupling is stronger in x, or the noise grows over the session."""
    brain = Brain.drawn(rng)
    growth = np.exp(0 * TIMES if true else drift * TIMES)[:, None]
    coupling = brain.coupling * np.where(in_x & true, GAIN, 1)[:, None]
    brain = replace(brain, coupling=coupling, noise_a=brain.noise_a * growth, noise_b=brain.noise_b * growth)
    return brain.trials(len(TIMES), rng, nodes=nodes)


def late_among_eighty(rng):
    """Sixteen errors, which are 55 times as likely at the end as at the start."""
    odds = np.exp(4 * TIMES)
    return np.isin(np.arange(len(TIMES)), rng.choice(len(TIMES), 16, replace=False, p=odds / odds.sum()))


def late_errors(rng, nodes, true, *, runs):
    in_x = late_among_eighty(rng)
    return session_of(_session(in_x, rng, nodes, true, 0.6), in_x, np.arange(80) * runs // 80)


def late_and_equalized(rng, nodes, true):
    in_x = late_among_eighty(rng)
    kept = in_x.copy()
    kept[np.flatnonzero(~in_x)[2::4]] = True
    return session_of(_session(in_x, rng, nodes, true, 0.6)[kept], in_x[kept])


def two_blocks(rng, nodes, true):
    return session_of(_session(TIMES < 0, rng, nodes, true, 0.6), TIMES < 0)


def overlapping_rest(rng, nodes, true):
    """7 s against 29 s, without noise or mixing, in pieces that overlap by half."""
    brain = Brain.drawn(rng, mixing=0, noise_a=0, noise_b=0)
    pieces = []
    for gain, seconds in ((GAIN if true else 1, 7), (1, 29)):
        (whole,) = replace(brain, coupling=gain * brain.coupling).trials(
            1, rng, samples=round(seconds * RATE), nodes=nodes
        )
        pieces.append(sliding_window_view(whole, SAMPLES, axis=-1)[:, :: SAMPLES // 2].swapaxes(0, 1))
    runs = np.repeat([0, 1], [len(each) for each in pieces])
    return session_of(np.concatenate(pieces), runs == 0, runs, step=SAMPLES / 2 / RATE)


def run_gains(rng, nodes, true):
    """One run against three. Each channel's gain varies by run, with a deviation of 40%."""
    runs = np.arange(80) // 20
    in_x = runs == rng.integers(4)
    gains = np.exp(rng.normal(0, 0.4, (4, nodes, 1)))
    return session_of(_session(in_x, rng, nodes, true, 0) * gains[runs], in_x, runs)


def without_order(subject_data):
    """As under ``trial_order: arbitrary``."""
    epochs = subject_data.epochs
    return replace(subject_data, epochs=replace(epochs, info=replace(epochs.info, timeline=None)))


def _rate(subjects, analysis, measure, settings, rng, equalized=False):
    test = fitted_to(make_test(measure, **settings), subjects[:SUBJECTS])
    return rate(test, pool_of(test, analysis, subjects, equalized=equalized), SUBJECTS, STUDIES, rng)


def design(label, subject, *, link=("a", "b"), remedy=None, equalized=False, pool=POOL):
    """``remedy`` holds settings of the analysis. Without any, the remedy is the default shuffle."""
    rng, found = stream(0, label), {}
    for true, prefix in ((False, ""), (True, "power ")):
        tested = ("a", "b") if true else link
        for (nodes, plain, settings), (_, mended, _) in zip(
            scopes(tested), scopes(tested, **remedy or {}), strict=True
        ):
            subjects = [subject(rng, nodes, true) for _ in range(SMALL_POOL if true else pool)]
            before = subjects[:SMALL_POOL] if remedy else list(map(without_order, subjects[:SMALL_POOL]))
            for title, analysis, own in (("without", plain, before), ("with", mended, subjects)):
                share = _rate(own, analysis, "gc_spectral", settings, rng, equalized)
                found.setdefault(prefix + title, []).append(share)
    return label, found


def drifting_potential():
    """A plain mean, which needs no shuffles unless a condition follows time."""
    rng, found = stream(0, "potential"), {}
    analysis = analysis_of("erp", nodes=["a"])
    for true, prefix in ((False, ""), (True, "power ")):
        subjects = []
        for _ in range(SMALL_POOL if true else POOL):
            in_x = late_among_eighty(rng)
            offsets = 0.15 * in_x if true else 0.5 * TIMES
            subjects.append(session_of(offsets[:, None, None] + rng.normal(0, 3, (80, 1, 20)), in_x))
        for title, own in (("without", list(map(without_order, subjects[:SMALL_POOL]))), ("with", subjects)):
            found[prefix + title] = [_rate(own, analysis, "erp", each, rng) for each in ({"average": ["time"]}, {})]
    return "Late errors, and a potential that drifts (`erp`)", found


TABLES = {
    "order": [
        partial(design, "Late errors and growing noise, in four runs", partial(late_errors, runs=4)),
        partial(design, "The same, in one run", partial(late_errors, runs=1)),
        partial(design, "The same, with `equalize: spread`", late_and_equalized, equalized=True),
        drifting_potential,
        partial(design, "Overlapping pieces, 7 s against 29 s", overlapping_rest, link=("b", "a")),
        partial(design, "One run against three, with varying gains", run_gains, remedy={"scale_runs": True}),
    ],
    "blocks": [partial(design, "Two blocks in a fixed order, and growing noise", two_blocks, pool=SMALL_POOL)],
}
MUST_HOLD = ("order",)
