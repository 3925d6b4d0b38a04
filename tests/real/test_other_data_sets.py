import mne
import numpy as np
import pandas as pd
import pytest
import yaml
from mne_bids import BIDSPath, write_raw_bids
from numpy.testing import assert_allclose
from scipy import signal

from cingulum import CingulumError
from cingulum.cli import main
from cingulum.preprocess.steps.heart_rate import detect_beats
from cingulum.source.anatomy import Anatomy
from lab import PROJECT, load, run_here, snippets
from systems import plain_fit

SIDECARS = [
    "ds000247",
    "ds000248",
    "eeg_ds003645s_hed_library",
    "eeg_matchingpennies",
    "ieeg_motorMiller2007",
    "ieeg_visual",
]


def test_cueing_joins_each_response_to_its_target(shared, here):
    study = yaml.safe_load((PROJECT / "tests/real/cueing.yaml").read_text())
    results = run_here(study | {"dataset": {"root": str(shared / "cueing"), "datatype": "eeg"}})
    enough = []
    for folder in sorted((shared / "cueing").glob("sub-*")):
        expected = []
        for path in sorted(folder.glob("eeg/*_events.tsv")):
            events = pd.read_csv(path, sep="\t").query("trial_type != 'cue'").sort_values("onset", kind="stable")
            before = events.shift().where(events.shift().trial_type == "target")
            joined = events.assign(delay=events.onset - before.onset.astype(float), validity=before.validity)
            expected.append(joined.query("trial_type == 'response'"))
        expected = pd.concat(expected)
        trials = pd.read_csv(results / folder.name / f"eeg/{folder.name}_desc-response_trials.tsv", sep="\t")
        assert_allclose(trials["target.delay"], expected.delay, atol=1e-8)
        assert list(trials["target.validity"].fillna("")) == list(expected.validity.fillna(""))
        kept = trials[trials.drop_reason.isna()]
        assert (kept.outcome == "correct").all()
        if min((kept["target.validity"] == each).sum() for each in ("valid", "invalid")) >= 10:
            enough.append(folder.name.removeprefix("sub-"))
    stats = load(results / "group/desc-validity_stats.nc")
    assert list(stats.subject) == enough
    assert 2 <= len(enough) < 20
    assert "min_trials is 10" in (results / "report.html").read_text()


def test_motor_needs_one_rate_and_then_shows_the_mu_rhythm_fall(shared, here):
    study = yaml.safe_load("""
        results: out
        signals: {clean: {steps: [reference: average]}}
        epochs:
          cue:
            signal: clean
            lock: "trial_type in ['T0', 'T1', 'T2']"
            window: [0, 4]
            conditions: {rest: "trial_type == 'T0'", move: "trial_type != 'T0'"}
        analyses:
          power: {method: morlet, epochs: cue, nodes: {hand: [C3, c4]}, freqs: [10, 12, 20, 24], crop: [1, 3.5]}
        tests:
          mu: {analysis: power, measure: power, contrast: [move, rest], average: [time], scheme: trials,
               correction: max, permutations: 999}
    """) | {"dataset": {"root": str(shared / "motor"), "datatype": "eeg"}}
    with pytest.raises(CingulumError, match=r"128 Hz: sub-088.*resample: 128"):
        run_here(study)
    study["signals"]["clean"]["steps"].append({"resample": 128})
    stats = load(run_here(study, report=False) / "group/desc-mu_stats.nc")
    assert stats.attrs["subjects"] == 4
    assert (stats.effect < 0).all()
    assert stats.p.min() < 0.01


