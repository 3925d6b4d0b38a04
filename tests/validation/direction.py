"""Does a lead b? How often the kind ``direction`` says so, in studies of 16 subjects."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.signal import butter, sosfiltfilt

from cingulum import mvar
from cingulum.analyses.estimation import Estimation
from cingulum.core.seeds import stream
from cingulum.inference.grid import Grid
from cingulum.inference.in_memory import Files, as_subject_files
from cingulum.inference.subject.first_level import run_first_level
from cingulum.mvar.normalize import normalize
from trials import analysis_of, epochs_of
from validation.generator import RATE, SAMPLES, THETA, WARM_UP, Brain, models, rhythm, sensor_noise
from validation.rates import ALPHA, DRAWS, make_test, rate

POOL, STUDIES, SIZE = 400, 500, 16
SMALL_POOL = 120
"""For the rates that lie far from 5%."""
MARGIN = 40
"""Samples on either side of a trial, which keep a filter's edges out of it."""
CELL, CLUSTERS, BROAD, JOINT, PSI = "theta", "clusters", "`gc_reversed`", "three nodes", "`psi`"
EVERY_COLUMN = (BROAD, CLUSTERS, JOINT, PSI)


@dataclass(frozen=True)
class Case:
    """The generator's nodes, with sources that grow or decay, a filter, or an evoked response."""

    linked: bool = False
    mixing: float = 0.15
    noise_a: float = 1.5
    hidden: float = 0.0
    growth: tuple[float, float] = (0.0, 0.0)
    """Over a trial, the amplitudes of the sources a and b change by the exponentials of these."""
    low_pass: float | None = None
    evoked: float = 0.0
    """The size of a theta wave that reaches b 30 ms after a."""
    evoked_spread: float = 0.0
    """The relative deviation of that size between trials, which both nodes share."""
    trials: int = 20
    order: int = 6

    def data(self, rng):
        """(trial, node, sample), of three nodes."""
        brain = Brain.drawn(rng, mixing=self.mixing, noise_a=self.noise_a, hidden=self.hidden)
        brain = brain if self.linked else replace(brain, coupling=0)
        if any(self.growth):
            data = self._bursts(brain, rng)
        else:
            data = brain.trials(self.trials, rng, samples=SAMPLES + 2 * MARGIN, nodes=3)
        if self.low_pass:
            data = sosfiltfilt(butter(4, self.low_pass, fs=RATE, output="sos"), data)
        data = data[..., MARGIN:-MARGIN]
        times = np.arange(SAMPLES) / RATE - np.array([[0.27], [0.3]])
        wave = np.exp(-((times / 0.1) ** 2)) * np.cos(2 * np.pi * brain.theta * times)
        data[:, :2] += self.evoked * rng.normal(1, self.evoked_spread, (self.trials, 1, 1)) * wave
        return data

    def _bursts(self, brain, rng):
        """As `Brain.trials`, but the sources change in amplitude before they are mixed, and the noise does not."""
        shape = (self.trials, WARM_UP + SAMPLES + 2 * MARGIN)
        through_trial = np.clip((np.arange(shape[1]) - WARM_UP - MARGIN) / SAMPLES, 0, 1) - 0.5
        size_a, size_b = (np.exp(growth * through_trial) for growth in self.growth)
        a = size_a * rhythm(rng.standard_normal(shape), 0.85, brain.theta)
        b = rhythm(size_b * rng.standard_normal(shape) + brain.coupling * np.roll(a, 2, axis=-1), 0.7, 10)
        c = rhythm(rng.standard_normal(shape), 0.7, 15)
        sensors = [
            a + brain.mixing * b + brain.noise_a * sensor_noise(shape, rng),
            b + brain.mixing * a + brain.noise_b * sensor_noise(shape, rng),
            c + brain.mixing * (a + b) + brain.noise_b * sensor_noise(shape, rng),
        ]
        return np.stack(sensors, axis=1)[..., WARM_UP:]


