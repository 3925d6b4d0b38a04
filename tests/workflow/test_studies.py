"""The papers' study files, on fewer simulated patients and with fewer draws."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_1samp

from cingulum.cortex import grid_channels
from cingulum.simulate.designs.bastin2016 import COUPLING, GAMMA
from cingulum.simulate.designs.polomac2015 import PLANTED
from cingulum.simulate.designs.zhang2015 import POTENTIAL
from cingulum.study.document import merged, read_document
from lab import PROJECT, load, run_here


def run_small(name, draws, changes=None, without=(), **size):
    study = merged(read_document(PROJECT / f"config/studies/{name}.yaml"), changes or {})
    for section, key in (each.split(".") for each in without):
        del study[section][key]
    study["simulate"] |= size
    for test in study["tests"].values():
        test |= {"permutations": draws} if "permutations" in test else {}
    results = run_here(study)
    return results, {name: load(results / f"group/desc-{name}_stats.nc") for name in study["tests"]}


def assert_controls_are_quiet(stats):
    """Together, at 5%: each control is a test of its own, or one for each subject."""
    controls = [each.p for name, each in stats.items() if name.startswith("control_")]
    assert min(p.min() for p in controls) > 0.05 / sum(p.sizes.get("subject", 1) for p in controls)


def test_zavala2014(here):
    results, stats = run_small("zavala2014", 119, subjects=3)
    for name in (
        "power",
        "coherence",
        "drive",
        "drive_per_trial",
        "hilbert_coherence",
        "phase_clustering",
        "fourier_coherence",
        "wavelet_coherence",
    ):
        best = pd.read_csv(results / f"group/desc-{name}_stats.tsv", sep="\t").iloc[0]
        assert best.direction == "high > low", name
        assert -3 <= best.time_peak <= -2, name
        assert best.get("freq_peak", 5) <= 8, name
    assert 4 <= stats["power"].effect.max("time").idxmax() <= 8
    for name in ("coherence", "drive", "drive_per_trial"):
        # A model of this order cannot tell theta from delta, but must from beta.
        planted = stats[name].sel(time=-2.5).squeeze()
        assert (planted.p.sel(freq=slice(4, 7)) < 0.01).all()
        assert planted.effect.sel(freq=slice(4, 8)).mean() > 3 * planted.effect.sel(freq=slice(16, None)).mean()
    assert_controls_are_quiet(stats)
    assert stats["reaction_time"].p <= 0.05
    assert stats["reaction_time"].effect == pytest.approx(0.4, abs=0.2)
    assert stats["error_rate"].effect == pytest.approx(0.18, abs=0.1)
    assert list(stats["power_by_contact"].term) == ["condition", "node", "condition × node"]

    page = (results / "report.html").read_text()
    assert "sub-01 lacks stn_left" in page
    assert "STN_L0-STN_L1, STN_L1-STN_L2: bad, and so not part of the node &#39;stn_left&#39;. [sub-02]" in page
    assert "cumulative distribution" in page


def test_bastin2016(here):
    results, stats = run_small("bastin2016", 199, subjects=3)
    regions = {"01": {"A": "insula"}, "02": {"A": "insula", "B": "cingulate"}, "03": {"A": "insula", "B": "presma"}}
    for subject, shafts in regions.items():
        latencies = stats["gamma_latency"].sel(subject=subject).dropna("node", subset=["onset"])
        assert sorted(latencies.node.to_numpy()) == [f"{s}{n}-{s}{n + 1}" for s in shafts for n in (1, 2)]
        onset, peak, _ = np.transpose([GAMMA[shafts[name[0]]] for name in latencies.node.to_numpy()])
        assert_allclose(latencies.peak_latency, peak, atol=2 / 64)
        assert_allclose(latencies.onset, onset, atol=0.1)
        assert list(onset[np.argsort(latencies.onset.to_numpy())]) == sorted(onset)
    potentials = stats["potential_latency"].sel(subject="02", node=["A1-A2", "A2-A3", "B1-B2", "B2-B3"])
    assert_allclose(potentials.peak_latency, np.repeat([GAMMA["insula"][1], GAMMA["cingulate"][1]], 2), atol=2 / 64)
    assert potentials.onset[:2].max() < potentials.onset[2:].min()

    for name in ("reversal", "reversal_searched"):
        found = pd.read_csv(results / f"group/desc-{name}_stats.tsv", sep="\t")
        assert list(zip(found.subject, found.target, strict=True)) == [(2, "cingulate"), (3, "presma")]
        assert set(found.direction) == {"source leads in error, target in correct"}
        assert all(COUPLING[row.target][0] < row.time_peak < COUPLING[row.target][1] for row in found.itertuples())
        assert json.loads(stats[name].attrs["left_out"]) == {"01": "none of the selected nodes"}
    assert_controls_are_quiet(stats)
    heart = stats["heart"].sel(time="second")
    assert (heart.effect < -2).all()
    assert (heart.p < 0.001).all()

    for name in ("gamma", "gamma_beyond_salience", "beta"):
        shown = load(results / f"group/desc-{name}_map.nc").shown
        assert shown.sel(x=36, y=18, z=3) == 3
        assert not shown.sel(y=slice(None, 0)).any()
    spectrum = load(results / "sub-01/ieeg/sub-01_desc-spectrum_morlet.nc").power.sel(
        freq=slice(50, 150), time=slice(0.2, 0.4)
    )
    assert spectrum.sel(condition="error").mean() > 10 * abs(spectrum.sel(condition="correct").mean())

    page = (results / "report.html").read_text()
    for text in (
        "This test is circular",
        "sub-01 lacks cingulate, presma",
        "not for its asymmetry",
        "Single trials",
        "The order search",
        "Green crosses",
    ):
        assert text in page


def assert_planted(stats, sign, **cells):
    """Four subjects are too few for sign flips, so this takes Student's test of their means in the planted cells."""
    values = stats.subject_effect.sel(cells)
    values = sign * values.mean([dim for dim in values.dims if dim != "subject"])
    assert ttest_1samp(values, 0, alternative="greater").pvalue < 0.05, values.to_numpy()


