"""Opening recordings with MNE, and refusing those that are not whole.

MNE reads a cut-off BrainVision, EDF or FIF file as a shorter recording, so those are measured here first.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cingulum.bids.run import Run
from cingulum.errors import CingulumError, collected_warnings, warn
from cingulum.text import require_content

_SIGNS_OF_A_CUT = (
    "Invalid tag with only",
    "does not match the file size",
    "Split raw file detected but",
    "truncated",
)
_COPY_AGAIN = "Copy the recording again, or exclude the subject."


def holds_samples(root: Path, run: Run) -> bool:
    """False for a copy of a data set that has only its sidecars and headers."""
    return any((root / part).exists() for part in run.parts if not part.endswith((".vhdr", ".vmrk")))


def require_whole(root: Path, run: Run) -> Path:
    """Check all that can be checked without reading samples, and give the file to open."""
    if run.recording is None:
        raise CingulumError(f"{run.stem} has sidecars but no recording. {_COPY_AGAIN}")
    path = root / run.recording
    for part in (path, *(root / part for part in run.parts)):
        require_content(part)
        holds_samples = part == path or part.suffix in (".eeg", ".fdt", ".fif", ".meg4", ".res4")
        if holds_samples and part.is_file() and not part.stat().st_size:
            raise CingulumError(f"{part.name} is empty. {_COPY_AGAIN}")
    # MNE follows each part to the next, and would start at any.
    if (split := re.search(r"_split-(\d+)", path.name)) and int(split[1]) > 1:
        raise _cut_off(path, "the parts before it are missing")
    if path.suffix == ".vhdr":
        _check_brainvision(path, {root / part for part in run.parts})
    elif path.suffix.casefold() in (".edf", ".bdf"):
        _check_edf(path)
    return path


def _cut_off(path: Path, evidence: str) -> CingulumError:
    return CingulumError(f"{path.name} is cut off or damaged: {evidence}. {_COPY_AGAIN}")


def _check_brainvision(path: Path, parts: set[Path]) -> None:
    fields = dict(re.findall(r"^(\w+)=(.*?)\s*$", path.read_bytes().decode("utf-8", "replace"), re.MULTILINE))
    for key, extension in (("DataFile", ".eeg"), ("MarkerFile", ".vmrk")):
        # A header that was renamed but not edited could point at another run's samples.
        if key in fields and path.with_name(Path(fields[key]).name or "?") not in parts:
            require_content(path.with_suffix(extension))
            raise CingulumError(f"{path.name} points to '{fields[key]}'. Write {key}={path.stem}{extension} there.")
    width = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}.get(fields.get("BinaryFormat", ""))
    if not width or "DataFile" not in fields or not fields.get("NumberOfChannels", "").isdecimal():
        return
    data = path.with_name(Path(fields["DataFile"]).name)
    samples, rest = divmod(data.stat().st_size, width * max(1, int(fields["NumberOfChannels"])))
    if rest:
        raise _cut_off(data, "it ends in the middle of a sample")
    if fields.get("DataPoints", "").isdecimal() and int(fields["DataPoints"]) > samples:
        raise _cut_off(data, f"it has {samples} samples, and its header says {fields['DataPoints']}")


def _check_edf(path: Path) -> None:
    with path.open("rb") as file:
        header = file.read(256)
        try:
            start, records, signals = int(header[184:192]), int(header[236:244]), int(header[252:256])
            file.seek(256 + 216 * signals)
            per_record = sum(int(file.read(8)) for _ in range(signals))
        except (ValueError, OSError) as error:
            raise _cut_off(path, "its header cannot be read") from error
    expected = start + records * per_record * (3 if path.suffix.casefold() == ".bdf" else 2)
    if path.stat().st_size < expected:
        raise _cut_off(path, f"it has {path.stat().st_size} bytes, and its header says {expected}")
    if header[192:197] in (b"EDF+D", b"BDF+D"):
        warn(f"{path.name} may have gaps in time (EDF+D). Mark each with an 'EDGE boundary' row in events.tsv.")


def open_raw(root: Path, run: Run) -> Any:
    """An ``mne.io.Raw``, without its samples."""
    import mne

    path = require_whole(root, run)
    with reading(path):
        return mne.io.read_raw(path.absolute(), verbose="warning")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what MNE raises, and warns of, into messages about this file."""
    with collected_warnings() as warnings:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # MNE's readers raise every kind
            reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
            raise CingulumError(f"{path.name} cannot be read: {reason}. {_COPY_AGAIN}") from error
    for message in map(str, warnings):
        if any(sign in message for sign in _SIGNS_OF_A_CUT) and path.suffix.casefold() not in (
            ".edf",
            ".bdf",
        ):
            raise _cut_off(path, message.rstrip("."))
        # Names follow BIDS, and types and positions come from the sidecars.
        if not re.search(r"naming conventions|coordinate information|[Ff]iducial|'boundary' events", message):
            warn(f"{path.name}: {message}")
