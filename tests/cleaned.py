"""The simulated recordings of `lab`, as MNE and EEGLAB leave them after cleaning."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.io import loadmat, savemat

from cingulum.bids.dataset import Dataset, find_runs
from lab import NAMES, RATE, samples, small_study

ROOT = Path("derivatives/cleaned")
CODES = {"error": 1, "correct": 2}
LABELS = ["error" if index % 3 == 0 else "correct" for index in range(30)]


def path_of(subject, ending, run="task-go"):
    path = ROOT / f"sub-{subject}" / "eeg" / f"sub-{subject}_{run}_{ending}"
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def recording(subject="01", first_samp=0):
    """With the samples and the events that `lab.write_run` gives this subject."""
    info = mne.create_info(NAMES, RATE, "eeg")
    raw = mne.io.RawArray(samples(int(subject)), info, first_samp=first_samp, verbose="error")
    return raw.set_annotations(mne.Annotations(1.0 + np.arange(30), 0, LABELS))


def trials(raw, tmin=-0.2, tmax=0.79, **options):
    events, _ = mne.events_from_annotations(raw, CODES, verbose="error")
    count = np.arange(len(events))
    metadata = pd.DataFrame({"Response Time": np.where(count == 1, np.nan, count / 100), "fast": count < 10})
    options = {"baseline": None, "proj": False, "preload": True, "metadata": metadata} | options
    return mne.Epochs(raw, events, CODES, tmin, tmax, verbose="error", **options)


def save(data, subject="01", ending="proc-clean_epo.fif", run="task-go", **options):
    path = path_of(subject, ending, run)
    if path.suffix == ".set":
        data.export(path, overwrite=True, verbose="error")
    else:
        data.save(path, overwrite=True, verbose="error", **options)
    return path


def edit_set(path, *, fdt=False, nested=False, events=None):
    """As EEGLAB itself can save: with the samples apart, all in one variable, or with other ``events``."""
    fields = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    if fdt:
        fields["data"].astype("<f4").ravel(order="F").tofile(path.with_suffix(".fdt"))
        fields["data"] = path.with_suffix(".fdt").name
    if events:
        columns = [(name, object) for name in events[0]]
        fields["event"] = np.array([tuple(event.values()) for event in events], dtype=columns)
    savemat(path, {"EEG": fields} if nested else fields, appendmat=False)


def runs_of(subject="01", root=ROOT, **settings):
    return find_runs(Dataset(root=str(root), datatype="eeg", **settings))[subject]


def cleaned_study(**changes):
    return small_study(**{"dataset__root": str(ROOT), "results": "from_cleaned", "tests": {}} | changes)
