"""Where a header, a sidecar and a file's name state one fact."""

import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumError, CingulumWarning
from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.events import read_events
from cingulum.bids.recording import read_signal, read_without_samples
from cingulum.data.channels import UNKNOWN_AXES
from cingulum.data.montages import axes_matrix
from lab import (
    NAMES,
    RATE,
    TEN_TWENTY,
    samples,
    small_study,
    surveyed,
    write_edf,
    write_electrodes,
    write_run,
    write_sidecars,
    write_tsv,
)

ROOT = Path("bids")
pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::cingulum.CingulumWarning")]


def first_run(datatype="eeg", **settings):
    return find_runs(Dataset(root="bids", datatype=datatype, **settings))["01"][0]


def read():
    return read_signal(ROOT, first_run())


@pytest.mark.parametrize("unit", ["", "n/a", "uv", "microV"])
def test_a_unit_that_an_edf_header_lacks_comes_from_the_table(unit):
    write_edf(write_sidecars(ROOT, "01"), NAMES, 1e6 * samples(1), units=["uV", "uV", "uV", unit])
    assert_allclose(read().data, samples(1), atol=2e-9)


def test_units_that_contradict_each_other_are_named_and_the_header_wins():
    write_edf(write_sidecars(ROOT, "01"), NAMES, samples(1) * [[1e6], [1e6], [1e6], [1e3]], units=["uV"] * 3 + ["mV"])
    with pytest.warns(CingulumWarning, match=r"differ in unit.*Oz \(mV, not µV\)"):
        assert_allclose(read().data, samples(1), atol=2e-9)


def test_one_channel_of_implausible_size_is_named():
    write_run(ROOT, "01", samples(1) * [[1], [1], [1e5], [1]])
    with pytest.warns(CingulumWarning, match="the amplitude of Pz is about"):
        read()


def test_without_types_in_the_table_the_header_and_the_names_tell():
    names = ["Fz", "Cz", "Pz", "VEOG"]
    write_edf(write_sidecars(ROOT, "01", names=names, kind="n/a"), names, 1e6 * samples(1))
    for signal in (read(), read_without_samples(ROOT, first_run())[0]):
        assert [channel.type for channel in signal.channels] == ["eeg", "eeg", "eeg", "eog"]


def test_a_faster_side_channel_leaves_the_others_as_they_are():
    stem, slow_wave = write_sidecars(ROOT, "01"), np.sin(2 * np.pi * 5 * np.arange(6400) / 200)
    write_tsv(Path(f"{stem}_channels.tsv"), ["name", "type"], [*((name, "EEG") for name in NAMES), ("Chin", "EMG")])
    write_edf(stem, [*NAMES, "Chin"], [*(1e6 * samples(1)), 10 * slow_wave])
    signal = read()
    assert signal.rate == RATE
    assert_allclose(signal.data[:4], samples(1), atol=2e-9)
    assert_allclose(signal.data[4, 50:-50], 1e-5 * slow_wave[100:-100:2], atol=2e-8)


def cap(axes):
    places = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
    return {name: 1000 * places[name] @ axes_matrix(axes) for name in TEN_TWENTY}


def positions():
    return 1000 * np.array([channel.position for channel in read_without_samples(ROOT, first_run())[0].channels])


@pytest.mark.parametrize(("system", "axes", "described"), [("CTF", "ALS", ""), ("Other", "ARS", "Axes are ARS")])
def test_stated_axes_are_turned_to_ras(system, axes, described):
    write_electrodes(write_sidecars(ROOT, "01", names=TEN_TWENTY), cap(axes), system, description=described)
    assert_allclose(positions(), list(cap("RAS").values()), atol=1e-6)


@pytest.mark.parametrize("system", ["Other", "CapTrak"])
@pytest.mark.parametrize("axes", ["ALS", "ARS", "LAS", "RSP"])
def test_standard_names_correct_axes_that_are_unstated_or_misstated(system, axes):
    write_electrodes(write_sidecars(ROOT, "01", names=TEN_TWENTY), cap(axes), system)
    with pytest.warns(CingulumWarning, match=f"read with the axes {axes}"):
        assert_allclose(positions(), list(cap("RAS").values()), atol=1e-6)


