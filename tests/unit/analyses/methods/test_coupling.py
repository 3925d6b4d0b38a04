import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumWarning
from cingulum.analyses.result import analyse
from cingulum.inference.base import SubjectFiles, parse_test
from cingulum.inference.conclusion import conclude
from cingulum.simulate.sources import band_noise
from trials import analysis_of, epochs_of


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


def test_coupling_is_found_from_a_seed_and_is_near_zero_without_any(rng):
    slow = band_noise(4, 9, 160_000, 200, rng)
    fast = np.array([band_noise(50, 80, len(slow), 200, rng) for _ in range(2)])
    data = np.array([slow, fast[0] * (1 + 0.8 * np.tanh(slow)), fast[1]]).reshape(3, 400, -1).swapaxes(0, 1)
    settings = {"power": {"freqs": [65], "cycles": 4, "crop": [0.4, 1.6]}, "window": {"length": 0.6, "step": 0.3}}
    pac = run("coupling", epochs_of(data, 200, rate=200.0), phase={"freq": 6, "cycles": 3, "seed": "a"}, **settings).pac
    assert_allclose(pac.time, [0.7, 1.0, 1.3])
    assert pac.sel(node="b").min() > 0.7
    assert abs(pac.sel(node="c").mean()) < 0.1


def test_coupling_warns_where_the_bands_overlap_and_shows_the_power_beside_a_finding(rng):
    settings = {"phase": {"freq": 6, "cycles": 3}, "window": {"length": 0.6, "step": 0.6}}
    wavelets = {"cycles": 3, "decimate": 2, "crop": [0.4, 1.6]}
    subjects = []
    for _ in range(3):
        data = rng.standard_normal((20, 1, 400))
        data[:10] += 3 * np.sin(2 * np.pi * 6 * np.arange(400) / 200 + rng.uniform(0, 7, (10, 1, 1)))
        subjects.append(epochs_of(data, 10, rate=200.0))
    with pytest.warns(CingulumWarning, match="up to 12 Hz, the power's wavelets overlap the band of the 6 Hz phase"):
        result = run("coupling", subjects[0], power=wavelets | {"freqs": [8, 12, 40]}, **settings)
    power = run("morlet", subjects[0], freqs=[8, 12, 40], **wavelets).power
    assert_allclose(result.node_power, power.coarsen(time=60).mean())

    analysis = analysis_of("coupling", power=wavelets | {"freqs": [30, 40]}, **settings)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*overlap")
        results = {str(index): analyse(analysis, each) for index, each in enumerate(subjects)}
    test = parse_test({"analysis": "a", "measure": "pac", "contrast": ["x", "y"], "neighbours": False})
    stats = conclude(test, SubjectFiles("t", 0, list(results), results.__getitem__, None))
    assert set(stats.beside_measure.to_numpy()) == {"node_power"}


def test_coupling_over_trials_has_its_closed_form_and_needs_one_preferred_phase(rng):
    # Condition x prefers one phase. In y, the trials' preferred phases lie evenly around the circle.
    slow = 2 * np.pi * 5 * np.arange(600) / 200 + rng.uniform(0, 7, (40, 1))
    preferred = np.concatenate([np.ones(20), np.arange(20) * 2 * np.pi / 20])[:, None]
    fast = (1 + 0.02 * np.cos(slow - preferred)) * np.cos(2 * np.pi * 60 * np.arange(600) / 200)
    data = np.stack([np.cos(slow), rng.lognormal(size=(40, 1)) * fast], axis=1)
    result = run(
        "coupling",
        epochs_of(data, 20, rate=200.0),
        phase={"freq": 5, "cycles": 3, "seed": "a"},
        power={"freqs": [60], "cycles": 4, "crop": [1.0, 2.0]},
        window={"length": 1.0, "step": 1.0},
        measures=["pac_pooled"],
    )
    assert_allclose(result.pac_pooled.sel(node="b").squeeze(), [np.sqrt(0.5), 0], atol=1e-3)
