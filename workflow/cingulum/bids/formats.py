"""Opening recordings with MNE, and refusing those that are not whole or not the run's own.

MNE reads a cut-off BrainVision, EDF or FIF file as a shorter recording, so those are measured here first.
"""

import os
import re
import struct
from pathlib import Path
from typing import Any

from cingulum.bids.amendments import rename_header
from cingulum.bids.edf import NO_PAUSES, EdfHeader, Pauses, is_edf
from cingulum.bids.eeglab import open_eeglab_trials
from cingulum.bids.mne_epochs import open_mne_epochs
from cingulum.bids.reader_errors import CONVERT, COPY_AGAIN, damaged, reading
from cingulum.bids.run import Run
from cingulum.bids.stored_trials import StoredTrials
from cingulum.core.errors import CingulumError, listing
from cingulum.core.text import require_content

_WITHOUT_READER = (".nwb", ".pdf")
_BRAINVISION_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def holds_samples(root: Path, run: Run) -> bool:
    """False for a copy of a data set that has only its sidecars and headers."""
    return any((root / part).exists() for part in run.parts if not part.endswith((".vhdr", ".vmrk")))


def require_whole(root: Path, run: Run) -> Path:
    """Check all that can be checked without reading samples, and give the file to open."""
    if run.recording is None:
        if run.parts and not all(part.endswith((".eeg", ".vmrk", ".fdt")) for part in run.parts):
            raise CingulumError(f"{Path(run.parts[0]).name} is in no format that BIDS allows. {CONVERT}")
        raise CingulumError(f"{run.stem} has sidecars but no recording. {COPY_AGAIN}")
    path = root / run.recording
    if path.suffix in _WITHOUT_READER:
        raise CingulumError(f"{path.name} is in a format that Cingulum does not read. {CONVERT}")
    for part in (path, *(root / part for part in run.parts)):
        require_content(part)
        needs_content = part == path or part.suffix in (".eeg", ".fdt", ".fif", ".meg4", ".res4")
        if needs_content and part.is_file() and not part.stat().st_size:
            raise CingulumError(f"{part.name} is empty. {COPY_AGAIN}")
    # MNE follows each part to the next, and would start at any.
    split = re.search(r"_split-(\d+)", path.name)
    if split and int(split[1]) > 1:
        raise damaged(path, "the parts before it are missing")
    if path.suffix == ".vhdr":
        _check_brainvision(path, {os.path.normpath(root / part) for part in run.parts})
    elif is_edf(path):
        EdfHeader.read(path).require_whole()
    elif path.suffix == ".set":
        _check_matlab(path)
    return path


def is_whole(root: Path, run: Run) -> bool:
    """Whether the recording passes `require_whole`."""
    try:
        require_whole(root, run)
    except CingulumError:
        return False
    return True


def brainvision_fields(path: Path) -> dict[str, str]:
    """The first value of each key. Coordinates come under the channels' keys again."""
    content = path.read_bytes()
    try:
        text = content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return dict(reversed(re.findall(r"^(\w+)=(.*?)\s*$", text, re.MULTILINE)))


def _check_brainvision(path: Path, parts: set[str]) -> None:
    fields = brainvision_fields(path)
    for key, extension in (("DataFile", ".eeg"), ("MarkerFile", ".vmrk")):
        # A header that was renamed but not edited could point at another run's samples.
        if key in fields and os.path.normpath(path.parent / fields[key]) not in parts:
            require_content(path.with_suffix(extension))
            raise CingulumError(f"{path.name} points to '{fields[key]}'. Write {key}={path.stem}{extension} there.")
    width = _BRAINVISION_SAMPLE_BYTES.get(fields.get("BinaryFormat", ""))
    if not width or "DataFile" not in fields or not fields.get("NumberOfChannels", "").isdecimal():
        return
    data = path.parent / fields["DataFile"]
    channels = max(1, int(fields["NumberOfChannels"]))
    samples, rest = divmod(data.stat().st_size, width * channels)
    if rest:
        raise damaged(data, "it ends in the middle of a sample")
    if fields.get("DataPoints", "").isdecimal() and int(fields["DataPoints"]) > samples:
        raise damaged(data, f"it has {samples} samples, and its header says {fields['DataPoints']}")


def _check_matlab(path: Path) -> None:
    """In a MAT-file of level 5, a header of 128 bytes is followed by variables that each start with their size."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(128)
        if header[124:] not in (b"\0\1IM", b"\1\0MI"):
            return
        byte_order = "<" if header.endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            _, length = struct.unpack(f"{byte_order}II", tag)
            end = file.seek(length, os.SEEK_CUR)
            if end > size:
                raise damaged(path, f"it has {size} bytes, and a variable in it ends at {end}")


def pauses_of(root: Path, run: Run) -> Pauses:
    """Those of a whole EDF+D or BDF+D file. Any other recording gives none."""
    if not is_edf(Path(run.recording or "")) or not is_whole(root, run):
        return NO_PAUSES
    return EdfHeader.read(root / str(run.recording)).pauses()


def open_raw(root: Path, run: Run) -> Any:
    """An ``mne.io.Raw`` without its samples, or `StoredTrials`. The channels have the names that the study gives."""
    raw = open_trials(root, run) if run.stores_trials else open_continuous(root, run)
    rename_header(raw.info, run.rename, Path(str(run.recording)).name)
    return raw


def open_trials(root: Path, run: Run) -> StoredTrials:
    """Those of a run that ``stores_trials``, with the file's own channel names."""
    path = require_whole(root, run)
    trials = open_eeglab_trials(path) if path.suffix == ".set" else open_mne_epochs(path)
    _require_own_files(path, list(trials.filenames), [root / part for part in run.parts])
    return trials


def open_continuous(root: Path, run: Run, **options: Any) -> Any:
    """An ``mne.io.Raw``, with the file's own channel names. ``options`` go to MNE's reader."""
    import mne

    path = require_whole(root, run)
    if is_edf(path):
        # Only the labels of joins and bad spans are used. Those are ASCII, and this encoding takes any byte.
        options |= {"encoding": "latin-1", "exclude_after_unique": True}
    verbosity = "error" if is_edf(path) and EdfHeader.read(path).may_pause else "warning"
    with reading(path):
        raw = mne.io.read_raw(path.absolute(), verbose=verbosity, **options)
    _require_own_files(path, [Path(name) for name in raw.filenames], [root / part for part in run.parts])
    return raw


def _require_own_files(path: Path, opened: list[Path], parts: list[Path]) -> None:
    """Some formats name their other files inside, and renaming them does not change that."""
    if path.suffix == ".set":
        remedy = "Give each .fdt the name of its own .set, then load and save it again in EEGLAB."
    else:
        remedy = "Save it again from the original files, under its BIDS name."
    own = {part.resolve() for part in parts}
    if foreign := [each.name for each in opened if each.resolve() not in own and each.resolve() != path.resolve()]:
        raise CingulumError(f"{path.name} takes its samples from {listing(foreign)}, which is not this run's. {remedy}")
    read = {each.resolve() for each in opened}
    if unread := [part.name for part in parts if part.suffix == ".fif" and part.resolve() not in read]:
        raise CingulumError(f"{path.name} does not lead on to {listing(unread)}, whose samples would be lost. {remedy}")
