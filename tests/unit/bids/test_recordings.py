"""BIDS data sets as labs keep them."""

import json
import shutil
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumError, CingulumWarning
from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.recording import read_signal, read_without_samples
from ctf_files import write_ctf
from lab import NAMES, RATE, samples, write_run, write_sidecars, write_tsv


def runs(root, datatype="eeg", **settings):
    return find_runs(Dataset(root=str(root), datatype=datatype, **settings))


def read(root, subject="01", datatype="eeg"):
    return read_signal(root, runs(root, datatype)[subject][0])


def write_format(root, extension, data, annotations=None):
    """Returns the datatype, and the file that holds the samples."""
    datatype = "meg" if extension in ("fif", "ds") else "eeg"
    if extension == "vhdr":
        return datatype, Path(f"{write_run(root, '01', data)}_eeg.eeg")
    path = Path(f"{write_sidecars(root, '01', datatype=datatype, kind='EEG')}_{datatype}.{extension}")
    raw = mne.io.RawArray(data, mne.create_info(NAMES, RATE, "eeg"), first_samp=700, verbose="error")
    raw.set_annotations(annotations)
    if extension == "ds":
        return datatype, write_ctf(path, data, RATE, NAMES)
    if extension == "bdf":
        signals = [
            edfio.BdfSignal(1e6 * row, RATE, label=n, physical_dimension="uV")
            for n, row in zip(NAMES, data, strict=True)
        ]
        edfio.Bdf(signals).write(path)
    elif extension == "fif":
        raw.save(path, verbose="error")
    else:
        mne.io.RawArray(data, raw.info, verbose="error").set_annotations(annotations).export(path, verbose="error")
    return datatype, path


FORMATS = ["vhdr", "edf", "bdf", "set", "fif", "ds"]


@pytest.mark.parametrize("extension", FORMATS)
def test_every_format_gives_the_same_samples(tmp_path, extension):
    root = tmp_path / "données de l'étude"
    signal = read(root, datatype=write_format(root, extension, samples(1))[0])
    assert [channel.name for channel in signal.channels] == NAMES
    assert signal.rate == RATE
    assert_allclose(signal.data, samples(1), atol=2e-9)


@pytest.mark.parametrize("share", [0, 0.6001])
@pytest.mark.parametrize("extension", FORMATS)
def test_an_empty_or_cut_off_recording_is_refused(tmp_path, extension, share):
    datatype, path = write_format(tmp_path, extension, samples(1))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(CingulumError, match=r"sub-01_task-go.*Copy the recording again"):
        read(tmp_path, datatype=datatype)


def test_a_recording_shorter_than_its_sidecar_says_is_refused(tmp_path):
    stem = write_run(tmp_path, "01")
    Path(f"{stem}_eeg.json").write_text(json.dumps({"SamplingFrequency": RATE, "RecordingDuration": 60}))
    with pytest.raises(CingulumError, match=r"lasts 32 s, and its sidecar's RecordingDuration is 60 s.*cut off"):
        read(tmp_path)


