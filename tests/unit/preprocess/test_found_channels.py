from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from cingulum import CingulumError, CingulumWarning
from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.recording import read_signal
from cingulum.bids.screening import screened
from cingulum.core.errors import collected_warnings
from cingulum.data.channel_status import status_rows
from cingulum.data.channels import Channel
from cingulum.data.rank import lost_directions, resolved_covariance
from cingulum.data.scalp import sensor_positions
from cingulum.data.signals import Signal
from cingulum.plan.first_look import foresee_rank_after_finding
from cingulum.preprocess.chain import SignalSettings
from cingulum.preprocess.steps.bad_channels import BadChannels
from cingulum.report.sections.cleaning import bad_channels_section
from lab import SHARED, TEN_TWENTY, run_here, small_study, write_run

RATE = 100
COUNT = 40 * RATE
CHANNELS = tuple(Channel(name, "eeg") for name in TEN_TWENTY)
ROW = {name: row for row, name in enumerate(TEN_TWENTY)}
FAULTS = {"Cz": "flat", "P4": "noisy", "T7": "uncorrelated", "O1": "bridged", "O2": "bridged", "F4": "noisy"}

pytestmark = pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")


def spread(name, metres):
    points = sensor_positions(CHANNELS)
    return np.exp(-((np.linalg.norm(points - points[ROW[name]], axis=1) / metres) ** 2))


def healthy():
    """Smooth fields of about 10 µV, with offsets, and a blink of 300 µV every third second."""
    rng = np.random.default_rng(0)
    fields = np.array([spread(name, 0.09) for name in TEN_TWENTY])
    data = 1e-5 * fields / np.linalg.norm(fields, axis=1, keepdims=True) @ rng.standard_normal((len(fields), COUNT))
    blinks = np.exp(-(((np.arange(COUNT) / RATE % 3 - 1.5) / 0.1) ** 2))
    data += 2e-4 * np.outer(spread("Fp1", 0.07) + spread("Fp2", 0.07), blinks)
    return data + rng.normal(0, 1e-3, (len(data), 1))


def broken():
    rng = np.random.default_rng(1)
    data = healthy()
    data[ROW["Cz"]] = 0
    data[ROW["P4"]] += rng.normal(0, 5e-5, COUNT)
    data[ROW["T7"]] = rng.normal(0, 1e-5, COUNT)
    data[ROW["O2"]] = data[ROW["O1"]] + rng.normal(0, 3e-7, COUNT)
    data[ROW["F4"], 1030:1050] += 2e-3
    return data


def recorded(data, channels=CHANNELS, **facts):
    signal = screened(Signal(data, RATE, channels, name="sub-01_task-go", **facts), "sub-01_task-go")
    return replace(signal, resolved_covariance=resolved_covariance(data))


def after(signal, *earlier, **settings):
    steps = SignalSettings(steps=[*earlier, {"bad_channels": {"find": True} | settings}])
    return steps.for_subject("01", ["01", "02"], []).apply(signal)


def kinds(signal):
    return {name: reason.partition(":")[0] for name, reason in signal.bad_reasons.items()}


@pytest.mark.parametrize("earlier", [[], [{"filter": {"highpass": 1, "lowpass": 30}}]])
def test_each_fault_is_found_with_its_reason_and_blinks_are_none(earlier):
    assert kinds(after(recorded(healthy()), *earlier)) == {}
    result = after(recorded(broken()), *earlier)
    assert kinds(result) == FAULTS
    assert {channel.name for channel in result.channels if channel.bad} == set(FAULTS)
    assert not result.flat_spans


def test_a_reference_hides_neither_a_flat_nor_a_noisy_channel():
    found = kinds(after(recorded(broken()), {"reference": "average"}))
    assert (found["Cz"], found["P4"]) == ("flat", "noisy")


