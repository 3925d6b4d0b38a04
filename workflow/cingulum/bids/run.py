"""One recording, as the list of its files."""

from typing import Literal

from pydantic import Field

from cingulum.core.settings import Settings

Datatype = Literal["eeg", "ieeg", "meg"]
CLEANED = ("clean", "cleaned", "preproc", "preprocessed", "ssp", "ica")
"""The labels of data from which artefacts were removed, from the cleanest."""


class Run(Settings):
    """Paths are relative to the data set's root, so that it can move."""

    stem: str
    """The file name up to its suffix: sub-01_task-flanker_run-1."""
    datatype: Datatype
    subject: str
    entities: dict[str, str | None]
    """session, task, acquisition and run."""
    recording: str | None
    """What MNE opens. None where there are only sidecars."""
    parts: tuple[str, ...]
    """Every file that holds the recording."""
    metadata: tuple[str, ...]
    """JSON sidecars, from the most general one."""
    channels: str | None
    events: str | None
    """Its events.tsv or, for processed data that hold their own events, the recording."""
    electrodes: str | None
    coordinates: str | None
    acquired: float | None = None
    """When it was recorded, in seconds, if scans.tsv tells."""
    stores_trials: bool = False
    """Whether it holds trials that were cut already."""
    derived: bool = False
    """Whether MNE or EEGLAB has processed it. Its sidecars may then be those of the raw data."""
    rename: dict[str, str] = Field(default_factory=dict)
    retype: dict[str, str] = Field(default_factory=dict)
    """Both as the study's ``dataset`` gives them."""

    @property
    def processing(self) -> str | None:
        """Its ``proc-`` label."""
        return self._label("proc")

    @property
    def version(self) -> str | None:
        """Its ``proc-`` label or, for processed data without one, its ``desc-`` label."""
        return self.processing or (self._label("desc") if self.derived else None)

    @property
    def is_cleaned(self) -> bool:
        """Whether it holds stored trials, or continuous data whose name says that artefacts were removed."""
        return self.stores_trials or (self.processing or self._label("desc")) in CLEANED

    def _label(self, key: str) -> str | None:
        return self.stem.partition(f"_{key}-")[2].partition("_")[0] or None

    def overlaps(self, other: "Run") -> bool:
        """Whether both may hold the same samples. Trials without a ``run`` label are those of all runs."""
        pairs = [(label, other.entities[entity]) for entity, label in self.entities.items()]
        return self.subject == other.subject and all(ours == theirs for ours, theirs in pairs if ours and theirs)

    @property
    def files(self) -> list[str]:
        """The recording's parts, and all of its sidecars."""
        tables = (self.channels, self.events, self.electrodes, self.coordinates)
        return [*self.parts, *self.metadata, *filter(None, tables)]
