"""What the sidecars and headers of the chosen recordings say. No sample is read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cingulum.bids.dataset import Dataset, find_runs
from cingulum.bids.events import read_events
from cingulum.bids.recording import read_without_samples
from cingulum.bids.run import Datatype, Run
from cingulum.bids.sidecars import positive, read_metadata
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.core.table import Table
from cingulum.data.channels import DATA_TYPES
from cingulum.data.scalp import sensor_positions
from cingulum.data.signals import Signal


@dataclass(frozen=True)
class Recording:
    run: Run
    signal: Signal
    """Without samples."""
    duration: float | None
    events: Table
    """With the run's ``task`` as a column."""
    mains: float | None

    @property
    def holds_trials(self) -> bool:
        """Whether it is stored trials, also where they lie back to back in a continuous file."""
        return self.run.stores_trials or len(self.signal.joins) >= max(2, len(self.events) / 4)


@dataclass(frozen=True)
class Overview:
    datatype: Datatype
    subjects: list[list[Recording]]

    @classmethod
    def of(cls, dataset: Dataset) -> "Overview":
        return cls(dataset.datatype, [[_read(dataset, run) for run in runs] for runs in find_runs(dataset).values()])

    @cached_property
    def recordings(self) -> list[Recording]:
        return [recording for subject in self.subjects for recording in subject]

    @cached_property
    def events(self) -> list[Table]:
        """Each subject's."""
        return [Table.stacked([recording.events for recording in subject]) for subject in self.subjects]

    @property
    def holds_trials(self) -> bool:
        return all(recording.holds_trials for recording in self.recordings)

    @property
    def is_cleaned(self) -> bool:
        return all(recording.run.is_cleaned for recording in self.recordings)

    @property
    def shortest(self) -> float:
        """The length of the shortest run, in seconds, as far as it is known."""
        return min(recording.duration or np.inf for recording in self.recordings)

    @property
    def recorded_rates(self) -> list[float]:
        return sorted({recording.signal.rate for recording in self.recordings})

    @property
    def rate(self) -> float:
        """One for all runs. Rhythms up to 40 Hz need no more than 128 Hz, where a model needs few lags."""
        lowest, *others = self.recorded_rates
        wanted = 128.0 if self.datatype == "eeg" and not self.holds_trials else 250.0
        return min(lowest, wanted) if others or lowest > 1.25 * wanted else lowest

    @cached_property
    def shared_channels(self) -> list[str]:
        """The data channels that are good in every run, as the first run names them."""
        by_run = []
        for recording in self.recordings:
            channels = recording.signal.channels
            by_run.append({c.key: c.name for c in channels if c.type in DATA_TYPES[self.datatype] and not c.bad})
        return [name for key, name in by_run[0].items() if all(key in run for run in by_run)]

    @cached_property
    def has_scalp_positions(self) -> bool:
        """Whether every EEG channel of every run has a position, measured or by its name."""
        for recording in self.recordings:
            electrodes = [channel for channel in recording.signal.channels if channel.type == "eeg"]
            if self.datatype != "eeg" or len(electrodes) < 4:
                return False
            with collected_warnings():  # `check` gives them
                try:
                    sensor_positions(electrodes)
                except CingulumError:
                    return False
        return True


def _read(dataset: Dataset, run: Run) -> Recording:
    root = dataset.path
    signal, duration = read_without_samples(root, run, measure=True)
    events = read_events(root, run).without_joins()
    events = events.adding_own({"task": [run.entities["task"]] * len(events)})
    mains = positive(read_metadata(root / path for path in run.metadata), "PowerLineFrequency")
    return Recording(run, signal, duration, events, mains)