def test_positions_that_fit_no_turn_have_unknown_axes(rng):
    shuffled = dict(zip(TEN_TWENTY, rng.permutation(list(cap("RAS").values())), strict=True))
    write_electrodes(write_sidecars(ROOT, "01", names=TEN_TWENTY), shuffled, "CapTrak")
    with pytest.warns(CingulumWarning, match="do not fit the electrodes' names"):
        assert {channel.space for channel in read_without_samples(ROOT, first_run())[0].channels} == {UNKNOWN_AXES}


def test_mni152_comes_first_and_a_setting_chooses():
    stem = write_sidecars(ROOT, "01", datatype="ieeg")
    for system in ("ACPC", "fsaverage", "MNI305", "MNI152NLin6Sym"):
        write_electrodes(stem, dict.fromkeys(NAMES, (30, 0, 0)), system, datatype="ieeg")
    assert "MNI152NLin6Sym" in first_run("ieeg").electrodes
    assert "MNI305" in first_run("ieeg", space="MNI305").electrodes
    with pytest.raises(CingulumError, match=r"dataset\.space"):
        first_run("ieeg", space="Talairach")


def test_a_column_that_the_file_name_hides_is_named():
    rows = [
        (1 + index, "error" if index % 2 else "correct", "practice" if index < 6 else "main") for index in range(20)
    ]
    write_tsv(Path(f"{write_run(ROOT, '01')}_events.tsv"), ["onset", "trial_type", "task"], rows)
    assert "Write events_task" in surveyed(small_study(epochs__go__lock="task != 'practice'", tests={}))[0]
    assert surveyed(small_study(epochs__go__lock="events_task != 'practice'", tests={})) == ("", "")


def onsets(rows):
    write_tsv(Path(f"{write_run(ROOT, '01')}_events.tsv"), ["onset", "sample"], rows)
    return read_events(ROOT, first_run()).table.numbers("onset")


def test_sample_stands_in_for_an_onset_that_is_missing_or_rounded():
    assert_allclose(onsets([(1.25, 125), ("n/a", 300)]), [1.25, 3])
    assert_allclose(onsets([(1.2, 124), (3.0, 297), (5.5, 550)]), [1.24, 2.97, 5.5])
    with pytest.warns(CingulumWarning, match="onset and sample differ by up to 2 s"):
        assert_allclose(onsets([(1.25, 325), (3.01, 501)]), [1.25, 3.01])


def test_a_renamed_eeglab_file_cannot_read_another_runs_samples():
    from scipy.io import loadmat, savemat

    stem = write_sidecars(ROOT, "01", run="task-go_run-2")
    path = Path(f"{stem}_eeg.set")
    mne.io.RawArray(samples(1), mne.create_info(NAMES, RATE, "eeg"), verbose="error").export(path, verbose="error")
    content = {key: value for key, value in loadmat(path).items() if not key.startswith("__")}
    content["data"].T.astype("<f4").tofile(stem.with_name("other.fdt"))
    shutil.copy(stem.with_name("other.fdt"), path.with_suffix(".fdt"))
    savemat(path, content | {"data": "other.fdt"})
    with pytest.raises(CingulumError, match=r"takes its samples from other\.fdt"):
        read()
    savemat(path, content | {"data": path.with_suffix(".fdt").name})
    assert_allclose(read().data, samples(1), rtol=1e-6)
    assert any(name.endswith(".fdt") for name in first_run().files)


def test_a_sidecar_of_another_modality_is_passed_over():
    write_run(ROOT, "01")
    write_tsv(ROOT / "task-movie_dir-AP_events.tsv", ["onset"], [[0]])
    (ROOT / "task-go_echo-1_bold.json").write_text(json.dumps({"RepetitionTime": 2}))
    assert surveyed(small_study(tests={})) == ("", "")
