"""What is added to the trials."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from cingulum.analyses.estimation import Estimation
from cingulum.inference.base import parse_test
from cingulum.inference.calibration.link import link_for
from cingulum.inference.calibration.settings import Plant
from trials import analysis_of, epochs_of

TEST = parse_test({"analysis": "a", "measure": "gc", "contrast": ["x", "y"]})
MVAR = analysis_of("mvar", order=3)


def link_of(subject_data, analysis=MVAR, test=TEST, **settings):
    plant = Plant(**{"source": "a", "target": "b"} | settings)
    return link_for(plant, test, analysis, Estimation(analysis, subject_data).layout.info)


def with_link(subject_data, analysis=MVAR, **settings):
    link = link_of(subject_data, analysis, **settings)
    return replace(subject_data, alter=partial(link.planted, strength=0.5, contrast=("x", "y")))


def added(subject_data, analysis=MVAR, **settings):
    planted = Estimation(analysis, with_link(subject_data, analysis, **settings))
    return planted.trials.data - Estimation(analysis, subject_data).trials.data


def test_the_strength_is_an_amplitude_in_the_band_whatever_the_units_and_offsets(rng):
    data = rng.standard_normal((200, 3, 400)) * np.array([1e-13, 1e-5, 1])[:, None]
    data[:, 0] += 1e-10
    link = added(epochs_of(data, 100), band=[8, 16])
    assert not link[100:].any()
    assert not link[:, [0, 2]].any()
    freqs, power = welch(link[:100, 1], 100, nperseg=200)
    ratio = np.sqrt(power.mean(axis=0) / welch(data[:, 1], 100, nperseg=200)[1].mean(axis=0))
    assert ratio[(freqs >= 8) & (freqs <= 16)].mean() == pytest.approx(0.5, rel=0.05)
    octave_away = (freqs > 1) & ((freqs < 4) | (freqs > 32))
    assert ratio[octave_away].max() < ratio.max() / 3  # two poles give 11 dB there


def test_the_link_holds_only_the_past_and_comes_as_late_as_it_says(rng):
    data = rng.standard_normal((4, 2, 300))
    data[:, 0] = np.arange(300) == 100
    assert np.flatnonzero(added(epochs_of(data, 2), delay=0.03)[0, 1])[0] == 103

    seconds = np.arange(300) / 100
    data[:, 0] = np.exp(-(((seconds - 1.5) / 0.4) ** 2)) * np.sin(2 * np.pi * np.sqrt(32) * seconds)
    link = link_of(epochs_of(data, 2), delay=0.03)
    centre = np.average(seconds, weights=added(epochs_of(data, 2), delay=0.03)[0, 1] ** 2)
    assert centre - 1.5 == pytest.approx(link.delay + link.filter_delay, abs=0.01)


def test_each_channel_of_a_target_gets_its_own_gain_and_other_nodes_get_nothing(rng):
    data = rng.standard_normal((40, 3, 200)) * np.array([1, 1, 100])[:, None]
    nodes = {"a": ["a", "b"], "b": {"channels": ["b", "c"], "combine": "results"}, "shares": ["b", "c"]}
    link = added(epochs_of(data, 20), analysis_of("mvar", order=3, model="pairwise", nodes=nodes))
    assert not link[:, [0, 3]].any()
    assert link[:, 2].std() / link[:, 1].std() == pytest.approx(100, rel=0.15)


def test_the_link_stays_out_of_the_baseline(rng):
    subject_data = epochs_of(rng.standard_normal((20, 2, 150)), 10, start=-50)
    sliding = {"order": 3, "window": {"length": 0.3, "step": 0.2}}
    link = added(subject_data, analysis_of("mvar", baseline=[-0.5, 0], **sliding))
    assert np.flatnonzero(link[0, 1])[0] == 50

    analysis = analysis_of("mvar", baseline={"window": [-0.5, 0], "trials": "all", "epochs": "rest"}, **sliding)
    subject_data = replace(subject_data, baseline=subject_data.epochs)
    in_y = np.repeat([[0, 0.1]], 10, axis=1)
    with pytest.warns(UserWarning, match="depends on the trial count"):
        plain, planted = (Estimation(analysis, each) for each in (subject_data, with_link(subject_data, analysis)))
    assert_allclose(planted(in_y)["gc"], plain(in_y)["gc"], atol=1e-9)
    assert planted.trials.data[0, 1, 10] != plain.trials.data[0, 1, 10]


@pytest.mark.parametrize(
    ("selected", "band"), [(None, (4, 8)), ([8, 12], (8, 12)), ({"beta": [13, 30]}, (13, 30)), ([2, 30], (4, 8))]
)
def test_the_band_follows_the_test(rng, selected, band):
    test = parse_test(TEST.plain() | {"select": {"freq": selected}})
    assert_array_equal(link_of(epochs_of(rng.standard_normal((20, 2, 100)), 10), test=test).band, band)