def assert_nothing_in_the_controls(stats):
    """Likewise, for each cell of each control, and together at 5%."""
    controls = [each for name, each in stats.items() if name.startswith("control_") and "subject_effect" in each]
    p = [ttest_1samp(each.subject_effect.to_numpy()[:, each.p.notnull()], 0).pvalue for each in controls]
    assert min(each.min() * each.size for each in p) > 0.05 / len(p)


def test_zhang2015(here):
    few = {"shuffles": 19}
    changes = {
        "sources": {"regions": {"points": 1200}},
        "analyses": {"network": {"window": {"step": 0.125}, "freqs": {"from": 2, "step": 3}}},
        "tests": {"decoding": few, "source_decoding": few, "control_decoding_before": few},
    }
    without = ["analyses.network_order", "tests.dynamics", "tests.control_correct_blocks", "tests.outflow"]
    results, stats = run_small("zhang2015", 99, changes, without, subjects=4, trials=150)
    for (time, size), name in zip(POTENTIAL, ("first", "second", "third"), strict=True):
        assert_planted(stats["potential"], np.sign(size), node="FCz", time=slice(time - 0.02, time + 0.02))
        assert abs(stats["topography"].effect.sel(time=name)).idxmax() in ("FCz", "Cz", "FC1", "FC2")
    assert_planted(stats["source_topography"], 1, node="FCz", time="second")
    assert_planted(stats["flow"], 1, source="frontocentral", target="frontolateral", freq="theta")
    assert_planted(stats["flow"], -1, source="frontolateral", target="frontocentral", freq="beta")
    assert_planted(stats["single_flow"], 1, source="FCz", target=["F3", "F4"], freq="theta")
    assert_planted(stats["spectrogram"], 1, node=["F3", "F4"], freq=slice(4, 8), time=slice(0.2, 0.4))
    for name in ("decoding", "source_decoding"):
        assert (stats[name].auc > stats[name].chance).all(), name
    assert_nothing_in_the_controls(stats)
    page = (results / "report.html").read_text()
    for text in ("with the nose up", "The inflated cortex", "area under the ROC curve", "Coregistration"):
        assert text in page


