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


def _values(item: Any, *, widen: bool) -> np.ndarray:
    if item.dtype.kind == "O":
        return np.array(item.asstr()[()], dtype=str)
    if widen and item.dtype == np.float32:
        return np.asarray(item.astype(float)[()])
    values = np.asarray(item[()])
    return values.astype(bool) if "dtype" in item.attrs else values


def _dimensions(item: Any, by_number: dict[int, str]) -> list[str]:
    if "_Netcdf4Coordinates" in item.attrs:
        return [by_number[number] for number in item.attrs["_Netcdf4Coordinates"]] if item.shape else []
    # Some writers number only the dimensions of variables that have several.
    scales = [item] if "CLASS" in item.attrs else [dim[0] for dim in item.dims]
    return [scale.name.removeprefix("/") for scale in scales]


def load(file: BinaryIO, wanted: Callable[[str, bool], bool], *, widen: bool = True) -> "xr.Dataset":
    """``wanted`` is given each variable's name, and whether it is a coordinate. ``widen`` gives doubles."""
    import h5py
    import xarray as xr

    with h5py.File(file) as stored:
        items = dict(stored.items())
        scales = {name: item.attrs for name, item in items.items() if "CLASS" in item.attrs}
        dims = {int(attrs["_Netcdf4Dimid"]): name for name, attrs in scales.items() if "_Netcdf4Dimid" in attrs}
        bare = {name for name, attrs in scales.items() if attrs["NAME"].startswith(_BARE_DIMENSION)}
        listed = (item.attrs["coordinates"] for item in (stored, *items.values()) if "coordinates" in item.attrs)
        coords = {*scales, *" ".join(listed).split()}
        variables = {
            name: xr.Variable(_dimensions(item, dims), _values(item, widen=widen), _attributes(item))
            for name, item in items.items()
            if name not in bare and wanted(name, name in coords)
        }
        attrs = _attributes(stored)
    labels = {name: variables.pop(name) for name in list(variables) if name in coords}
    return xr.Dataset(variables, labels, attrs)
