"""Derivatives folders: stored trials and cleaned continuous data."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum.bids.events import read_events
from cingulum.bids.formats import open_trials
from cingulum.bids.recording import read_signal, stored_window
from cingulum.core.errors import CingulumError, CingulumWarning
from cingulum.data.rank import lost_directions
from cleaned import LABELS, ROOT, cleaned_study, edit_set, path_of, recording, runs_of, save, trials
from lab import NAMES, load, run_here, small_study, surveyed, write_metadata, write_run, write_sidecars

pytestmark = pytest.mark.usefixtures("here")
WINDOW = {"epochs__go__window": [-0.2, 0.8]}


def table_of(**settings):
    return read_events(ROOT, runs_of(**settings)[0]).table


def shuffled_epochs(raw):
    return save(trials(raw)[np.random.default_rng(0).permutation(30)])


WRITERS = {
    "epochs": lambda raw: save(trials(raw)),
    "shuffled epochs": shuffled_epochs,
    "set": lambda raw: save(trials(raw).set_annotations(None), ending="eeg.set"),
    "set with fdt": lambda raw: edit_set(save(trials(raw), ending="desc-preproc_eeg.set"), fdt=True, nested=True),
    "continuous": lambda raw: save(recording(first_samp=1234), ending="proc-clean_raw.fif"),
    "continuous set": lambda raw: save(raw, ending="eeg.set"),
}


@pytest.fixture(scope="module")
def from_raw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    write_run(folder / "bids", "01")
    study = small_study(dataset__root=str(folder / "bids"), results=str(folder / "out"), tests={}, **WINDOW)
    return run_here(study, report=False)


@pytest.mark.parametrize(
    ("writer", "sidecars"), [*((writer, False) for writer in WRITERS), ("epochs", True), ("continuous", True)]
)
def test_the_same_trials_give_the_same_numbers(writer, sidecars, from_raw):
    WRITERS[writer](recording())
    if sidecars:
        write_metadata(write_sidecars(ROOT, "01"), RecordingDuration=32, RecordingType="continuous")
    assert surveyed(cleaned_study(**WINDOW)) == ("", "")
    found = run_here(cleaned_study(**WINDOW), report=False)
    for pattern, variable, tolerance in (("*_epochs.nc", "data", 1e-11), ("*_mvar.nc", "gc", 1e-6)):
        ours, theirs = (load(next(folder.rglob(pattern)))[variable] for folder in (found, from_raw))
        assert_allclose(ours, theirs, atol=tolerance, rtol=0)


def pipeline_folder(subject="01"):
    raw = recording(subject)
    for label in ("", "proc-icafit_", "proc-ica_", "proc-clean_"):
        save(trials(raw), subject, f"{label}epo.fif")
    for label in ("filt", "clean"):
        save(raw, subject, f"proc-{label}_raw.fif", run="task-go_run-01")
    for owner, ending in ((subject, "ave.fif"), (subject, "proc-ica_ica.fif"), ("average", "proc-clean_ave.fif")):
        path_of(owner, ending).write_bytes(b"not read")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("settings", "ending"),
    [
        ({}, "go_proc-clean_epo.fif"),
        ({"stored": "continuous"}, "run-01_proc-clean_raw.fif"),
        ({"processing": "ica"}, "go_proc-ica_epo.fif"),
        ({"processing": "filt"}, "run-01_proc-filt_raw.fif"),
    ],
)
def test_one_version_of_a_pipeline_s_files_is_read(settings, ending):
    pipeline_folder()
    write_sidecars(ROOT, "01", run="task-go_run-01")
    (run,) = runs_of(**settings)
    assert run.recording.endswith(ending)
    assert run.stores_trials == ending.endswith("epo.fif")
    assert run.is_cleaned == ("filt" not in ending)


def test_no_subject_takes_part_with_less_cleaning():
    pipeline_folder("01")
    pipeline_folder("02")
    path_of("02", "proc-clean_epo.fif").unlink()
    problems, warnings = surveyed(cleaned_study())
    assert "sub-02 has no eeg recording" in problems
    assert "no version with proc-clean" in warnings


def test_labels_that_tell_no_order_must_be_chosen():
    for label in ("first", "second"):
        save(trials(recording()), ending=f"desc-{label}_eeg.set")
    with pytest.raises(CingulumError, match="first, second, which do not tell the cleanest"):
        runs_of()
    assert runs_of(processing="second")[0].version == "second"
    with pytest.raises(CingulumError, match="Did you mean 'second'"):
        runs_of(processing="secnd")
    with pytest.raises(CingulumError, match="no continuous data"):
        runs_of(stored="continuous")


def test_trials_of_all_runs_and_of_one_are_not_pooled():
    save(trials(recording()))
    save(trials(recording()), run="task-go_run-1")
    with pytest.raises(CingulumError, match="may hold the same trials"):
        runs_of()


def test_raw_data_stay_the_default_in_their_own_folder():
    stem = write_run("bids", "01")
    trials(recording()).save(f"{stem}_proc-clean_epo.fif")
    with pytest.warns(CingulumWarning, match="dataset.stored: trials"):
        (run,) = runs_of(root="bids")
    assert run.recording.endswith(".vhdr")
    assert runs_of(root="bids", stored="trials")[0].stores_trials


@pytest.mark.parametrize("naming", ["bids", "neuromag"])
def test_split_epochs_are_one_run(naming):
    data = 1e-5 * np.random.default_rng(0).standard_normal((30, 4, 4000))
    epochs = mne.EpochsArray(data, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    save(epochs, split_size="2MB", split_naming=naming)
    (run,) = runs_of()
    assert len(run.parts) > 1
    assert_allclose(read_signal(ROOT, run).data, np.hstack(data), rtol=1e-6)
    next(ROOT / part for part in run.parts if part != run.recording).unlink()
    assert "cut off or damaged" in surveyed(cleaned_study())[0]


def test_metadata_order_and_what_the_header_knows():
    raw = recording().filter(1, 30, verbose="error")
    raw.info["bads"] = ["Oz"]
    save(trials(raw, baseline=(-0.2, 0)).drop([2], verbose="error")[::-1])
    (run,) = runs_of()
    table = table_of()
    assert table.cells("trial_type")[:3] == ["error", "correct", "error"]
    assert table.cells("trial_number")[:3] == ["1", "2", "4"]
    assert table.cells("response_time")[:3] == ["0", None, "0.03"]
    signal = read_signal(ROOT, run)
    assert signal.passband == (1, 30)
    assert [channel.name for channel in signal.channels if channel.bad] == ["Oz"]
    assert stored_window(ROOT, run) == (-0.2, 0.8)
    assert open_trials(ROOT, run).baseline == pytest.approx((-0.2, 0))
    conditions = {"after": "previous.trial_type == 'error'", "fast": "fast"}
    problems, warnings = surveyed(cleaned_study(epochs__go__conditions=conditions))
    assert not problems
    assert "for 1 trials, the previous one" in warnings
    gap = {"gap": "previous.trial_number != trial_number - 1"}
    assert surveyed(cleaned_study(epochs__go__conditions=conditions, epochs__go__exclude=gap)) == ("", "")


@pytest.mark.parametrize("window", [[-0.21, 0.8], [-0.2, 0.81], [1.0, 1.5]])
def test_a_window_beyond_the_stored_one_is_refused(window):
    save(trials(recording()))
    assert "within [-0.2, 0.8] s" in surveyed(cleaned_study(epochs__go__window=window), read_samples=False)[0]


@pytest.mark.parametrize("ending", ["epo.fif", "eeg.set"])
def test_trials_need_not_hold_their_time_zero(ending):
    epochs = trials(recording(), 0.1, 0.6).set_annotations(None)
    save(epochs, ending=ending)
    results = run_here(cleaned_study(epochs__go__window=[0.1, 0.61], analyses={}), report=False)
    assert_allclose(load(next(results.rglob("*_epochs.nc")))["data"], epochs.get_data(), rtol=1e-6)


def test_resampling_loses_no_stored_trial_unnoticed():
    save(trials(recording(), tmax=0.8))
    resampled = {"signals__raw__steps": [{"resample": 64}]}
    problems, _ = surveyed(cleaned_study(epochs__go__window=[-0.2, 0.81], **resampled))
    assert "Choose [-0.184375, 0.794375] s" in problems
    assert not surveyed(cleaned_study(epochs__go__window=[-0.184375, 0.794375], **resampled))[0]


def test_an_eeglab_trial_is_named_after_its_event_at_time_zero():
    events = []
    for trial, label in enumerate(LABELS):
        zero = 100 * trial + 21.3
        own = [("cue", zero - 10.3, []), (label, zero, trial), (7, zero + 39.7, []), ("correct", zero + 69.7, 99)]
        for kind, latency, load_level in own[: 2 if trial == 1 else 4]:
            events.append({"type": kind, "latency": latency, "epoch": trial + 1, "level": load_level})
    edit_set(save(trials(recording()), ending="eeg.set"), events=events)
    table = table_of()
    assert table.cells("trial_type") == LABELS
    assert table.cells("level")[:3] == ["0", "1", "2"]
    assert table.cells("cue_before")[:2] == ["0.1", "0.1"]
    assert table.cells("_7_after")[:2] == ["0.4", None]


def test_an_eeglab_header_must_name_its_own_samples():
    first = save(trials(recording()), ending="eeg.set", run="task-go_run-1")
    edit_set(first, fdt=True)
    second = path_of("01", "eeg.set", "task-go_run-2")
    for suffix in (".set", ".fdt"):
        shutil.copy(first.with_suffix(suffix), second.with_suffix(suffix))
    assert "which is not this run's" in surveyed(cleaned_study())[0]


@pytest.mark.parametrize("ending", ["epo.fif", "eeg.set", "eeg.fdt"])
def test_a_cut_off_file_is_reported(ending):
    for number in (1, 2):
        path = save(trials(recording()), ending=ending.replace("fdt", "set"), run=f"task-go_run-{number}")
    if ending.endswith("fdt"):
        edit_set(path, fdt=True)
        path = path.with_suffix(".fdt")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "cut off or damaged" in surveyed(cleaned_study())[0]


def test_a_copied_channel_table_cannot_undo_the_cleaning():
    raw = recording().drop_channels("Oz").resample(50)
    raw.info["bads"] = ["Pz"]
    save(trials(mne.add_reference_channels(raw, "FCz").set_eeg_reference(verbose="error"), tmax=0.78))
    write_metadata(write_sidecars(ROOT, "01"), RecordingDuration=300, EEGReference="FCz")
    signal = read_signal(ROOT, runs_of()[0])
    assert signal.rate == 50
    assert [(each.name, each.bad, each.reference) for each in signal.channels] == [
        (name, name == "Pz", "") for name in ("Fz", "Cz", "Pz", "FCz")
    ]


def test_events_that_were_cut_out_do_not_return_from_a_copied_table():
    raw = recording()
    save(mne.concatenate_raws([raw.copy().crop(0, 29.49), raw.crop(30.5)]), ending="proc-clean_raw.fif")
    write_sidecars(ROOT, "01")
    with pytest.warns(CingulumWarning, match="does not fit the events"):
        assert read_events(ROOT, runs_of()[0]).without_joins().cells("trial_type") == LABELS[:29]


def test_copied_events_are_not_trusted_after_cropping():
    save(recording().crop(4, None), ending="proc-clean_raw.fif")
    stem = write_sidecars(ROOT, "01")
    with pytest.warns(CingulumWarning, match="does not fit the events"):
        assert table_of().cells("trial_type") == LABELS[3:]
    save(recording().crop(4, None).set_annotations(None), ending="proc-clean_raw.fif")
    write_metadata(stem, RecordingDuration=32)
    with pytest.raises(CingulumError, match="cropped or cut"):
        table_of()
    Path(f"{stem}_events.tsv").rename(f"{stem}_proc-clean_events.tsv")
    assert table_of().cells("trial_type") == LABELS


@pytest.mark.parametrize("ending", ["epo.fif", "eeg.set"])
@pytest.mark.parametrize("lost", [0, 2])
def test_the_rank_that_cleaning_cost_is_found(ending, lost, rng):
    """Computed in single precision on large offsets, which a baseline then removed."""
    sources = rng.standard_normal((20, 12, 100)) * np.geomspace(1, 0.02, 12)[:, None]
    mixing = np.linalg.qr(rng.standard_normal((12, 12)))[0]
    recorded = (mixing @ sources + 100 * rng.standard_normal((12, 1))).astype(np.float32)
    cleaned = (mixing[:, lost:] @ mixing[:, lost:].T).astype(np.float32) @ recorded
    data = 1e-5 * (cleaned - cleaned.mean(axis=-1, keepdims=True)).astype(float)
    save(mne.EpochsArray(data, mne.create_info(12, 100, "eeg"), verbose="error"), ending=ending)
    assert len(lost_directions(read_signal(ROOT, runs_of()[0]).resolved_covariance)) == lost


def test_unlike_filters_and_baselines_are_pointed_out():
    save(trials(recording()), run="task-go_run-1")
    save(trials(recording().filter(None, 30, verbose="error"), baseline=(None, 0)), run="task-go_run-2")
    problems, warnings = surveyed(cleaned_study())
    assert not problems
    assert "differ in their passband" in warnings
    assert "differ in the baseline of their stored trials" in warnings
