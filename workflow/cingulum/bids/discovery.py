"""Finding a data set's runs and their sidecars.

MNE-BIDS reads the names and knows the formats. The folders are listed here, because its search passes over
links whose content is absent, and a subject would vanish unnoticed.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from glob import escape
from pathlib import Path
from typing import get_args

from cingulum.bids.eeglab import trial_count
from cingulum.bids.run import Datatype, Run
from cingulum.bids.scans import acquisition_times, stem_of
from cingulum.bids.sidecars import read_metadata
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.labels import natural
from cingulum.data.channels import is_mni

_PER_FILE = ("split", "space")
"""Entities in which the files of one run may differ."""
_PROCESSED = {"epo": (".fif", ".set", ".fdt"), "raw": (".fif",)}
"""The suffixes that MNE gives to trials and to continuous data, and their extensions."""
_SPACE_RANKS = {"fsaverage": 1, "mni305": 2, "mni152": 4}
"""By the start of a space's name. The highest is preferred."""
_OTHER_MNI_RANK = 3

_Entities = frozenset[tuple[str, str]]
"""The (entity, label) pairs of a name. A more specific name has a superset."""


@dataclass(frozen=True)
class _File:
    path: Path
    entities: dict[str, str]
    suffix: str
    extension: str

    def applies_to(self, entities: dict[str, str]) -> bool:
        """Whether a run with these entities inherits this sidecar."""
        for key, label in self.entities.items():
            if key in _PER_FILE and key not in entities:
                continue
            if entities.get(key) != label:
                return False
        return True


def _stores_trials(recording: _File) -> bool:
    if recording.extension == ".set":
        return (trial_count(recording.path) or 1) > 1
    return recording.suffix == "epo"


def is_derivative(root: Path) -> bool:
    """Whether a data set says that it was made from another, or lies where BIDS puts those."""
    with suppress(CingulumError, OSError):
        if read_metadata([root / "dataset_description.json"]).get("DatasetType") == "derivative":
            return True
    return "derivatives" in root.absolute().parts[-2:]


