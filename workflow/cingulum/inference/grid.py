"""Subjects' labelled arrays as the (site, freq, time) maps that the statistics take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from cingulum.analyses.layout import SITE_DIMS
from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import CingulumError
from cingulum.data.channels import MAGNETIC, Channel, name_key
from cingulum.data.scalp import grid_pairs, neighbour_pairs, sensor_positions
from cingulum.data.signals import stored_channels
from cingulum.inference.selection import Labelled
from cingulum.stats.clusters import Neighbourhood


@dataclass(frozen=True)
class Grid:
    """The cells that any subject has. Nodes are matched by name, in the first spelling met."""

    coords: dict[str, xr.DataArray]

    @classmethod
    def covering(cls, arrays: Sequence[xr.DataArray]) -> "Grid":
        coords = {}
        for dim in [dim for dim in (*SITE_DIMS, "freq", "time") if dim in arrays[0].dims]:
            own = [array[dim].reset_coords(drop=True) for array in arrays]
            if dim in SITE_DIMS:
                names: dict[str, str] = {}
                for name in (name for labels in own for name in labels.to_numpy().tolist()):
                    names.setdefault(name_key(name), name)
                coords[dim] = xr.DataArray(np.array(list(names.values()), dtype=str), dims=dim)
            elif all(np.array_equal(each, own[0]) for each in own):
                coords[dim] = own[0]
            else:
                raise CingulumError(f"the subjects differ in their {dim} axis. Add a resample step to the signal.")
        return cls(coords)

    @cached_property
    def sites(self) -> list[tuple[str, ...]]:
        return list(product(*(labels.to_numpy().tolist() for dim, labels in self.coords.items() if dim in SITE_DIMS)))

    @property
    def shape(self) -> tuple[int, int, int]:
        freqs, times = (len(self.coords.get(dim, [0])) for dim in ("freq", "time"))
        return len(self.sites), freqs, times

    def continuous(self, dim: str) -> bool:
        """False for named bands and periods, and for an axis that is not there."""
        return dim in self.coords and self.coords[dim].dtype.kind == "f"

    @property
    def time_step(self) -> float:
        times = self.coords["time"].to_numpy()
        return float(np.ptp(times) / max(len(times) - 1, 1))

    def aligned(self, array: Labelled) -> Labelled:
        """With the grid's nodes, and NaN for those that this subject lacks."""
        for dim in set(SITE_DIMS) & set(self.coords):
            wanted = [name_key(name) for name in self.coords[dim].to_numpy().tolist()]
            keys = [name_key(name) for name in array[dim].to_numpy().tolist()]
            if array[dim].to_numpy().tolist() == self.coords[dim].to_numpy().tolist():
                continue
            array = (
                array.assign_coords({dim: keys})
                .reindex({dim: wanted}, copy=False)
                .assign_coords({dim: self.coords[dim]})
            )
        return array

    def maps(self, array: xr.DataArray) -> Floats:
        """(..., site, freq, time)."""
        array = self.aligned(array)
        values = array.transpose(..., *self.coords).to_numpy()
        return values.reshape(*values.shape[: values.ndim - len(self.coords)], *self.shape)

    def variable(self, maps: np.ndarray, *leading: str, **attrs: Any) -> xr.DataArray:
        shape = (*maps.shape[: len(leading)], *map(len, self.coords.values()))
        return xr.DataArray(maps.reshape(shape), self.coords, (*leading, *self.coords), attrs=attrs)

    def repeats(self, tested: Booleans) -> Booleans:
        """For a measure without direction, the tested cells whose mirror image comes earlier."""
        result = np.zeros(self.shape, dtype=bool)
        if "source" in self.coords and "target" in self.coords:
            index = {site: position for position, site in enumerate(self.sites)}
            for site, position in index.items():
                if index.get(site[::-1], position) < position:
                    result[position] = tested[index[site[::-1]]]
        return result

    def neighbourhood(self, montages: Iterable[Sequence[Channel]]) -> Neighbourhood:
        """``montages`` holds each subject's sensors. Without any, sites are not neighbours."""
        pairs = np.empty((0, 2), dtype=np.int64)
        if len(self.coords.get("node", ())) > 1:
            pairs = _sensor_pairs([name_key(site[0]) for site in self.sites], montages)
        return Neighbourhood(self.continuous("freq"), self.continuous("time"), pairs)


def montage_of(result: xr.Dataset) -> tuple[Channel, ...]:
    """The subject's sensors, if its nodes are sensors."""
    return stored_channels(result, "sensor") if "sensor" in result.coords else ()


def scalp_sensors(montage: Sequence[Channel]) -> list[Channel]:
    return [channel for channel in montage if channel.type in ("eeg", "csd", *MAGNETIC) and not channel.bad]


def _sensor_pairs(keys: list[str], montages: Iterable[Sequence[Channel]]) -> Integers:
    """Triangulate the whole montage, at its mean positions, so that a selection gains no false neighbours."""
    places: dict[str, list[Floats]] = {}
    montages = list(dict.fromkeys(map(tuple, montages)))
    if points := {each.key: each.position for montage in montages for each in montage if each.type == "source"}:
        return _among(keys, list(points), grid_pairs(np.array(list(points.values()))))
    for sensors in filter(None, map(scalp_sensors, montages)):
        for channel, position in zip(sensors, sensor_positions(sensors), strict=True):
            places.setdefault(channel.key, []).append(position)
    if not places:
        return np.empty((0, 2), dtype=np.int64)
    everywhere = sorted(places)
    return _among(keys, everywhere, neighbour_pairs(np.array([np.mean(places[key], axis=0) for key in everywhere])))


def _among(keys: list[str], everywhere: list[str], pairs: Integers) -> Integers:
    index = {key: position for position, key in enumerate(keys)}
    chosen = np.array([index.get(key, -1) for key in everywhere])[pairs]
    return chosen[(chosen >= 0).all(axis=1)]