def test_a_split_fif_file_is_one_run_and_needs_all_its_parts(tmp_path):
    data = np.tile(samples(1), 60)
    stem = write_sidecars(tmp_path, "01", datatype="meg", kind="EEG")
    raw = mne.io.RawArray(data, mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    parts = raw.save(f"{stem}_meg.fif", split_size="2MB", split_naming="bids", verbose="error")
    (run,) = runs(tmp_path, "meg")["01"]
    assert len(run.parts) == len(parts) > 2
    assert_allclose(read_signal(tmp_path, run).data, data, rtol=1e-6)
    for gone in (parts[-1], parts[0]):
        gone.rename(tmp_path / "aside")
        with pytest.raises(CingulumError, match="Copy the recording again"):
            read(tmp_path, datatype="meg")
        (tmp_path / "aside").rename(gone)


@pytest.mark.parametrize(
    ("extension", "label"), [("fif", "EDGE boundary"), ("set", "boundary"), ("edf", "EDGE boundary")]
)
def test_boundaries_and_bad_spans_in_the_recording_itself_count(tmp_path, extension, label):
    annotations = mne.Annotations([10, 20], [0, 2], [label, "BAD_cough"])
    signal = read(tmp_path, datatype=write_format(tmp_path, extension, samples(1), annotations)[0])
    assert signal.segments() == [slice(0, 1000), slice(1000, 3200)]
    assert signal.bad_spans == ((20, 22, "BAD_cough"),)


def test_sidecars_are_inherited_and_the_nearest_wins(tmp_path):
    for run in ("ses-a_task-go_run-10", "ses-a_task-go_run-2"):
        stem = write_run(tmp_path, "01", run=run)
        Path(f"{stem}_eeg.json").write_text('{"RecordingType": "epoched", "EpochLength": 16}')
        Path(f"{stem}_channels.tsv").replace(stem.parent / "sub-01_ses-a_task-go_channels.tsv")
    Path(f"{stem}_events.tsv").replace(tmp_path / "task-go_events.tsv")
    (tmp_path / "task-go_eeg.json").write_text('{"SamplingFrequency": 100, "EpochLength": 4}')
    (tmp_path / "task-other_eeg.json").write_text('{"SamplingFrequency": 1}')
    first, second = runs(tmp_path)["01"]
    assert (first.entities["run"], first.entities["session"], first.events) == ("2", "a", "task-go_events.tsv")
    assert second.events.endswith("run-10_events.tsv")
    assert read_without_samples(tmp_path, first)[0].rate == RATE
    assert read_signal(tmp_path, first).joins == (16,)


def test_without_sidecars_the_header_is_used(tmp_path):
    stem = write_run(tmp_path, "01")
    for suffix in ("eeg.json", "channels.tsv"):
        Path(f"{stem}_{suffix}").unlink()
    signal, duration = read_without_samples(tmp_path, runs(tmp_path)["01"][0])
    assert (signal.rate, duration, len(signal.channels)) == (RATE, 32, 4)


def test_channels_are_matched_by_name_never_by_row(tmp_path):
    stem = write_run(tmp_path, "01")
    rows = [("OZ", "eog", "good"), ("pz.", "EEG", "BAD"), ("Cz..", "EEG", "n/a"), ("FZ", "EEG", "good")]
    write_tsv(Path(f"{stem}_channels.tsv"), ["Name", "Type", "Status"], rows)
    signal = read(tmp_path)
    assert [(c.key, c.type, c.bad) for c in signal.channels] == [
        *[("fz", "eeg", False), ("cz", "eeg", False), ("pz", "eeg", True), ("oz", "eog", False)]
    ]
    assert_allclose(signal.data, samples(1), rtol=1e-6)


def test_sidecars_that_contradict_the_recording_are_refused(tmp_path):
    write_run(tmp_path, "01")
    write_sidecars(tmp_path, "01", rate=128)
    with pytest.raises(CingulumError, match=r"at 100 Hz, and its sidecar's SamplingFrequency is 128"):
        read(tmp_path)
    write_sidecars(tmp_path, "01", names=["Fz", "Cz", "Pz", "O1"])
    with pytest.raises(CingulumError, match=r"lists O1, which the recording lacks.*Oz"):
        read(tmp_path)


def test_links_are_followed_and_absent_content_is_named(tmp_path):
    root, store = tmp_path / "bids", tmp_path / ".git/annex/objects"
    stem = write_run(tmp_path / "elsewhere", "01")
    store.mkdir(parents=True)
    for index, path in enumerate(list(stem.parent.iterdir())):
        path.symlink_to(path.rename(store / f"MD5E-{index}{path.suffix}"))
    root.mkdir()
    (root / "sub-01").symlink_to(stem.parents[1])
    assert_allclose(read(root).data, samples(1), rtol=1e-6)
    for suffix in ("eeg", "vhdr"):
        next(store.glob(f"*.{suffix}")).unlink()
        with pytest.raises(CingulumError, match=rf"_eeg.{suffix} is a link whose content is absent.*datalad get"):
            read(root)


def test_a_renamed_brainvision_header_cannot_read_another_run(tmp_path):
    stem = write_run(tmp_path, "01", run="task-go_run-1")
    for path in list(stem.parent.iterdir()):
        shutil.copy(path, path.with_name(path.name.replace("run-1", "run-2")))
    with pytest.raises(CingulumError, match=r"run-2_eeg.vhdr points to '.*run-1_eeg.eeg'"):
        read_signal(tmp_path, runs(tmp_path)["01"][1])


def test_no_subject_vanishes(bids):
    write_run(bids, "03", run="task-rest")
    with pytest.raises(CingulumError, match=r"sub-03 has no eeg recording.*exclude: \[03\]"):
        runs(bids, tasks="go")
    write_tsv(bids / "participants.tsv", ["participant_id"], [["sub-01"], ["sub-09"]])
    with pytest.warns(CingulumWarning, match="no folder: 09"):
        assert list(runs(bids, tasks="go", exclude=["sub-03", 2])) == ["01"]


def test_two_versions_of_a_run_are_never_pooled(tmp_path):
    for run in ("task-go", "task-go_proc-sss"):
        write_run(tmp_path, "01", run=run)
    assert [run.stem for run in runs(tmp_path)["01"]] == ["sub-01_task-go"]
    assert [run.stem for run in runs(tmp_path, processing="sss")["01"]] == ["sub-01_task-go_proc-sss"]
    write_run(tmp_path, "01", run="task-go_acq-clinical")
    with pytest.raises(CingulumError, match="versions of one run"):
        runs(tmp_path)


def test_nan_samples_are_refused_unless_marked(tmp_path):
    data = samples(1)
    data[1, 500:550] = np.nan
    write_run(tmp_path, "01", data)
    with pytest.raises(CingulumError, match=r"Cz has 50 samples that are NaN or infinite, first from 5 to 5.5 s"):
        read(tmp_path)
    write_sidecars(tmp_path, "01", bad=["Cz"])
    assert read(tmp_path).joins == ()
    write_sidecars(tmp_path, "01", events=[(4.9, 1, "BAD_gap")])
    assert read(tmp_path).joins == (5, 5.5)


def test_implausible_amplitudes_get_a_warning(tmp_path):
    write_run(tmp_path, "01", 1e6 * samples(1))
    with pytest.warns(CingulumWarning, match="implausible"):
        read(tmp_path)


def test_a_broken_electrode_table_stops_nothing_that_does_not_need_it(tmp_path):
    stem = write_run(tmp_path, "01")
    write_tsv(stem.with_name("sub-01_electrodes.tsv"), ["name", "x", "y", "z"], [("Fz", "left", 0, 0)])
    with pytest.warns(CingulumWarning, match="x is 'left'"):
        assert read(tmp_path).channels[0].position is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"run": "task-Go_run-2"}, "the task Go is not read"),
        ({"run": "run-2"}, "run-2_eeg.vhdr is not read"),
        ({"root": "Sub-03"}, "Sub-03 is not read"),
        ({"run": "task-go_run-2", "without": "events"}, "inherits sub-01_task-go_events.tsv, which is another run's"),
    ],
)
def test_no_recording_is_passed_over_silently(bids, settings, message):
    stem = write_run(bids / settings.get("root", ""), "01", run=settings.get("run", "task-go"))
    Path(f"{stem}_{settings.get('without')}.tsv").unlink(missing_ok=True)
    with pytest.warns(CingulumWarning, match=message):
        runs(bids, tasks="go")


@pytest.mark.filterwarnings("error")
def test_back_ups_and_notes_are_no_part_of_a_run(bids):
    before = runs(bids)
    for name in (
        "sub-01_task-go_eeg.json~",
        "sub-01_task-go_eeg.vmrk.bak",
        "sub-01_task-go_desc-manual_events.tsv",
        "my_events.tsv",
    ):
        (bids / "sub-01/eeg" / name).touch()
    assert runs(bids) == before


def test_an_unknown_channel_type_is_said(tmp_path):
    write_run(tmp_path, "01", kind="EEG.")
    with pytest.warns(CingulumWarning, match=r"no BIDS type.*Fz \(EEG.\)"):
        read(tmp_path)