def _test(measure, **settings):
    return make_test(measure, kind="direction", conditions=["x"], **settings)


def _slope(*measures):
    fourier = {"window": {"length": SAMPLES / RATE, "step": 1}, "freqs": {"from": 3, "to": 11, "step": 2}}
    return analysis_of("slope", fourier=fourier, measures=measures)


def _subjects(data, nodes=2):
    subjects = [epochs_of(each[:, :nodes], len(each), rate=RATE) for each in data]
    for subject in subjects:
        del subject.epochs.info.conditions["y"]
    return subjects


def _pool(test, analysis, subjects):
    """As `pool_of`, without the analysis's own result, which these rates do not need."""
    first_level = test.first_level({"a": analysis}, False)
    files = {}
    for index, subject in enumerate(subjects):
        stored, _ = run_first_level(first_level, analysis, subject, stream(0, "unused"))
        files[str(index)] = Files(stored, stored)
    return test.group_data(as_subject_files("t", 0, files))


def _theta_cell(pool):
    """The jackknife is linear, so the mean from a to b over 4 to 8 Hz can be taken from the whole map."""
    scores = pool.grid.variable(pool.scores, "subject")
    means = _test("gc_reversed_spectral", **THETA).reduce(scores, RATE)
    grid = Grid.covering([means[0]])
    return replace(pool, grid=grid, scores=grid.maps(means))


def _pools(case, columns, data):
    """For each of the columns, its test and its pool."""
    broad = models(order=case.order, measures=["gc_reversed"])
    spectral = models(order=case.order, measures=["gc_reversed_spectral"])
    designs = {
        BROAD: (_test("gc_reversed", correction="max"), broad, 2),
        CLUSTERS: (_test("gc_reversed_spectral"), spectral, 2),
        JOINT: (_test("gc_reversed", correction="max"), broad, 3),
        PSI: (_test("psi", correction="max"), _slope("psi"), 2),
    }
    for column in columns:
        test, analysis, nodes = designs[column]
        pool = _pool(test, analysis, _subjects(data, nodes))
        yield column, test, pool
        if column == CLUSTERS:
            yield CELL, _test("gc_reversed_spectral", **THETA), _theta_cell(pool)


def false_positives(label, case, columns=EVERY_COLUMN, pool_size=POOL):
    rng = stream(0, "direction", label)
    data = [case.data(rng) for _ in range(pool_size)]
    return label, {column: [rate(test, pool, SIZE, STUDIES, rng)] for column, test, pool in _pools(case, columns, data)}


def _by_sign(test, pool, rng):
    """The shares of studies which find that a leads b, and that b leads a."""
    link = pool.grid.sites.index(("a", "b"))
    found = []
    for _ in range(STUDIES):
        statistics = test.statistical_map(pool.take(rng.choice(len(pool.subjects), SIZE, replace=False)), rng)
        signs = np.sign(statistics.statistic[link][statistics.p[link] <= ALPHA])
        found.append([1 in signs, -1 in signs])
    return np.mean(found, axis=0).tolist()


def power(label, case):
    rng = stream(0, "direction", "power", label)
    data = [case.data(rng) for _ in range(SMALL_POOL)]
    return label, {column: _by_sign(test, pool, rng) for column, test, pool in _pools(case, EVERY_COLUMN, data)}


