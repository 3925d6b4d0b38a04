"""Reads what xarray wrote, straight through h5py. For files of many variables, that is several times as fast."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

_STRUCTURE = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "coordinates", "dtype")
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable."


def _attributes(item: Any) -> dict[str, Any]:
    found = {key: item.attrs[key] for key in item.attrs if key not in _STRUCTURE and not key.startswith("_")}
    return {key: value[0] if np.shape(value) == (1,) else value for key, value in found.items()}


def _values(item: Any) -> np.ndarray:
    if item.dtype.kind == "O":
        return np.array(item.asstr()[()], dtype=str)
    values = np.asarray(item[()])
    return values.astype(bool) if "dtype" in item.attrs else values


def load(file: BinaryIO, wanted: Callable[[str, bool], bool]) -> "xr.Dataset":
    """``wanted`` is given each variable's name, and whether it is a coordinate."""
    import h5py
    import xarray as xr

    with h5py.File(file) as stored:
        items = dict(stored.items())
        scales = {name: item.attrs for name, item in items.items() if "CLASS" in item.attrs}
        dims = {int(attrs["_Netcdf4Dimid"]): name for name, attrs in scales.items()}
        bare = {name for name, attrs in scales.items() if attrs["NAME"].startswith(_BARE_DIMENSION)}
        listed = (item.attrs["coordinates"] for item in (stored, *items.values()) if "coordinates" in item.attrs)
        coords = {*scales, *" ".join(listed).split()}
        variables = {
            name: xr.Variable(
                [dims[each] for each in item.attrs["_Netcdf4Coordinates"]] if item.shape else [],
                _values(item),
                _attributes(item),
            )
            for name, item in items.items()
            if name not in bare and wanted(name, name in coords)
        }
        attrs = _attributes(stored)
    labels = {name: variables.pop(name) for name in list(variables) if name in coords}
    return xr.Dataset(variables, labels, attrs)
