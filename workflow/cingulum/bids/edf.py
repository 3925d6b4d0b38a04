"""What an EDF or BDF file says, and MNE passes over: each signal's own unit and rate, and pauses."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from cingulum.bids.reader_errors import damaged
from cingulum.core.arrays import Booleans, Floats

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


def is_edf(path: Path) -> bool:
    """Whether it is EDF or BDF, which share their layout."""
    return path.suffix.casefold() in (".edf", ".bdf")


@dataclass(frozen=True)
class EdfHeader:
    """The layout is that of Kemp et al. 1992, and of Kemp and Olivan 2003 for EDF+."""

    path: Path
    header_bytes: int
    records: int
    """Negative where the recorder did not fill it in."""
    record_seconds: float
    may_pause: bool
    """Whether it is EDF+D, whose records need not follow each other in time."""
    labels: list[str]
    dimensions: list[str]
    samples_per_record: list[int]

    @classmethod
    def read(cls, path: Path) -> Self:
        with path.open("rb") as file:

            def texts(width: int, count: int) -> list[str]:
                return [file.read(width).decode("latin-1").partition("\0")[0].strip() for _ in range(count)]

            try:
                file.seek(184)  # past the version, the patient, the recording and its start
                (header_bytes,) = texts(8, 1)
                (variant,) = texts(44, 1)
                records, record_seconds = texts(8, 2)
                signals = int(texts(4, 1)[0])
                labels = texts(16, signals)
                file.seek(256 + 96 * signals)  # past the transducers
                dimensions = texts(8, signals)
                file.seek(256 + 216 * signals)  # past the ranges and the filters
                samples = [int(text) for text in texts(8, signals)]
                return cls(
                    path=path,
                    header_bytes=int(header_bytes),
                    records=int(records),
                    record_seconds=float(record_seconds) or 1.0,
                    may_pause=variant.startswith(("EDF+D", "BDF+D")),
                    labels=labels,
                    dimensions=dimensions,
                    samples_per_record=samples,
                )
            except (ValueError, OSError) as error:
                raise damaged(path, "its header cannot be read") from error

    @property
    def _sample_bytes(self) -> int:
        return 3 if self.path.suffix.casefold() == ".bdf" else 2

    @property
    def _record_bytes(self) -> int:
        return sum(self.samples_per_record) * self._sample_bytes

    @property
    def _signals(self) -> list[int]:
        return [index for index, label in enumerate(self.labels) if label not in _ANNOTATIONS]

    @property
    def rates(self) -> list[float]:
        """In Hz, in the order of MNE's channels."""
        return [self.samples_per_record[index] / self.record_seconds for index in self._signals]

    @property
    def units(self) -> list[str]:
        """In the order of MNE's channels."""
        return [self.dimensions[index] for index in self._signals]

    def require_whole(self) -> None:
        """Refuse a file that is shorter than its header says."""
        size = self.path.stat().st_size
        expected = self.header_bytes + self.records * self._record_bytes
        if size < expected:
            raise damaged(self.path, f"it has {size} bytes, and its header says {expected}")

    def pauses(self) -> "Pauses":
        """Where a record starts later than the one before it ends."""
        clocks = [index for index, label in enumerate(self.labels) if label in _ANNOTATIONS]
        if not self.may_pause or not clocks:
            return NO_PAUSES
        gaps = np.diff(self._record_starts(clocks[0])) - self.record_seconds
        paused = np.flatnonzero(gaps > 0.5 / max(self.rates))
        return Pauses(joins=(paused + 1) * self.record_seconds, lengths=gaps[paused])

    def _record_starts(self, clock: int) -> Floats:
        """(record,), in seconds. In each record, the annotation signal ``clock`` begins with that time."""
        offset = self.header_bytes + sum(self.samples_per_record[:clock]) * self._sample_bytes
        records = (self.path.stat().st_size - self.header_bytes) // self._record_bytes
        starts = np.empty(records)
        with self.path.open("rb") as file:
            for record in range(records):
                file.seek(offset + record * self._record_bytes)
                stamp = re.match(rb"[+-]\d+\.?\d*", file.read(32))
                if not stamp:
                    raise damaged(self.path, f"its record {record + 1} has no time")
                starts[record] = float(stamp[0])
        return starts


@dataclass(frozen=True)
class Pauses:
    """Where the recorder's clock ran on while no samples were stored. All times are in seconds."""

    joins: Floats
    """Where each lies among the stored samples."""
    lengths: Floats

    def __bool__(self) -> bool:
        return len(self.joins) > 0

    def stored_time(self, clock_time: Floats) -> Floats:
        """Leave the pauses out of times on the recorder's clock. A time within a pause falls on its join."""
        starts = self.joins + np.cumsum(self.lengths) - self.lengths
        return clock_time - np.clip(clock_time[:, None] - starts, 0, self.lengths).sum(axis=1)

    def covers(self, clock_time: Floats) -> Booleans:
        """Which times on the recorder's clock fall within a pause."""
        stops = self.joins + np.cumsum(self.lengths)
        inside = (clock_time[:, None] > stops - self.lengths) & (clock_time[:, None] < stops - 1e-9)
        return np.asarray(inside.any(axis=1))


NO_PAUSES = Pauses(np.empty(0), np.empty(0))
