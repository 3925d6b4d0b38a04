"""A channel's type, from channels.tsv where that gives one, and else from the recording's header and the name."""

import re

from cingulum.data.channels import BRAIN, name_key
from cingulum.data.scalp import mni_electrodes

UNTYPED = ""
"""The type of a row of channels.tsv that gives none, or none that BIDS knows."""

_BIDS_TYPES = {
    **{name: name.lower() for name in ("EEG", "SEEG", "ECOG", "DBS", "EOG", "ECG", "EMG")},
    "HEOG": "eog",
    "VEOG": "eog",
    "EKG": "ecg",
    "TRIG": "stim",
    "STIM": "stim",
    "SYSCLOCK": "stim",
    # As in MNE, an axial gradiometer is a "mag", since it measures in tesla.
    "MEGMAG": "mag",
    "MEGGRADAXIAL": "mag",
    "MEGGRADPLANAR": "grad",
    **dict.fromkeys(("MEGREFMAG", "MEGREFGRADAXIAL", "MEGREFGRADPLANAR"), "ref_meg"),
    **dict.fromkeys(("ADC", "AUDIO", "DAC", "EYEGAZE", "FITERR", "GSR", "HLU", "MEGOTHER", "MISC", "OTHER"), "misc"),
    **dict.fromkeys(("PD", "PPG", "PUPIL", "REF", "RESP", "TEMP", "ACCEL", "BIO", "CHPI"), "misc"),
}
_BY_NAME = {
    "eog": r"eog",
    "ecg": r"ecg|ekg",
    "emg": r"emg",
    "stim": r"\b(sti(m|mulus)?|status|trig(ger)?|markers?|events?)[\d_]*\b",
    "misc": r"\b(resp\w*|spo2|sao2|pleth|pulse|photic|gsr|eda|temp|acc\w*|aux|exg|erg|misc)[\d_]*\b",
}
_OURS = (*BRAIN, "eog", "ecg", "emg", "ref_meg", "stim")


def listed_type(text: str | None) -> str:
    """Our type for a cell of the column ``type``, or `UNTYPED`."""
    return _BIDS_TYPES.get((text or "").upper(), UNTYPED)


def header_type(mne_type: str, words: str, datatype: str) -> str:
    """Most formats have no types, and MNE then calls every channel EEG. The ``words`` of a name can tell better."""
    if mne_type != "eeg":
        return mne_type if mne_type in _OURS else "misc"
    for kind, pattern in _BY_NAME.items():
        if re.search(pattern, words, re.IGNORECASE):
            return kind
    return "seeg" if datatype == "ieeg" else "eeg"


def is_scalp_name(name: str) -> bool:
    """Whether the 10-05 system has it."""
    return name_key(name) in mni_electrodes()
