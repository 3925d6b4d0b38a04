import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumError
from cingulum.analyses.result import analyse
from cingulum.data.channels import Channel
from systems import BACCALA, DING_DIRECT, draw
from trials import analysis_of, epochs_of


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 24, 100, rng) * [[1], [7], [0.2]] + np.sin(np.arange(100) / 5)


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


def test_a_node_is_the_mean_of_its_channels(data):
    result = run("erp", epochs_of(data, 9, start=-20), nodes={"ab": ["A", "b"]}, baseline=[-0.2, 0])
    mean = data[9:, :2].mean(axis=(0, 1))
    assert_allclose(result.erp.sel(condition="y", node="ab"), mean - mean[:20].mean())
    assert list(result.n_trials) == [9, 15]
    assert result.erp.units == "V"


def test_nodes_by_pattern_column_sphere_and_box(data):
    places = {"A1": (0, 20, 40), "A2": (0, 30, 40), "B1": (40, 20, 0)}
    channels = [
        Channel(name, "eeg", False, tuple(np.divide(at, 1000)), "MNI152NLin2009aSym", (("region", name[0]),))
        for name, at in places.items()
    ]
    nodes = {
        "pattern": {"pattern": "?1"},
        "column": {"where": "region == 'A'"},
        "sphere": {"sphere": {"centre": [0, 10, 40], "radius": 10}},
        "box": {"box": {"x": [-5, 50], "y": [15, 25], "z": [-5, 45]}, "pattern": "b*"},
    }
    found = json.loads(run("erp", epochs_of(data, 9, channels=channels), nodes=nodes).attrs["nodes"])
    assert found == {"pattern": ["A1", "B1"], "column": ["A1", "A2"], "sphere": ["A1"], "box": ["B1"]}
    with pytest.raises(CingulumError, match=r"needs electrodes.tsv in an MNI space. Spaces found: ACPC"):
        run("erp", epochs_of(data, 9, channels=[replace(c, space="ACPC") for c in channels]), nodes=nodes)


def test_results_are_averaged_over_a_nodes_contacts_and_only_listed_pairs_are_fitted(rng):
    epochs = epochs_of(draw(BACCALA, 20, 100, rng), 9)
    settings = {"model": "pairwise", "order": 3, "freqs": [10], "measures": ["dtf"]}
    nodes = {"scalp": ["a"], "lead": {"channels": ["b", "c", "d"], "combine": "results"}, "other": ["e"]}
    result = run("mvar", epochs, nodes=nodes, pairs=[["scalp", "lead"]], **settings)
    single = run("mvar", epochs, **settings).dtf
    assert_allclose(
        result.dtf.sel(source="scalp", target="lead"), single.sel(source="a", target=list("bcd")).mean("target")
    )
    assert_allclose(
        result.dtf.sel(source="lead", target="scalp"), single.sel(source=list("bcd"), target="a").mean("source")
    )
    assert result.dtf.sel(source="other").isnull().all()
    assert result.sizes["model"] == 3


def test_the_contact_with_most_power_is_chosen_in_each_hemisphere(rng):
    names = ["L1", "L2", "L3", "R1", "R2"]
    channels = [Channel(name, "eeg", columns=(("side", name[0]),)) for name in names]
    beta, alpha = (np.sin(2 * np.pi * freq * np.arange(100) / 100) for freq in (20, 8))
    trials = rng.standard_normal((10, 5, 100)) + np.outer([1, 3, 2, 0.5, 1], beta) + np.outer([9, 0, 0, 9, 0], alpha)
    nodes = {keep: {"power": {"band": [16, 32], "per": "side", "keep": keep}} for keep in ("strongest", "others")}
    found = json.loads(run("erp", epochs_of(trials, 5, channels=channels), nodes=nodes).attrs["nodes"])
    assert found == {"strongest": ["L2", "R2"], "others": ["L1", "L3", "R1"]}
