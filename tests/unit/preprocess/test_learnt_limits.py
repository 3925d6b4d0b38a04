import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from cingulum import CingulumError, CingulumWarning
from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.recording import read_signal
from cingulum.bids.trials import trial_table
from cingulum.core.timing import TimeAxis
from cingulum.data.channels import Channel
from cingulum.data.epochs import EpochsInfo
from cingulum.preprocess.epoching import EpochSettings, cut_epochs
from cingulum.preprocess.learnt_limits import _stand_in, learnt_limit
from cingulum.preprocess.rejection import Inspector, Rejection
from cingulum.report.sections.cleaning import limit_rows
from lab import run_here, samples, small_study, write_run

AUTO = {"amplitude": "auto"}


def noise(trials, channels=4):
    return np.random.default_rng(0).standard_normal((trials, channels, 50))


def above_limit(data):
    limit = learnt_limit(data, np.arange(len(data)), np.arange(data.shape[1]))
    return set(np.flatnonzero(np.ptp(data, axis=2).max(axis=1) > limit))


def write_with_artefacts(root, subject="01"):
    """In the trials 4, at Cz and early, and 11, at Pz and late."""
    data = samples(1)
    data[1, 505:515] += 2e-3
    data[2, 1235:1245] += 2e-3
    write_run(root, subject, data)


def cut(root, **settings):
    settings = EpochSettings(**{"signal": "s", "lock": "True", "window": (0, 0.5)} | settings)
    runs = find_runs(Dataset(root=str(root), datatype="eeg"))["01"]
    signals = [read_signal(root, run) for run in runs]
    trials = trial_table(settings, root, runs, [32])
    return cut_epochs(settings, "eeg", trials, signals, signals.__getitem__, np.random.default_rng())


def test_a_few_artefacts_go_and_the_rest_stay_in_any_unit_and_at_any_offset():
    data = noise(100)
    data[[7, 50]] *= 20
    dropped = above_limit(data)
    assert {7, 50} <= dropped
    assert len(dropped) <= 10
    assert above_limit(1e-13 * (data + 1e3 * noise(100)[..., :1])) == dropped


def test_the_stand_in_has_autorejects_own_curve():
    import mne
    from autoreject import validation_curve

    data = noise(40) * np.linspace(1, 5, 40)[np.random.default_rng(1).permutation(40), None, None]
    limits, ranks = np.unique(np.ptp(data, axis=2).max(axis=1), return_inverse=True)
    epochs = mne.EpochsArray(data, mne.create_info(4, 100, "eeg"), verbose="error")
    stand_in, thresholds = _stand_in(data.reshape(40, -1), ranks)
    _, theirs = validation_curve(epochs, param_range=limits[9::10])
    _, ours = validation_curve(stand_in, param_range=thresholds[9::10])
    assert_allclose(ours / ours[0, 0], theirs / theirs[0, 0], rtol=1e-6)


def test_pauses_do_not_pull_the_limit_down():
    data = noise(60)
    data[:15] *= 1e-6
    assert above_limit(data) == {15 + trial for trial in above_limit(data[15:])}


def test_each_type_has_its_own_limit_and_a_great_loss_is_doubted():
    channels = (Channel("A", "mag"), Channel("B", "grad"), Channel("C", "eog"), Channel("D", "ecg"))
    info = EpochsInfo("meg", channels, TimeAxis(100, 0, 50), (0, 50), {}, None)
    data = noise(40) * np.array([1e-13, 1e-11, 1e-5, 1])[:, None]
    data[:12, 1] *= 30
    inspector = Inspector(Rejection(amplitude={"data": "auto", "eog": 1e-3}), info)
    with pytest.warns(CingulumWarning, match=r"learnt limit for grad channels, .* T/m, drops 1\d of 40"):
        mag, grad, eog = inspector.settle(data, np.ptp(data, axis=2), np.arange(40))
    assert mag.value < 1e-12 < grad.value < 1e-10
    assert (grad.origin, eog.origin, eog.value) == ("learnt", "given", 1e-3)


def test_the_limit_is_blind_to_the_conditions(tmp_path):
    write_with_artefacts(tmp_path)
    result = cut(tmp_path, reject=AUTO)
    assert (result.trials.dropped[4], result.trials.dropped[11]) == ("amplitude: Cz", "amplitude: Pz")
    assert cut(tmp_path, reject=AUTO, conditions={"a": "onset < 9", "b": "onset >= 9"}).limits == result.limits


@pytest.mark.parametrize("where", [{"channels": ["Fz", "Cz"]}, {"window": [0, 0.3]}])
def test_only_what_is_inspected_counts(tmp_path, where):
    write_with_artefacts(tmp_path)
    result = cut(tmp_path, reject=AUTO | where)
    assert (result.trials.dropped[4], result.trials.dropped[11]) == ("amplitude: Cz", "")


def test_too_few_trials_are_kept_with_a_warning(tmp_path):
    write_with_artefacts(tmp_path)
    with pytest.warns(CingulumWarning, match="auto needs 10 trials"):
        result = cut(tmp_path, lock="onset < 9", reject=AUTO)
    assert len(result.epochs.data) == 8
    assert np.isinf(result.limits[0].value)


def test_a_subjects_limit_concerns_no_other():
    settings = Rejection(amplitude="auto", subjects={"2": 1e-4})
    assert settings.for_subject("01", ["01", "02"]) == Rejection(amplitude="auto")
    assert settings.for_subject("02", ["01", "02"]).own_limits("sub-02_task-go") == {"data": 1e-4}
    assert "blind to the conditions" in settings.describe()
    with pytest.raises(CingulumError, match="no subject '2'"):
        settings.for_subject("01", ["01"])
    with pytest.raises(ValidationError, match="or auto"):
        Rejection(amplitude="automatic")


def test_limits_are_stored_overruled_and_reported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for subject in ("01", "02"):
        write_with_artefacts(tmp_path / "bids", subject)
    study = small_study(epochs__go__reject=AUTO | {"subjects": {"2": 5e-3}}, analyses={}, tests={})
    results = run_here(study, report=False)
    learnt, given = limit_rows({label: next(results.rglob(f"sub-{label}*_epochs.nc")) for label in ("01", "02")})
    assert learnt["Origin"] == "learnt"
    assert int(learnt["Trials above it"]) >= 2
    assert list(given.values()) == ["sub-02", "eeg", "5000 µV", "given", "0"]
