"""Rank, judged against a recording's own resolution."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cingulum import CingulumError
from cingulum.data.rank import lost_directions, resolved_covariance
from cingulum.data.signals import Signal
from lab import NAMES, TEN_TWENTY, load, run_here, samples, small_study, surveyed, write_edf, write_run, write_sidecars


@given(
    channels=st.integers(3, 40),
    lost=st.integers(0, 2),
    step=st.sampled_from([0, 1e-3, 0.02, 0.3]),
    offset=st.sampled_from([0, 1e3]),
    unit=st.sampled_from([1e-6, 1e-14]),
)
def test_rounding_neither_hides_nor_feigns_a_lost_rank(channels, lost, step, offset, unit):
    rng = np.random.default_rng(channels)
    mixing = np.linalg.qr(rng.standard_normal((channels, channels)))[0] * np.geomspace(30, 1, channels)
    data = mixing[:, : channels - lost] @ rng.standard_normal((channels - lost, 5000)) + offset
    stored = (data / step).round() * step if step else data.astype(np.float32).astype(float)
    assert len(lost_directions(resolved_covariance(unit * stored))) == lost


def joint(nodes=None, steps=(), **analysis):
    flow = {"method": "mvar", "epochs": "go", "nodes": nodes, "order": 2} | analysis
    return small_study(signals__raw__steps=list(steps), analyses__flow=flow, tests={})


def test_an_average_reference_that_was_stored_in_16_bits(here):
    write_edf(write_sidecars(Path("bids"), "01"), NAMES, 1e6 * (samples(1) - samples(1).mean(axis=0)))
    message = "the 4 nodes have rank 3 in 'correct'.*before the file was saved.*pairwise"
    for steps in ([], [{"filter": {"lowpass": 40}}], [{"resample": 80}]):
        assert "rank 3" in surveyed(joint(steps=steps))[0]
    with pytest.raises(SystemExit, match=message):
        run_here(joint())
    for remedy in (joint(NAMES[:3]), joint(model="pairwise")):
        assert surveyed(remedy) == ("", "")
        assert load(run_here(remedy, report=False) / "sub-01/eeg/sub-01_desc-flow_mvar.nc").gc.max() > 0.05


def test_a_channel_and_its_rounded_copy_are_refused_as_a_pair(here):
    data = 1e6 * samples(1)
    data[3] = 0.37 * data[0]
    data[3, :2] = 200, -200  # so that it is rounded on another scale
    data[0, :2] = 200 / 0.37, -200 / 0.37
    write_edf(write_sidecars(Path("bids"), "01"), NAMES, data)
    assert "Fz and Oz are collinear" in surveyed(joint(model="pairwise"))[0]
    spectral = joint(method="nonparametric", freqs=[10])
    del spectral["analyses"]["flow"]["order"]
    assert "Fz and Oz are collinear" in surveyed(spectral)[0]
    assert surveyed(joint(model="pairwise", pairs=[["Fz", "Cz"]])) == ("", "")


@pytest.mark.parametrize(
    ("steps", "rank"),
    [
        ([{"reference": "average"}], 18),
        ([{"reference": ["T7", "T8"]}], 18),
        (["csd"], 18),
        ([{"bad_channels": {"channels": ["C3", "C4"], "interpolate": True}}, {"reference": "average"}], 16),
    ],
)
def test_the_rank_that_steps_cost_is_known_from_the_sidecars(here, steps, rank):
    write_sidecars(Path("bids"), "01", names=TEN_TWENTY)
    assert f"the 19 nodes have rank {rank}" in surveyed(joint(steps=steps), read_samples=False)[0]


def test_ica_takes_the_stored_rank_and_passes_on_what_it_costs(here, rng):
    sources = rng.laplace(size=(4, 3200)) * [[30], [10], [10], [10]]
    data = rng.standard_normal((4, 4)) @ sources
    write_edf(write_sidecars(Path("bids"), "01"), NAMES, data - data.mean(axis=0))
    ica = {"remove": [], "runs": {"sub-01_task-go": {"remove": 1}}}
    assert "rank 3, which is too low for 4" in surveyed(joint(steps=[{"ica": ica | {"components": 4}}]))[0]
    with pytest.raises(SystemExit, match="the 3 nodes have rank 2"):
        run_here(joint(NAMES[:3], [{"ica": ica}]))
    assert len(Signal.from_dataset(load("out/sub-01/eeg/sub-01_task-go_desc-raw_signal.nc")).components) == 3


def test_a_joint_model_of_all_channels_after_ica_is_foreseen(bids):
    assert "costs one rank" in surveyed(joint(steps=[{"ica": {"eye_channels": "Fz"}}]), read_samples=False)[1]
    assert surveyed(joint(NAMES[1:], [{"ica": {"eye_channels": "Fz"}}]), read_samples=False) == ("", "")


def test_a_rank_that_one_run_lacks_counts_only_for_a_condition_that_is_that_run(here):
    for number, label in ((1, "error"), (2, "correct")):
        data = samples(number) - samples(number).mean(axis=0) * (number == 1)
        write_run(Path("bids"), "01", data, run=f"task-go_run-{number}", events=[(t, 0, label) for t in range(30)])
    assert "rank 3 in 'error'" in surveyed(joint())[0]
    study = joint()
    study["epochs"]["go"]["conditions"] = {"all": "True"}
    assert surveyed(study)[0] == ""


def test_the_planner_refuses_before_the_first_job(bids):
    with pytest.raises(CingulumError, match="rank 3"):
        run_here(joint(steps=[{"reference": "average"}]))
    assert not Path("out").exists()