class Layout:
    """The files of one datatype."""

    def __init__(self, root: Path, datatype: Datatype, space: str | None = None) -> None:
        if not root.is_dir():
            raise CingulumError(f"there is no folder {root}. Relative paths start at {Path.cwd()}.")
        self.root = root
        self.datatype = datatype
        self.space = space
        self._is_derivative = is_derivative(root)
        self._listings: dict[Path, list[_File]] = {}
        self._acquisition_times = cache(acquisition_times)
        folders = [path for path in root.glob("sub-*") if path.is_dir() or not path.exists()]
        folders = [path for path in folders if not self._holds_group_results(path)]
        self.subjects = sorted({path.name.removeprefix("sub-") for path in folders} - {"emptyroom"}, key=natural)
        any_spelling = [path.name for path in root.glob("[Ss][Uu][Bb][-_]*") if path.is_dir()]
        if misspelt := sorted(name for name in any_spelling if not name.startswith("sub-")):
            warn(f"{listing(misspelt)} is not read, since a subject's folder must start with sub-.")
        if not self.subjects:
            raise CingulumError(f"{root} has no sub-* folders, so it is not the root of a BIDS data set.")

    def _holds_group_results(self, folder: Path) -> bool:
        """MNE-BIDS-Pipeline keeps them as if they were a subject's."""
        return folder.name == "sub-average" and not any(folder.rglob(f"*_{self.datatype}.*"))

    def runs(self, subject: str) -> list[Run]:
        """All of a subject's runs, of every session, in the natural order of their names."""
        home = self.root / f"sub-{subject}"
        if not re.fullmatch(r"[A-Za-z0-9+]+", subject):
            raise CingulumError(
                f"{home.name} is no BIDS name, whose label holds only letters and digits. Rename it, or exclude it."
            )
        levels = [home, *sorted(home.glob("ses-*"))]
        folders = [level / self.datatype for level in levels]
        if broken := [path for path in (*levels, *folders) if path.is_symlink() and not path.exists()]:
            raise CingulumError(f"{broken[0]} is a link to a folder that is absent. Mend the link.")
        found = []
        for folder in folders:
            if folder.is_dir():
                found += self._runs_in(folder, subject)
        if stray := self._stray_recordings(home, found):
            warn(f"{listing(stray, most=3)} is not read. It needs task- in its name, and to lie in {self.datatype}/.")
        elif not found and (stray := self._stray_processed(home)):
            example = f"{self.datatype}/{home.name}_task-<label>"
            warn(
                f"{listing(stray, most=3)} is not read. Name it as {example}_epo.fif, _raw.fif or _{self.datatype}.set."
            )
        return sorted(found, key=lambda run: natural(run.stem))

    def _stray_recordings(self, home: Path, runs: list[Run]) -> list[str]:
        """The files in a subject's folder that look like recordings, and belong to no run."""
        claimed = {part for run in runs for part in (run.recording, *run.parts)}
        recording_name = re.compile(rf"[^.]*_{self.datatype}\.(vhdr|edf|bdf|set|fif|ds)", re.IGNORECASE)
        recordings = []
        for depth in ("*", "*/*", "*/*/*"):
            for path in home.glob(depth):
                if recording_name.fullmatch(path.name) and not re.search("acq-(calibration|crosstalk)", path.name):
                    recordings.append(self._relative(path))
        return sorted(name for name in recordings if name not in claimed)

    def _stray_processed(self, home: Path) -> list[str]:
        """The files of MNE and EEGLAB in a subject's folder, unless they are another datatype's."""
        paths = [path for pattern in ("*epo.fif", "*raw.fif", "*.set") for path in home.rglob(pattern)]
        others = set(get_args(Datatype)) - {self.datatype}
        return sorted(self._relative(path) for path in paths if path.parent.name not in others)

    def _listing(self, folder: Path) -> list[_File]:
        """The folder's recordings and sidecars. Each folder is read once."""
        if folder not in self._listings:
            files = [self._parsed(path) for path in sorted(folder.iterdir())]
            self._listings[folder] = [file for file in files if file]
        return self._listings[folder]

    def _parsed(self, path: Path) -> _File | None:
        """None for a file that is no recording or sidecar of this datatype."""
        from mne_bids import get_entities_from_fname

        stem, dot, extension = path.name.partition(".")
        suffix = stem.rpartition("_")[2]
        is_processed = dot + extension in _PROCESSED.get(suffix, ())
        if not is_processed and suffix not in (self.datatype, "channels", "events", "electrodes", "coordsystem"):
            return None
        if not extension.isalnum() or not re.fullmatch(r"([a-z]+-[^_]+_)*[a-z]+", stem):
            return None  # back-ups, hidden files and notes are no part of the data set
        try:
            entities = get_entities_from_fname(path.name)
        except (KeyError, ValueError) as error:
            if is_processed:
                warn(f"{path.name} is not read, since it is not a BIDS name: {error.args[0]}")
                return None
            if suffix != self.datatype and path.parent.name != self.datatype:
                return None  # a sidecar of another modality, with an entity that ours do not have
            raise CingulumError(f"{path.name} is not a BIDS name: {error.args[0]}") from error
        present = {key: value for key, value in entities.items() if value is not None}
        return _File(path, present, suffix, dot + extension.casefold())

    def _runs_in(self, folder: Path, subject: str) -> list[Run]:
        groups = self._groups(folder, subject, self.datatype, "channels", "events")
        runs = [self._run(folder, dict(key), files) for key, files in groups.items() if self._is_run(key, groups)]
        for suffix in _PROCESSED:
            runs += [
                self._run(folder, dict(key), files) for key, files in self._groups(folder, subject, suffix).items()
            ]
        derived = [run for run in runs if run.derived]
        # Sidecars that were copied along with processed data are no run of their own.
        return [run for run in runs if run.parts or not any(map(run.overlaps, derived))]

    def _groups(self, folder: Path, subject: str, *suffixes: str) -> dict[_Entities, list[_File]]:
        """The files with these suffixes, by the entities that they share."""
        groups: dict[_Entities, list[_File]] = defaultdict(list)
        for file in self._listing(folder):
            if "task" in file.entities and file.suffix in suffixes:
                if file.entities.get("subject") != subject:
                    raise CingulumError(f"{file.path.name} lies in the folder of sub-{subject}. Move or rename it.")
                shared = frozenset((key, label) for key, label in file.entities.items() if key not in _PER_FILE)
                groups[shared].append(file)
        return groups

    def _is_run(self, entities: _Entities, groups: dict[_Entities, list[_File]]) -> bool:
        """Sidecars alone are a run too, unless a more specific run inherits them, or they are a variant of a run's."""
        if self._recordings(groups[entities]):
            return True
        is_inherited = any(entities < other for other in groups)
        is_variant = any(other < entities and self._recordings(groups[other]) for other in groups)
        return not is_inherited and not is_variant

    def _recordings(self, files: list[_File]) -> list[_File]:
        from mne_bids.config import ALLOWED_DATATYPE_EXTENSIONS

        extensions = (*ALLOWED_DATATYPE_EXTENSIONS[self.datatype], ".bdf", ".fif")
        return [file for file in files if file.suffix in (self.datatype, *_PROCESSED) and file.extension in extensions]

    def _run(self, folder: Path, entities: dict[str, str], files: list[_File]) -> Run:
        recordings = sorted(self._recordings(files), key=lambda file: natural(file.path.name))
        if len({file.extension for file in recordings}) > 1:
            raise CingulumError(f"one run is stored twice: {listing(f.path.name for f in recordings)}. Keep one.")
        recording = recordings[0] if recordings else None
        parts = self._parts(folder, files, recording)
        stem = stem_of(files[0].path.name)
        with concerning(stem):
            electrodes, coordinates = self._position_files(folder, entities)
            channels = self._nearest(folder, entities, "channels", ".tsv")
            events = self._nearest(folder, entities, "events", ".tsv")
        metadata = self._inherited(folder, entities, self.datatype, ".json")
        has_sidecars = bool(metadata or channels or events)
        stores_trials = recording is not None and _stores_trials(recording)
        derived = stores_trials or (recording is not None and self._is_processed(recording, has_sidecars))
        if stores_trials or (derived and not events):
            events = recording  # an events.tsv beside stored trials has the times of the continuous recording
        elif events and not derived and events.path.parent == folder and events.entities != entities:
            owners = self._recordings([file for file in self._listing(folder) if file.entities == events.entities])
            if owners and owners[0] not in files and owners[0].suffix == self.datatype:
                warn(f"{stem} has no events of its own, and inherits {events.path.name}, which is another run's.")
        return Run(
            stem=stem,
            datatype=self.datatype,
            subject=entities["subject"],
            entities={key: entities.get(key) for key in ("session", "task", "acquisition", "run")},
            recording=self._path_of(recording),
            parts=tuple(sorted(self._relative(part) for part in parts)),
            metadata=tuple(self._relative(file.path) for file in metadata),
            channels=self._path_of(channels),
            events=self._path_of(events),
            electrodes=self._path_of(electrodes),
            coordinates=self._path_of(coordinates),
            acquired=self._acquisition_times(folder).get(stem),
            stores_trials=stores_trials,
            derived=derived,
        )

    def _is_processed(self, recording: _File, has_sidecars: bool) -> bool:
        """Raw BIDS always has sidecars, and EEGLAB leaves none."""
        if recording.suffix in _PROCESSED:
            return True
        if recording.extension == ".set":
            return self._is_derivative or not has_sidecars
        return self._is_derivative and recording.extension == ".fif"

    def _parts(self, folder: Path, files: list[_File], recording: _File | None) -> set[Path]:
        """Every file that holds the recording. A folder, such as CTF's .ds, stands for the files in it."""
        suffixes = (self.datatype, *_PROCESSED)
        parts = {file.path for file in files if file.suffix in suffixes and file.extension != ".json"}
        if recording and recording.extension == ".fif":
            parts |= set(folder.glob(f"{escape(recording.path.stem)}-[0-9]*.fif"))  # as Neuromag names its splits
        folders = {path for path in parts if path.is_dir()}
        for path in folders:
            parts |= {inner for inner in path.rglob("*") if not inner.is_dir()}
        return parts - folders

    def _position_files(self, folder: Path, entities: dict[str, str]) -> tuple[_File | None, _File | None]:
        """A run's electrodes.tsv, and the coordsystem.json of the same space."""
        electrodes = self._nearest(folder, entities, "electrodes", ".tsv")
        if electrodes is None:
            return None, None
        space = electrodes.entities.get("space", "")
        if self.space and space != self.space:
            raise CingulumError(f"it has no electrodes.tsv in dataset.space, {self.space}, but {electrodes.path.name}.")
        return electrodes, self._nearest(folder, entities | {"space": space}, "coordsystem", ".json")

    def _path_of(self, file: _File | None) -> str | None:
        return self._relative(file.path) if file else None

    def _relative(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _inherited(self, folder: Path, entities: dict[str, str], suffix: str, extension: str) -> list[_File]:
        """By BIDS's inheritance principle, from the most general file. Of several spaces, the best comes last."""
        relative = folder.relative_to(self.root)
        found = []
        for level in [*reversed(relative.parents), relative]:
            applicable = [
                file
                for file in self._listing(self.root / level)
                if file.suffix == suffix and file.extension == extension and file.applies_to(entities)
            ]
            found += sorted(applicable, key=lambda file: (self._preference(file), len(file.entities)))
        if suffix == "electrodes" and self.space:
            found.sort(key=lambda file: file.entities.get("space") == self.space)
        return found

    @staticmethod
    def _preference(file: _File) -> int:
        """Spheres and boxes are in MNI152, from which MNI305 and fsaverage differ by a few millimetres."""
        space = file.entities.get("space", "").casefold()
        if not is_mni(space):
            return 0
        for start, rank in _SPACE_RANKS.items():
            if space.startswith(start):
                return rank
        return _OTHER_MNI_RANK

    def _nearest(self, folder: Path, entities: dict[str, str], suffix: str, extension: str) -> _File | None:
        found = self._inherited(folder, entities, suffix, extension)
        return found[-1] if found else None
