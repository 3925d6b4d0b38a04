"""One recording, as the list of its files."""

from typing import Literal

from cingulum.core.settings import Settings

Datatype = Literal["eeg", "ieeg", "meg"]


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
    electrodes: str | None
    coordinates: str | None
    acquired: float | None = None
    """When it was recorded, in seconds, if scans.tsv tells."""

    @property
    def processing(self) -> str | None:
        """Its ``proc-`` label."""
        return self.stem.partition("_proc-")[2].partition("_")[0] or None

    @property
    def files(self) -> list[str]:
        """The recording's parts, and all of its sidecars."""
        tables = (self.channels, self.events, self.electrodes, self.coordinates)
        return [*self.parts, *self.metadata, *filter(None, tables)]