def test_cohen2013(here):
    some = {"nodes": ["FC1", "FCz", "FC2", "O1", "Oz", "O2", "P7"]}
    changes = {"analyses": {"theta_coupling": some, "alpha_coupling": some, "flow": {"window": {"step": 0.3}}}}
    changes["tests"] = {name: {"shuffles": 39} for name in ("theta", "top_down", "bottom_up", "control_power")}
    without = [f"tests.{name}" for name in ("theta_and_adaptation_given_trials", "theta_and_adaptation_over_time")]
    without += [
        f"tests.{name}"
        for name in ("theta_topography", "theta_before_success", "theta_alpha_topography", "gamma_power")
    ]
    results, stats = run_small("cohen2013", 99, changes, without, subjects=4, trials=200)
    after = {"time": slice(0.1, 0.6)}
    assert_planted(stats["slowing"], 1)
    assert_planted(stats["theta"], 1, freq=slice(4, 8), **after)
    assert 4 <= stats["theta"].effect.max("time").idxmax("freq") <= 8
    assert_planted(stats["degree"], 1, node="midfrontal", freq=slice(4, 8), **after)
    assert_planted(stats["seed_map"], 1, target=["F5", "F6", "Oz"])
    assert_planted(stats["top_down"], 1, freq=slice(4, 8), **after)
    assert_planted(stats["bottom_up"], 1, freq=slice(9, 13), **after)
    assert_planted(stats["theta_alpha"], 1, freq=slice(14, 30), **after)
    assert_planted(stats["alpha_gamma"], 1, freq=slice(45, 75), time=slice(0.3, 0.7))
    assert stats["theta_and_adaptation"].effect > 0.5
    assert_nothing_in_the_controls(stats)
    trials = pd.read_csv(results / "sub-01/eeg/sub-01_desc-response_trials.tsv", sep="\t")
    assert (trials.drop_reason[trials.outcome == "correct"] == "partial error").mean() == pytest.approx(0.12, abs=0.06)
    assert "ICA removed 4 components from 4 runs" in (results / "report.html").read_text()


def test_polomac2015(here):
    changes = {"sources": {"cortex": {"points": 900}}, "analyses": {"sensors": {"freqs": {"step": 15}}}}
    changes["tests"] = {name: {"shuffles": 39} for name in ("power_map", "seed_map")}
    results, stats = run_small(
        "polomac2015", 99, changes, ["tests.direction", "tests.phase_coupling"], subjects=4, trials=40
    )
    places = {each.name: 1000 * np.array(each.position) for each in grid_channels(900, "A·m")}
    assert np.linalg.norm(places[stats["power_map"].effect.idxmax().item()] - PLANTED["cingulate"]) < 20
    assert np.linalg.norm(places[stats["seed_map"].effect.idxmax().item()] - PLANTED["cingulate"]) < 25
    strongest = places[stats["power_map"].condition_mean.sel(condition="easy").idxmax().item()]
    assert min(np.linalg.norm(strongest - PLANTED[f"auditory_{side}"]) for side in ("left", "right")) < 20
    for name in ("power", "coupling", "reaction_time"):
        assert_planted(stats[name], 1)
    assert_planted(stats["response_over_time"], 1, freq=40, time=slice(0.03, 0.08))
    assert stats["power_and_speed"].effect < -0.5
    assert_nothing_in_the_controls(stats)
    page = (results / "report.html").read_text()
    assert all(page.count(f": {reason}, r =") >= 8 for reason in ("heart", "eye", "muscle"))
    for text in ("with the nose up", "The inflated cortex", "against its score", "Coregistration", "MNI (mm)"):
        assert text in page
