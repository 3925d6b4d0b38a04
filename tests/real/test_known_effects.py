"""Real recordings whose answer is known from elsewhere."""

import json
import re

import mne
import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

from cingulum import mvar
from lab import PROJECT, load, run_here, surveyed


def study_of(shared, name):
    study = yaml.safe_load((PROJECT / f"tests/real/{name}.yaml").read_text())
    study["dataset"]["root"] = str(shared / name)
    return study


def test_losses_lower_the_response_at_fcz_and_raise_theta(shared, here):
    study = study_of(shared, "feedback")
    assert surveyed(study) == ("", "")
    recorded = study | {"epochs": {"feedback": study["epochs"]["feedback"] | {"trial_order": "recorded"}}}
    assert "win came earlier than loss in 14 of 14 subjects" in surveyed(recorded)[1]
    results = run_here(study)
    wave, theta = (load(results / f"group/desc-{name}_stats.nc").squeeze() for name in ("negativity", "theta"))
    assert wave.attrs["subjects"] == 14
    assert 1e6 * wave.effect == pytest.approx(-2.1, abs=0.1)
    assert wave.p < 0.05
    assert theta.effect > 0
    assert theta.p < 0.05
    assert_allclose(wave.subject_effect, [with_mne(path) for path in sorted(shared.glob("feedback/*/eeg/*.vhdr"))])
    assert "<h2" in (results / "report.html").read_text()


def with_mne(path):
    """Loss minus win at FCz, from 0.25 to 0.35 s."""
    raw = mne.io.read_raw(path, verbose="error")
    table = pd.read_csv(str(path).replace("eeg.vhdr", "events.tsv"), sep="\t").query("trial_type in ['win', 'loss']")
    onsets = (table.onset * raw.info["sfreq"]).round()
    events = np.column_stack([onsets, 0 * onsets, 1 + (table.trial_type == "loss")]).astype(int)
    epochs = mne.Epochs(raw, events, {"win": 1, "loss": 2}, -0.19, 0.9, (None, -0.005), "FCz", verbose="error")
    wave = epochs["loss"].get_data(verbose="error").mean(axis=0) - epochs["win"].get_data(verbose="error").mean(axis=0)
    return wave[0, (epochs.times > 0.25) & (epochs.times < 0.345)].mean()


def test_closed_eyes_raise_occipital_alpha(shared, here):
    results = run_here(study_of(shared, "rest"))
    alpha = load(results / "group/desc-alpha_stats.nc").squeeze()
    assert alpha.attrs["subjects"] == 16
    assert (alpha.subject_effect > 0).all()
    assert alpha.p < 0.001
    assert alpha.check_outcome.sel(check="trial_order") == "failed"
    concerns = pd.read_csv(results / "report_files/quality-subjects.concerns.tsv", sep="\t")
    assert concerns["Sharp peaks"].str.match(r"(?:4\.5|5|5\.5)[, ]", na=False).sum() == 10
    assert concerns["Blinks"].notna().any()
    assert "closed came earlier than open in 16 of 16 subjects" in (results / "report.html").read_text()


def test_the_seizure_has_lost_a_rank_and_runs_pairwise(shared, here):
    study = study_of(shared, "seizure")
    study["analyses"]["flow"]["model"] = "joint"
    problems, _ = surveyed(study)
    claimed = int(re.search(r"the 84 nodes have rank (\d+)", problems)[1])
    data = mne.io.read_raw(next(shared.glob("seizure/*/ieeg/*.vhdr")), verbose="error").get_data()
    sizes = np.linalg.svd(data - data.mean(axis=1, keepdims=True), compute_uv=False)
    assert claimed == np.argmax(sizes[:-1] / sizes[1:]) + 1
    with pytest.raises(SystemExit, match=f"rank {claimed}.*model: pairwise"):
        run_here(study)

    results = run_here(study_of(shared, "seizure"))
    gc = load(results / "sub-pt01/ieeg/sub-pt01_desc-flow_mvar.nc").gc
    assert gc.count() == 84 * 83
    assert gc.min() > 0
    assert (results / "report.html").exists()


def test_breath_drives_the_heart(shared):
    (path,) = shared.glob("breath/*/beh/*_physio.tsv.gz")
    columns = json.loads(path.with_name(path.name.replace(".tsv.gz", ".json")).read_text())["Columns"]
    data = pd.read_csv(path, sep="\t", names=columns)[["respiratory", "heart_rate"]].to_numpy().T
    (stretch,) = pd.read_csv(next(path.parent.glob("*_events.tsv")), sep="\t").itertuples()  # Schreiber's, 2000
    data = data[:, round(2 * stretch.onset) : round(2 * (stretch.onset + stretch.duration))]
    products = mvar.lagged_products((data - data.mean(axis=1, keepdims=True))[None], order=5)
    for gc in (mvar.gc_dual(products, nodes=2), mvar.gc(mvar.fit(products, nodes=2))):
        assert_allclose([gc[0, 1], gc[1, 0]], [0.037, 0.002], atol=0.001)
