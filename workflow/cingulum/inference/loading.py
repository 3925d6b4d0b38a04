"""How a group's job reads its subjects' files."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import xarray as xr

from cingulum.core.arrays import BLOCK_BYTES
from cingulum.inference.base import Loader
from cingulum.store.storage import read_result


def loader(files: Mapping[str, Path], variables: Sequence[str] | None = None) -> Loader:
    """Gives a subject's file. A test and its checks ask for each several times, so small ones are read only once."""

    def read(subject: str) -> xr.Dataset:
        return read_result(files[subject], variables)

    if sum(path.stat().st_size for path in files.values()) > BLOCK_BYTES:
        return read
    kept = cache(read)
    return lambda subject: kept(subject).copy(deep=True)