def test_real_meg_is_read_in_tesla_without_its_reference_channels(shared, here):
    raw = mne.io.read_raw(shared / "ctf/test_ctf_comp_raw.fif", verbose="error")
    write_raw_bids(raw, BIDSPath(subject="01", task="rest", datatype="meg", root="bids"), verbose="error")
    study = {
        "dataset": {"root": "bids", "datatype": "meg"},
        "results": "out",
        "signals": {"raw": {}},
        "epochs": {"piece": {"signal": "raw", "every": 0.2, "window": [0, 0.2]}},
        "analyses": {"mean": {"method": "erp", "epochs": "piece"}},
    }
    erp = load(run_here(study, report=False) / "sub-01/meg/sub-01_desc-mean_erp.nc").erp.sel(condition="all")
    data = raw.get_data(mne.pick_types(raw.info, meg=True, ref_meg=False))
    size = erp.sizes["time"]
    assert erp.units == "T"
    assert_allclose(erp.dropna("node"), np.mean([data[:, :size], data[:, size : 2 * size]], axis=0), rtol=1e-6)


RECORDED = ["objects", "cueing", "motor", "dbs", "rest", "feedback", "seizure"]


@pytest.mark.parametrize("name", [*(f"sidecars/{name}" for name in SIDECARS), *RECORDED])
def test_init_prints_a_study_that_passes_the_check(shared, here, capsys, name):
    assert main(["init", str(shared / name)]) == 0
    (here / "study.yaml").write_text(capsys.readouterr().out)
    status = main(["check", "--quick", "study.yaml"])
    shown = capsys.readouterr().out
    assert status == 0, shown
    assert "Trials of epochs." in shown
    assert "Expected memory" in shown
    assert ("only the sidecars were checked" in shown) == name.startswith("sidecars")


@pytest.mark.parametrize("name", ["motor", "dbs", "feedback"])
def test_the_first_study_runs(shared, here, capsys, name):
    main(["init", str(shared / name)])
    study = yaml.safe_load(capsys.readouterr().out)
    if name == "motor":
        study["dataset"]["subjects"] = ["001", "088"]  # the two sampling rates
    page = (run_here(study) / "report.html").read_text()
    assert "trials were kept" in page
    assert ("implausible" in page) == (name == "dbs")


def test_beats_are_found_in_a_real_electrocardiogram(shared):
    found = detect_beats(1e-3 * np.load(shared / "ecg/mlii_millivolts.npy").astype(float), 360)
    reference = pd.read_csv(shared / "ecg/beats.tsv", sep="\t")["sample"].to_numpy()
    near = np.abs(found[:, None] - reference) <= 0.05 * 360
    assert near.any(axis=0).mean() >= 0.99
    assert (len(found) - near.any(axis=0).sum()) / len(found) < 0.01


def test_a_real_dbs_recording_without_events_gives_coherence_and_granger_causality(shared, here):
    study = yaml.safe_load("""
        results: out
        signals: {bipolar: {steps: [bipolar: {neighbours: true}, resample: 250]}}
        epochs: {piece: {signal: bipolar, every: 1, window: [0, 1]}}
        analyses:
          coherence:
            method: synchrony
            epochs: piece
            fourier: {freqs: {from: 4, to: 40, step: 1}, window: {length: 1, step: 1}}
          flow:
            method: mvar
            epochs: piece
            nodes: {stn: {pattern: "LFP*", combine: results}, cortex: {pattern: "ECOG*", combine: results}}
            model: pairwise
            order: 10
            normalize: [demean]
            measures: [gc_dual, gc]
    """) | {"dataset": {"root": str(shared / "dbs"), "datatype": "ieeg"}}
    folder = run_here(study) / "sub-testsub/ieeg"
    raw = mne.io.read_raw(next((shared / "dbs").rglob("*.vhdr")), verbose="error").get_data()
    lead, strip = -np.diff(raw[:3], axis=0), -np.diff(raw[3:9], axis=0)

    coherence = load(folder / "sub-testsub_desc-coherence_synchrony.nc").coherence
    assert coherence.n_trials == 19
    expected = signal.coherence(lead[0], strip[0], 1000, nperseg=1000, noverlap=0)[1][4:41]
    found = coherence.sel(source="LFP_RIGHT_0-LFP_RIGHT_1", target="ECOG_RIGHT_0-ECOG_RIGHT_1").squeeze()
    assert_allclose(found**2, expected, atol=0.005)

    data = load(folder / "sub-testsub_desc-piece_epochs.nc").data.to_numpy()
    data = (data - data.mean(axis=-1, keepdims=True)) / data.std(axis=(0, 2), keepdims=True)
    ratios = [
        plain_fit(data[:, [stn]], 10).variances[0] / plain_fit(data[:, [stn, cortex]], 10).variances[0]
        for cortex in range(5)
        for stn in (5, 6)
    ]
    flow = load(folder / "sub-testsub_desc-flow_mvar.nc").sel(source="cortex", target="stn").squeeze()
    assert flow.gc_dual == pytest.approx(np.log(ratios).mean())
    assert flow.gc == pytest.approx(flow.gc_dual, rel=0.25)