def other_estimates(label, case):
    """Sign flips of what the kind does not use, none with a jackknife. With a link, only the wrong sign counts."""
    rng = stream(0, "direction", "others", label)
    data = np.array([case.data(rng)[:, :2] for _ in range(POOL)])
    one_condition = np.zeros(case.trials, int)
    centred = np.array([normalize(each, one_condition, ["demean", "ensemble_mean"]) for each in data])
    standardised = np.array([normalize(each, one_condition, ["ensemble_std"]) for each in centred])
    products = mvar.lagged_products(centred, case.order)
    slope, weights = _slope("psi", "psi_z"), np.full((1, case.trials), 1 / case.trials)
    slopes = [Estimation(slope, subject).estimates(weights) for subject in _subjects(data)]

    def by_yule_walker(trials, **settings):
        return mvar.gc_reversed(mvar.toeplitz_products(trials, case.order, **settings), 2)

    estimates = {
        "`gc_net`": mvar.gc_net(mvar.fit(products, 2)),
        "least squares": mvar.gc_reversed(products, 2),
        "plain Yule-Walker": by_yule_walker(centred, taper=0, floor=0),
        "with taper and floor": by_yule_walker(centred),
        "`per_trial`": by_yule_walker(centred[:, :, None]).mean(axis=1),
        "`ensemble_std`": by_yule_walker(standardised),
        "`psi`": np.array([each["psi"][0, ..., 0] for each in slopes]),
        "`psi_z`": np.array([each["psi_z"][0, ..., 0] for each in slopes]),
    }
    rates = {}
    for column, values in estimates.items():
        studies = np.array([rng.choice(values[:, 0, 1], SIZE, replace=False) for _ in range(STUDIES)])
        sums = studies.sum(axis=1, keepdims=True)
        flipped = studies @ rng.choice([-1, 1], (SIZE, DRAWS))
        p = (1 + (np.abs(flipped) >= np.abs(sums)).sum(axis=1)) / (1 + DRAWS)
        false = (sums[:, 0] < 0) | (not case.linked)
        rates[column] = [float(np.mean((p <= ALPHA) & false))]
    return label, rates


UNLINKED = {
    "Mixing": Case(mixing=0.5, noise_a=0.75),
    "Mixing, unequal noise": Case(mixing=0.5, noise_a=3),
    "Both sources grow": Case(mixing=0.5, growth=(3, 3)),
    "Both sources decay": Case(mixing=0.5, growth=(-3, -3)),
    "a decays, b grows": Case(growth=(-3, 3)),
    "Low-pass at 20 Hz": Case(mixing=0.5, low_pass=20),
    "Low-pass at 20 Hz, order 12, decay": Case(mixing=0.5, low_pass=20, order=12, growth=(-3, -3)),
    "Low-pass at 10 Hz, growth": Case(mixing=0.5, low_pass=10, growth=(3, 3)),
}
LINKED = {
    "a drives b": Case(linked=True),
    "a decays": Case(linked=True, growth=(-3, 0)),
    "Low-pass at 20 Hz, order 12": Case(linked=True, low_pass=20, order=12),
    "Low-pass at 10 Hz, a grows": Case(linked=True, low_pass=10, growth=(3, 0)),
}
_QUICK = (BROAD, PSI)

TABLES = {
    "direction": [
        *(partial(false_positives, label, case) for label, case in UNLINKED.items()),
        partial(false_positives, "a decays, b grows, 6 trials", Case(growth=(-3, 3), trials=6), _QUICK),
        partial(false_positives, "An evoked response, later in b", Case(evoked=5), (BROAD,)),
    ],
    "direction_power": [partial(power, label, case) for label, case in LINKED.items()],
    "direction_traps": [
        partial(false_positives, label, case, _QUICK, SMALL_POOL)
        for label, case in {
            "A common driver with unequal delays": Case(hidden=0.7),
            "An evoked response, later in b": Case(evoked=5),
            "The same, varying in size by 50% between trials": Case(evoked=5, evoked_spread=0.5),
        }.items()
    ],
    "direction_others": [
        *(partial(other_estimates, label, case) for label, case in UNLINKED.items() if "Low-pass" not in label),
        partial(other_estimates, "a decays, mixed into b", Case(mixing=0.3, growth=(-4, 0))),
        partial(other_estimates, "Wrong sign: low-pass at 10 Hz, a grows", LINKED["Low-pass at 10 Hz, a grows"]),
    ],
}
MUST_HOLD = ("direction",)
