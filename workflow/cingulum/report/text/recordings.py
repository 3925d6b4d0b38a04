"""The opening of the methods text: who and what was recorded, and the software."""

import platform
from dataclasses import dataclass

from cingulum.core.text import joined
from cingulum.preprocess.chain import session_of
from cingulum.report.folder import Folder
from cingulum.report.words import capitalised, counted, mean_and_range, paragraph, rounded, to_add
from cingulum.store.storage import package_versions

DATATYPES = {"eeg": "EEG", "ieeg": "intracranial EEG", "meg": "MEG"}
CHANNEL_TYPES = {
    "eeg": "scalp electrodes",
    "seeg": "depth contacts",
    "ecog": "subdural contacts",
    "dbs": "contacts of stimulation leads",
    "mag": "magnetometers or axial gradiometers",
    "grad": "planar gradiometers",
}
_EQUIPMENT = {
    "eeg": ["the electrodes' layout and material, and whether they were active", "skin preparation and impedances"],
    "ieeg": ["the electrodes' make and spacing, and how they were localised"],
    "meg": ["the sensors' layout", "shielding and preparation", "head coils", "any empty-room recording"],
}


@dataclass(frozen=True)
class Recordings:
    rates: list[float]
    channels: dict[str, list[int]]
    """By type, each run's count."""
    references: list[str]
    """In the sidecars' words."""
    minutes: list[float]
    """Each subject's. Empty unless all are known."""
    cleaned: bool
    """Whether other software has removed artefacts."""


def _for_the_author(folder: Folder, recordings: Recordings) -> list[str]:
    if folder.study.simulate:
        return []
    datatype = folder.study.dataset.datatype
    equipment = ["the recording system, its software and its filters", *_EQUIPMENT[datatype]]
    if datatype != "meg":
        equipment += ["the ground"] if recordings.references else ["the reference", "the ground"]
    notes = [
        "recruitment, age, sex, health and medication, the reason for the sample size, ethics approval and consent",
        "the room, the experimenters, the task, its stimuli, the response device, and the accuracy of their timing",
        "; ".join(equipment),
    ]
    if folder.study.sources:
        notes.append("how the sensors' positions and the fiducials were measured, and any MRI and its coregistration")
    if recordings.cleaned:
        notes.append("how the data had been cleaned before")
    return list(map(to_add, notes))


def _plural(count: str, thing: str) -> str:
    return f"{count} {thing}{'' if count == '1' else 's'}"


def of_recordings(folder: Folder, recordings: Recordings) -> str:
    study = folder.study
    data = f"{'simulated ' if study.simulate else ''}{DATATYPES[study.dataset.datatype]}"
    sentences = [f"{capitalised(data)} from {counted(len(folder.runs), 'subject')} was analysed."]
    if study.dataset.exclude:
        sentences.append(f"The data set held {len(study.dataset.exclude)} more, which the authors excluded.")
        sentences.append(to_add("the reasons"))
    runs = mean_and_range([len(runs) for runs in folder.runs.values()])
    length = f", lasting {mean_and_range(recordings.minutes)} minutes in all" if recordings.minutes else ""
    sessions = mean_and_range([len(set(map(session_of, own))) for own in folder.runs.values()])
    sentences.append(f"Each subject had {_plural(runs, 'run')} in {_plural(sessions, 'session')}{length}.")
    channels = joined(
        f"{mean_and_range(counts)} {CHANNEL_TYPES.get(kind, 'channels')}"
        for kind, counts in recordings.channels.items()
    )
    rates = joined((rounded(rate, 4) for rate in recordings.rates), "or")
    references = joined((f"“{each}”" for each in recordings.references), "or")
    reference = f", with the reference given as {references}" if references else ""
    sentences.append(f"The recordings held {channels or 'no channels of the brain'}, sampled at {rates} Hz{reference}.")
    return paragraph([*sentences, *_for_the_author(folder, recordings)])


def of_software(folder: Folder) -> str:
    versions = package_versions()
    used = (
        f"All analyses ran in Cingulum {versions['cingulum']}, on Python {platform.python_version()} and "
        f"{platform.system()}, with the random seed {folder.study.seed}. It uses "
        f"MNE-Python {versions['mne']} (Gramfort et al. 2013) and Snakemake {versions['snakemake']} "
        "(Mölder et al. 2021)."
    )
    return paragraph([used, "" if folder.study.simulate else to_add("where the data and the study file are available")])