def test_real_ctf_data_go_through_compensation_planar_gradients_and_the_forward_model(shared, here):
    raw = mne.io.read_raw(shared / "ctf/test_ctf_comp_raw.fif", preload=True, verbose="error")
    write_raw_bids(
        mne.io.read_raw(raw.filenames[0], verbose="error"),
        BIDSPath("01", task="rest", datatype="meg", root="bids"),
        verbose="error",
    )
    study = yaml.safe_load("""
        dataset: {root: bids, datatype: meg}
        results: out
        signals: {first: {steps: [compensation: 1]}, planar: {after: first, steps: [planar]}}
        epochs:
          piece: {signal: first, every: 0.1, window: [0, 0.1]}
          planar: {signal: planar, every: 0.1, window: [0, 0.1]}
        sources: {cortex: {epochs: piece, points: 300, inverse: region_beamformer}}
        analyses:
          sensors: {method: fourier, epochs: planar, freqs: [20], window: {length: 0.1, step: 0.1}}
          left: {method: erp, epochs: piece, sources: cortex, nodes: {left: {where: "hemisphere == 'L'"}}}
    """)
    folder = run_here(study) / "sub-01/meg"
    raw.apply_gradient_compensation(1, verbose="error")
    names = [raw.ch_names[row] for row in mne.pick_types(raw.info, meg=True, ref_meg=False)]
    assert_allclose(
        load(folder / "sub-01_task-rest_desc-first_signal.nc").data.sel(channel=names), raw.get_data(names), atol=1e-18
    )
    power = load(folder / "sub-01_desc-sensors_fourier.nc").power
    assert (list(power.node), power.units) == (names, "(T/m)²/Hz")
    assert (power > 0).all()

    # The skull is nearly a sphere, so a sphere model at the same grade must give nearly the same fields.
    stored, to_head = (
        load(folder / "sub-01_desc-cortex_sources.nc"),
        mne.transforms.invert_transform(Anatomy().head_to_mri()),
    )
    dipoles = {"rr": mne.transforms.apply_trans(to_head, stored.point_position.to_numpy()), "nn": np.eye(3)[[2] * 300]}
    sphere = mne.make_sphere_model((0, 0.01, 0.05), None, verbose="error")
    theirs = mne.make_forward_solution(
        raw.info, None, mne.setup_volume_source_space(pos=dipoles), sphere, verbose="error"
    )
    fields = np.vecdot(
        theirs["sol"]["data"].reshape(274, 300, 3), stored.orientation.to_numpy() @ to_head["trans"][:3, :3].T
    ).T
    assert np.median(np.linalg.norm(stored.leadfield[0] - fields, axis=1) / np.linalg.norm(fields, axis=1)) < 0.2
    assert "Coregistration" in (folder.parents[1] / "report.html").read_text()


def test_the_first_study_of_the_manual(shared, here):
    (text,) = snippets(PROJECT / "docs/first-study.md", "yaml")
    study = yaml.safe_load(text)
    study["dataset"]["root"] = str(shared / "motor")
    stats = load(run_here(study, report=False) / "group/desc-movement_stats.nc")
    assert stats.p.min() < 0.05
    assert stats.effect.where(stats.finding == 1).mean() < 0
