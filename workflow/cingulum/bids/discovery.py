"""Finding a data set's runs and their sidecars.

MNE-BIDS reads the names and knows the formats. The folders are listed here, because its search passes over
links whose content is absent, and a subject would vanish unnoticed.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from glob import escape
from pathlib import Path

from cingulum.bids.run import Datatype, Run
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.labels import natural
from cingulum.data.channels import is_mni

_PER_FILE = ("split", "space")
"""Entities in which the files of one run may differ."""
_SPACE_RANKS = {"fsaverage": 1, "mni305": 2, "mni152": 4}


@dataclass(frozen=True)
class _File:
    path: Path
    entities: dict[str, str]
    suffix: str
    extension: str


class Layout:
    """The files of one datatype."""

    def __init__(self, root: Path, datatype: Datatype, space: str | None = None) -> None:
        if not root.is_dir():
            raise CingulumError(f"there is no folder {root}. Relative paths start at {Path.cwd()}.")
        self.root, self.datatype, self.space = root, datatype, space
        self._listings: dict[Path, list[_File]] = {}
        folders = [path for path in root.glob("sub-*") if path.is_dir() or not path.exists()]
        self.subjects = sorted({path.name.removeprefix("sub-") for path in folders} - {"emptyroom"}, key=natural)
        if odd := [path.name for path in root.glob("[Ss][Uu][Bb][-_]*") if path.is_dir() and path.name[:4] != "sub-"]:
            warn(f"{listing(sorted(odd))} is not read, since a subject's folder must start with sub-.")
        if not self.subjects:
            raise CingulumError(f"{root} has no sub-* folders, so it is not the root of a BIDS data set.")

    def runs(self, subject: str) -> list[Run]:
        home = self.root / f"sub-{subject}"
        if not re.fullmatch(r"[A-Za-z0-9+]+", subject):
            raise CingulumError(
                f"{home.name} is no BIDS name, whose label holds only letters and digits. Rename it, or exclude it."
            )
        levels = [home, *sorted(home.glob("ses-*"))]
        folders = [level / self.datatype for level in levels]
        if broken := [path for path in (*levels, *folders) if path.is_symlink() and not path.exists()]:
            raise CingulumError(f"{broken[0]} is a link to a folder that is absent. Mend the link.")
        found = [run for folder in folders if folder.is_dir() for run in self._runs_in(folder, subject)]
        claimed = {part for run in found for part in (run.recording, *run.parts)}
        if stray := sorted(
            name
            for pattern in ("*", "*/*", "*/*/*")
            for path in home.glob(pattern)
            if re.fullmatch(rf"[^.]*_{self.datatype}\.(vhdr|edf|bdf|set|fif|ds)", path.name, re.IGNORECASE)
            and not re.search("acq-(calibration|crosstalk)", path.name)
            and (name := self._relative(path)) not in claimed
        ):
            warn(f"{listing(stray, most=3)} is not read. It needs task- in its name, and to lie in {self.datatype}/.")
        return sorted(found, key=lambda run: natural(run.stem))

    def _listing(self, folder: Path) -> list[_File]:
        from mne_bids import get_entities_from_fname

        if folder not in self._listings:
            files = []
            for path in sorted(folder.iterdir()):
                stem, dot, extension = path.name.partition(".")
                suffix = stem.rpartition("_")[2]
                ours = suffix in (self.datatype, "channels", "events", "electrodes", "coordsystem")
                # Back-ups, hidden files and notes are no part of the data set.
                if ours and extension.isalnum() and re.fullmatch(r"([a-z]+-[^_]+_)*[a-z]+", stem):
                    try:
                        entities = get_entities_from_fname(path.name)
                    except (KeyError, ValueError) as error:
                        if suffix != self.datatype and folder.name != self.datatype:
                            continue  # a sidecar of another modality, with an entity that ours do not have
                        raise CingulumError(f"{path.name} is not a BIDS name: {error.args[0]}") from error
                    present = {key: value for key, value in entities.items() if value is not None}
                    files.append(_File(path, present, suffix, dot + extension.casefold()))
            self._listings[folder] = files
        return self._listings[folder]

    def _runs_in(self, folder: Path, subject: str) -> list[Run]:
        groups: dict[frozenset[tuple[str, str]], list[_File]] = defaultdict(list)
        for file in self._listing(folder):
            if "task" in file.entities and file.suffix in (self.datatype, "channels", "events"):
                if file.entities.get("subject") != subject:
                    raise CingulumError(f"{file.path.name} lies in the folder of sub-{subject}. Move or rename it.")
                groups[frozenset(item for item in file.entities.items() if item[0] not in _PER_FILE)].append(file)
        # Sidecars that a more specific run inherits are no run themselves, nor are variants of a run's sidecars.
        return [
            self._run(folder, dict(key), files)
            for key, files in groups.items()
            if self._recordings(files)
            or not any(key < other or (other < key and self._recordings(groups[other])) for other in groups)
        ]

    def _recordings(self, files: list[_File]) -> list[_File]:
        from mne_bids.config import ALLOWED_DATATYPE_EXTENSIONS

        extensions = (*ALLOWED_DATATYPE_EXTENSIONS[self.datatype], ".bdf", ".fif")
        return [file for file in files if file.suffix == self.datatype and file.extension in extensions]

    def _run(self, folder: Path, entities: dict[str, str], files: list[_File]) -> Run:
        recordings = sorted(self._recordings(files), key=lambda file: natural(file.path.name))
        if len({file.extension for file in recordings}) > 1:
            raise CingulumError(f"one run is stored twice: {listing(f.path.name for f in recordings)}. Keep one.")
        parts = {file.path for file in files if file.suffix == self.datatype and file.extension != ".json"}
        if recordings and recordings[0].extension == ".fif":
            parts |= set(folder.glob(f"{escape(recordings[0].path.stem)}-[0-9]*.fif"))  # as Neuromag names its splits
        for path in [path for path in parts if path.is_dir()]:
            parts ^= {path, *(inner for inner in path.rglob("*") if not inner.is_dir())}
        stem = re.sub(r"_split-\d+", "", files[0].path.name).partition(".")[0].rpartition("_")[0]
        with concerning(stem):
            electrodes = self._nearest(folder, entities, "electrodes", ".tsv")
            if electrodes and self.space and electrodes.entities.get("space") != self.space:
                raise CingulumError(
                    f"it has no electrodes.tsv in dataset.space, {self.space}, but {electrodes.path.name}."
                )
            space = {"space": electrodes.entities.get("space", "")} if electrodes else {}
            nearest = {
                "channels": self._nearest(folder, entities, "channels", ".tsv"),
                "events": self._nearest(folder, entities, "events", ".tsv"),
                "electrodes": electrodes,
                "coordinates": self._nearest(folder, entities | space, "coordsystem", ".json") if space else None,
            }
        if (events := nearest["events"]) and events.path.parent == folder and events.entities != entities:
            owners = self._recordings([file for file in self._listing(folder) if file.entities == events.entities])
            if owners and owners[0] not in files:
                warn(f"{stem} has no events of its own, and inherits {events.path.name}, which is another run's.")
        return Run(
            stem=stem,
            datatype=self.datatype,
            subject=entities["subject"],
            entities={key: entities.get(key) for key in ("session", "task", "acquisition", "run")},
            recording=self._relative(recordings[0].path) if recordings else None,
            parts=tuple(sorted(map(self._relative, parts))),
            metadata=tuple(self._relative(f.path) for f in self._inherited(folder, entities, self.datatype, ".json")),
            **{kind: self._relative(file.path) if file else None for kind, file in nearest.items()},
        )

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
                if (file.suffix, file.extension) == (suffix, extension)
                and all(
                    entities.get(key, value if key in _PER_FILE else None) == value
                    for key, value in file.entities.items()
                )
            ]
            found += sorted(applicable, key=lambda f: (self._preference(f), len(f.entities)))
        if suffix == "electrodes" and self.space:
            found.sort(key=lambda file: file.entities.get("space") == self.space)
        return found

    @staticmethod
    def _preference(file: _File) -> int:
        """Spheres and boxes are in MNI152, from which MNI305 and fsaverage differ by a few millimetres."""
        space = file.entities.get("space", "").casefold()
        if not is_mni(space):
            return 0
        return next((rank for start, rank in _SPACE_RANKS.items() if space.startswith(start)), 3)

    def _nearest(self, folder: Path, entities: dict[str, str], suffix: str, extension: str) -> _File | None:
        found = self._inherited(folder, entities, suffix, extension)
        return found[-1] if found else None