@pytest.mark.parametrize("samples", [40, 100])
def test_steps_between_stored_trials_are_no_fault(samples):
    offsets = np.random.default_rng(2).normal(0, 1e-2, (len(CHANNELS), COUNT // samples)).repeat(samples, axis=1)
    joins = tuple(np.arange(samples, COUNT, samples) / RATE)
    assert kinds(after(recorded(healthy() + offsets, joins=joins))) == {}
    offsets[ROW["Cz"]] = 0
    assert kinds(after(recorded(broken() + offsets, joins=joins))) == FAULTS


def test_bad_spans_and_pauses_blame_no_channel():
    data = healthy()
    data[ROW["F4"], 1030:1050] += 2e-3
    data[:, 1500:] = data[:, 1499:1500]
    assert kinds(after(recorded(data))) == {"F4": "noisy"}
    assert kinds(after(recorded(data, bad_spans=((10.2, 10.6, "BAD_pop"),)))) == {}
    with pytest.warns(CingulumWarning, match="no bad channel was sought"):
        after(recorded(data, bad_spans=((0, 40, "BAD_all"),)))


def test_the_recording_reference_is_flat_by_right():
    channels = tuple(replace(channel, reference="CZ") for channel in CHANNELS)
    assert "Cz" not in kinds(after(recorded(broken(), channels)))


def test_the_study_overrules_by_name_and_by_subject():
    found = kinds(after(recorded(broken()), keep="t7", keep_in={"1": ["O1", "O2"], "02": "Cz"}, channels="Fz"))
    assert found == {"Fz": "named in the study", "Cz": "flat", "P4": "noisy", "F4": "noisy"}
    for_another = BadChannels(find=True, keep_in={"02": "Cz"}).for_subject("01", ["01", "02"], [])
    assert for_another == BadChannels(find=True)
    with pytest.raises(CingulumError, match="Fz is named as bad"):
        after(recorded(broken()), channels="FZ", keep_in={"01": "Fz"})
    with pytest.raises(ValidationError, match="which is not set"):
        BadChannels(keep="Cz")


def test_interpolating_what_was_found_is_as_if_it_were_named():
    signal = recorded(broken())
    found = after(signal, interpolate=True)
    named = BadChannels(channels=list(FAULTS), interpolate=True).apply(signal)
    assert_allclose(found.data, named.data)
    assert len(lost_directions(found.resolved_covariance)) == len(FAULTS)
    assert not any(channel.bad for channel in found.channels)
    assert status_rows(found)[ROW["Cz"]][3:] == ["bad", "flat: in 100% of the run; interpolated"]
    assert status_rows(named)[ROW["Cz"]][3:] == ["bad", "named in the study; interpolated"]


def test_many_bad_channels_are_doubted_and_most_are_refused():
    with pytest.warns(CingulumWarning, match="6 of 19 eeg channels were found bad"):
        after(recorded(broken()))
    data = healthy()
    data[:10] = 0
    with pytest.raises(CingulumError, match="10 of 19 eeg channels were found bad"):
        after(recorded(data))


def test_of_few_channels_only_flat_ones_are_found():
    rows = [ROW["Cz"], ROW["P4"], ROW["Fp1"]]
    with pytest.warns(CingulumWarning, match="3 eeg channels are too few"):
        assert kinds(after(recorded(broken()[rows], tuple(CHANNELS[row] for row in rows)))) == {"Cz": "flat"}


@pytest.mark.parametrize(("kind", "scale"), [("seeg", 1e-5), ("mag", 1e-13)])
def test_contacts_and_meg_sensors_may_be_independent_or_large(kind, scale):
    data = np.random.default_rng(3).standard_normal((30, COUNT))
    data[0] = 0
    data[1] *= 20
    data[2] = data[3]
    data[4] += 100 * np.sin(2 * np.pi * 4 * np.arange(COUNT) / RATE)
    signal = recorded(scale * data, tuple(Channel(f"A{row}", kind) for row in range(30)))
    with pytest.warns(CingulumWarning, match="only flat, identical and grossly noisy"):
        assert kinds(after(signal)) == {"A0": "flat", "A1": "noisy", "A2": "bridged", "A3": "bridged"}


def test_noise_in_a_contact_is_seen_above_a_strong_beta_rhythm():
    data = np.random.default_rng(4).standard_normal((6, COUNT))
    data[1] *= 20
    data += 50 * np.sin(2 * np.pi * 25 * np.arange(COUNT) / 500)
    signal = Signal(1e-6 * data, 500, tuple(Channel(f"A{row}", "ecog") for row in range(6)))
    assert kinds(after(signal)) == {"A1": "noisy"}


def test_the_cost_in_rank_is_foreseen_for_a_joint_model_of_all_channels():
    steps = [BadChannels(find=True, interpolate=True)]
    joint = SimpleNamespace(needs_full_rank=lambda: True)
    info = SimpleNamespace(channels=CHANNELS)
    with collected_warnings() as warnings:
        foresee_rank_after_finding(joint, SimpleNamespace(info=info, nodes=CHANNELS[:4]), steps)
    assert not warnings
    with pytest.warns(CingulumWarning, match="costs one rank"):
        foresee_rank_after_finding(joint, SimpleNamespace(info=info, nodes=CHANNELS), steps)


@pytest.mark.parametrize(
    ("channels", "earlier", "message"),
    [
        (CHANNELS, ["csd"], "as recorded. Put this step first"),
        (CHANNELS, [{"filter": {"highpass": 8, "lowpass": 12}}], "leave less. Put this step first"),
        (CHANNELS[:7], [], "7 good EEG channels are too few"),
        ((*CHANNELS, Channel("X1", "eeg")), [], "no position for X1"),
        ((Channel("A1", "seeg"),), [], "only EEG channels can be interpolated"),
    ],
)
def test_refusals_need_no_samples(channels, earlier, message):
    with pytest.raises(CingulumError, match=message):
        after(Signal(np.empty((len(channels), 0)), RATE, channels), *earlier, interpolate=True)


def test_a_flat_node_is_mended_and_reported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_run(tmp_path / "bids", "01", broken(), names=TEN_TWENTY, bad=["Pz"])
    steps = [{"bad_channels": {"find": True, "interpolate": True}}]
    with collected_warnings():
        results = run_here(small_study(signals__raw__steps=steps, tests={}), report=False)
    rows = bad_channels_section("raw", list(results.rglob("*_signal.nc"))).tables[0].rows
    reasons = {row["Channel"]: row["Reason"].partition(":")[0] for row in rows}
    assert reasons == FAULTS | {"Pz": "marked in the data set"}
    assert {row["Then"] for row in rows} == {"interpolated"}


@pytest.mark.skipif(not (SHARED / "rest").exists(), reason="needs the public recordings")
def test_the_known_bad_channels_of_rest_are_found_and_no_others():
    root = SHARED / "rest"
    found = {}
    for runs in find_runs(Dataset(root=str(root), datatype="eeg", subjects=["02", "14", "19"])).values():
        found |= {run.stem: list(after(read_signal(root, run)).bad_reasons) for run in runs}
    assert {run: names for run, names in found.items() if names} == {
        "sub-14_task-rest_run-2": ["O1"],
        "sub-19_task-rest_run-1": ["Fp1"],
    }
