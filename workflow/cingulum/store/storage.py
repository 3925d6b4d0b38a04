"""Reading and writing results. A file under a result's name is always whole.

HDF5 only ever sees Python file objects, so it takes no locks, which many cluster file systems lack.
"""

import csv
import errno
import io
import json
import math
import os
import platform
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from glob import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError
from cingulum.core.table import NUMBER
from cingulum.store import netcdf
from cingulum.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_CHUNK_BYTES = 2**19


@cache
def package_versions() -> dict[str, str]:
    libraries = ("mne", "mne-bids", "numpy", "scipy", "snakemake", "xarray")
    return {"cingulum": __version__, "python": platform.python_version()} | {n: version(n) for n in libraries}


class _Sink(io.FileIO):
    """Holds back a failed write until HDF5 has closed the file. Told of it midway, HDF5 can crash."""

    failure: OSError | None = None

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def atomic(path: Path) -> Iterator[_Sink]:
    """A file that takes the name ``path`` only once it is written in full."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for left_by_a_killed_job in path.parent.glob(f".{escape(path.name)}.*.partial"):
            left_by_a_killed_job.unlink(missing_ok=True)
        with _Sink(partial, "w+") as file:
            try:
                yield file
            finally:
                file.raise_failure()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "Free some space or raise the quota" if full else "Check the folder and its permissions"
        raise CingulumError(
            f"{path} could not be written: {error.strerror or error}. {advice}, then run again."
        ) from error
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as file:
        file.write(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A BIDS table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> str:
        if value is None or value != value:
            return "n/a"
        text = f"{value:.8g}" if isinstance(value, float) else str(value)
        return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not NUMBER.fullmatch(text) else text

    buffer = io.StringIO()
    csv.writer(buffer, delimiter="\t", lineterminator="\n").writerows(map(cell, row) for row in [header, *rows])
    write_text(path, buffer.getvalue())


@dataclass(frozen=True)
class Streamed:
    """A variable too large to hold, written block by block along a new first dimension."""

    name: str
    dims: tuple[str, ...]
    length: int
    blocks: Iterable[Floats]


def _chunk_shape(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """Of chunks that are each one stretch of memory, which are read and written twice as fast as h5py's boxes."""
    room = _CHUNK_BYTES // itemsize
    chunk = []
    for length in reversed(shape):
        parts = math.ceil(length / max(room, 1))
        chunk.append(math.ceil(length / parts))  # equal parts, since the last is stored whole too
        room //= length
    return tuple(reversed(chunk))


def write_result(path: Path, dataset: "xr.Dataset", attrs: Mapping[str, str], streamed: Streamed | None = None) -> None:
    import h5netcdf

    dataset = dataset.assign_attrs(attrs, format_version=FORMAT_VERSION, versions=json.dumps(package_versions()))
    checksums = {
        name: {"fletcher32": True, "chunksizes": _chunk_shape(variable.shape, variable.dtype.itemsize)}
        for name, variable in dataset.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "fi"
    }
    with atomic(path) as file:
        dataset.drop_encoding().to_netcdf(file, engine="h5netcdf", encoding=checksums)
        if streamed is None:
            return
        file.raise_failure()
        with h5netcdf.File(file, "a") as stored:
            stored.dimensions[streamed.dims[0]] = streamed.length
            cells = tuple(dataset.sizes[dim] for dim in streamed.dims[1:])
            variable = stored.create_variable(streamed.name, streamed.dims, "f8", fletcher32=True, chunks=(1, *cells))
            start = 0
            for block in streamed.blocks:
                variable[start : start + len(block)] = block
                start += len(block)
                if file.failure:
                    break


def read_result(
    path: Path, variables: Iterable[str] | None = None, *, without: Iterable[str] = (), widen: bool = True
) -> "xr.Dataset":
    """Load a result, or only some of its variables. With ``widen``, single precision comes as double."""
    chosen = None if variables is None else set(variables)
    unwanted = set(without)

    def wanted(name: str, is_coordinate: bool) -> bool:
        return name not in unwanted and (is_coordinate or chosen is None or name in chosen)

    try:
        with path.open("rb") as file:
            stored = netcdf.load(file, wanted, widen=widen)
        if stored.attrs["format_version"] > FORMAT_VERSION:
            raise CingulumError(f"{path} was written by a newer Cingulum. Upgrade to read it.")
        return stored
    except FileNotFoundError as error:
        raise CingulumError(f"{path} does not exist. Run the study that makes it.") from error
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        if isinstance(error, OSError) and error.filename:  # from opening it, and not from HDF5
            raise CingulumError(f"{path} cannot be opened: {error.strerror}.") from error
        raise CingulumError(f"{path} is damaged, or is no result of Cingulum. Delete it and run again.") from error


def read_attribute(path: Path, name: str) -> str | None:
    """One attribute of a result, quickly. None if it cannot be read."""
    import h5py

    try:
        with path.open("rb") as file, h5py.File(file) as stored:
            value = stored.attrs[name]
    except (OSError, ValueError, KeyError, RuntimeError, OverflowError):
        return None
    return value.decode() if isinstance(value, bytes) else str(value)
