"""What MNE's readers raise and warn of, told by its real cause and with a remedy that a user has."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cingulum.core.errors import CingulumError, collected_warnings, warn

COPY_AGAIN = "Copy the recording again, or exclude the subject."
CONVERT = "Convert it to BrainVision, EDF or FIF, or exclude the subject."

_SIGNS_OF_A_CUT = re.compile(
    "Invalid tag with only|does not match the file size|Split raw file detected but|truncated|could not read bytes"
    "|Incorrect number of samples|not an even multiple of the trial size|Could not find the .fdt|file .* not found"
    "|cannot reshape array",
    re.IGNORECASE,
)
_CAUSES = {
    "Internal Active Shielding": "was recorded with internal active shielding, whose fields distort it until it is "
    "Maxwell-filtered. Filter it with MaxFilter or MNE, save the result as a proc-sss file beside it, and write "
    "processing: sss under dataset.",
    "pymef": "is in MEF3, whose reader is not installed. Run `pip install pymef`, or convert it to EDF or BrainVision.",
    "No raw data in": "holds no continuous recording. If it holds trials, its name must end in _epo.fif.",
    "Could not find event data": "holds no single trials. If it is continuous, its name must end in _raw.fif.",
    "ALLEEG": "holds several EEGLAB data sets. Save each as a file of its own.",
}
# Names follow BIDS. Types and positions come from the sidecars, and nothing uses these filters or dates.
_IRRELEVANT = re.compile(
    "naming conventions|coordinate information|[Ff]iducial|'boundary' events|contain different .* filters"
    "|Highpass cutoff frequency|measurement date|patient information|Not setting position|not chronologically ordered"
)
_ADVICE_FOR_PROGRAMS = re.compile(r"\w=|mne\.|raw\.|inst\.|`|\b(parameter|argument|keyword)\b|https?:")


def damaged(path: Path, evidence: str) -> CingulumError:
    """The error for a file that is not whole. ``evidence`` is a clause, such as "its header cannot be read"."""
    return CingulumError(f"{path.name} is cut off or damaged: {evidence}. {COPY_AGAIN}")


def _for_users(message: object) -> str:
    """Without the sentences about MNE's own arguments, which a study file cannot give."""
    sentences = re.split(r"(?<=\.)\s+", " ".join(str(message).split()))
    kept = [sentence for sentence in sentences if not _ADVICE_FOR_PROGRAMS.search(sentence)]
    return " ".join(kept).rstrip(".")[:300]


def _explained(path: Path, error: Exception, warnings: list[Warning]) -> CingulumError:
    for message in map(str, [*warnings, error]):
        if sign := _SIGNS_OF_A_CUT.search(message):
            return damaged(path, _for_users(message) or sign[0])
    if isinstance(error, FileNotFoundError) and error.filename:
        return damaged(path, f"it leads on to {Path(error.filename).name}, which is absent")
    for sign_of_cause, cause in _CAUSES.items():
        if sign_of_cause in str(error):
            return CingulumError(f"{path.name} {cause}")
    reason = _for_users(error) or type(error).__name__
    return CingulumError(f"{path.name} cannot be read: {reason}. See whether its own software opens it. {CONVERT}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what MNE raises, and warns of, into messages about this file."""
    with collected_warnings() as warnings:
        try:
            yield
        except (MemoryError, CingulumError):
            raise
        except Exception as error:  # MNE's readers raise every kind
            raise _explained(path, error, warnings) from error
    # An EDF file was measured against its header already. MNE's doubt then means that it is longer.
    measured = path.suffix.casefold() in (".edf", ".bdf")
    for message in map(str, warnings):
        if _SIGNS_OF_A_CUT.search(message) and not measured:
            raise damaged(path, _for_users(message))
        text = _for_users(message)
        if text and not _IRRELEVANT.search(message):
            warn(f"{path.name}: {text}.")
