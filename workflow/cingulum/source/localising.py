"""A subject's sources: their settings, their checks, and the file of filters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from cingulum.core.arrays import Floats, blocks
from cingulum.core.errors import CingulumError, concerning
from cingulum.core.progress import progress
from cingulum.core.settings import Count, Label, Name, Positive, Settings, Span
from cingulum.core.timing import require_band, within
from cingulum.data.channels import MAGNETIC, Channel
from cingulum.data.cortex import grid_channels
from cingulum.data.epochs import Epochs, EpochsInfo
from cingulum.data.meg import COIL_KINDS
from cingulum.data.scalp import head_centre
from cingulum.data.signals import Signal, channel_coords
from cingulum.source.anatomy import Anatomy
from cingulum.source.forward import Forward, eeg_forward, eeg_sensors, meg_forward, meg_sensors
from cingulum.source.inverse import dipole_covariances, eloreta, lcmv, projector, regularised, scalar_lcmv
from cingulum.spectral.hilbert import analytic_bands

if TYPE_CHECKING:
    import xarray as xr

LEAST_SENSORS, NOISE_REGULARISATION = 16, 0.1
_METHODS = {
    "eloreta": "eLORETA (Pascual-Marqui 2007a)",
    "lcmv": "an LCMV beamformer (Van Veen et al. 1997)",
    "region_beamformer": "minimum-variance beamformers (a region's time course had one filter, for the "
    "strongest pattern that its points could produce, adapted from Grosse-Wentrup et al. 2009)",
}
_ORIENTATIONS = {"power": "along its largest power", "normal": "normal to the cortex", "radial": "radially"}


class Sources(Settings):
    """Dipoles on an even grid over the cortex, the same in every subject. An analysis names them in its ``sources``,
    and its nodes are then regions of the grid. Filters come from all conditions together."""

    epochs: Name
    """They give the covariances. An analysis may use others, if their signal differs only in its filters."""
    inverse: Literal["eloreta", "lcmv", "region_beamformer"] = "eloreta"
    """The last gives each region one filter, for the strongest pattern that its points can produce."""
    points: Annotated[Count, Field(ge=50, le=8000)] = 2839
    """Of the grid, over both hemispheres."""
    freesurfer: Label | None = None
    """A folder of FreeSurfer subjects, named as in BIDS. A subject that is not there gets the template."""
    regularization: Positive = 0.05
    """As a share of the mean eigenvalue."""
    orientation: Literal["power", "normal", "radial"] = "power"
    """Of each dipole: along its largest power, normal to the cortex, or away from the centre of the head."""
    window: Span | None = None
    """Of the data's covariance, for orientations and beamformers. By default, the whole epoch."""
    band: Span | None = None
    """Likewise, in Hz."""
    noise: Span | None = None
    """The window of the noise covariance. By default the noise is taken as white."""

    def on_grid(self, info: EpochsInfo) -> EpochsInfo:
        grid = grid_channels(self.points, "A·m" if self.inverse == "eloreta" else "a.u.")
        return replace(info, channels=grid, resolved_covariances=None)

    def sensors(self, info: EpochsInfo) -> list[int]:
        """The rows of the channels to use, once all is checked that needs no samples."""
        if info.datatype == "ieeg" or (self.orientation == "radial" and info.datatype == "meg"):
            raise CingulumError("sources need EEG or MEG, and MEG cannot see radial dipoles.")
        types = MAGNETIC if info.datatype == "meg" else ("eeg",)
        rows = [row for row, each in enumerate(info.channels) if each.type in types and not each.bad]
        derived = (
            c.unit == "%" or c.site != c.name or "anode" in dict(c.columns) for c in (info.channels[r] for r in rows)
        )
        if len(rows) < LEAST_SENSORS or any(derived):
            raise CingulumError(
                f"sources need {LEAST_SENSORS} good sensors as recorded, without csd, bipolar, planar or envelope."
            )
        for name in ("window", "noise"):
            with concerning(name):
                self._samples(getattr(self, name), info)
        if self.band:
            with concerning("band"):
                require_band(self.band, info.axis.rate)
        return rows

    def check(self, info: EpochsInfo, anatomy: Anatomy, runs: Sequence[Signal]) -> None:
        channels = [info.channels[row] for row in self.sensors(info)]
        for run in runs:
            with concerning(run.name):
                if info.datatype == "eeg":
                    eeg_sensors(_as_in(run, channels), anatomy)
                elif run.header is not None:
                    meg_sensors(run.header, channels, anatomy)

    def _samples(self, window: Span | None, info: EpochsInfo) -> Any:
        return within(info.axis.times, window, info.axis.rate) if window else slice(None)

    def covariance(self, epochs: Epochs, rows: list[int], window: Span | None) -> Floats:
        total, count = np.zeros((len(rows), len(rows))), 0
        for block in blocks(len(epochs.data), 8 * epochs.data[0].nbytes):
            data = epochs.data[block, rows]
            data = data - data.mean(axis=-1, keepdims=True)
            if epochs.info.datatype == "eeg":
                data -= data.mean(axis=1, keepdims=True)
            if self.band:
                data = next(analytic_bands(data, epochs.info.axis.rate, [self.band])).real
            flat = data[..., self._samples(window, epochs.info)].swapaxes(0, 1).reshape(len(rows), -1)
            total, count = total + flat @ flat.T, count + flat.shape[1]
        return total / count

    def describe(self) -> str:
        own = "each subject's FreeSurfer anatomy or, without one, " * bool(self.freesurfer)
        return (
            f"Sources were estimated at {self.points} points on the cortex with {_METHODS[self.inverse]}, "
            f"regularised by {self.regularization:g}, in MNE-Python (Gramfort et al. 2013). The head model was "
            f"{own}the fsaverage template: its inner skull for MEG, or a sphere for EEG. Each dipole was oriented "
            f"{_ORIENTATIONS[self.orientation]}."
        )


def _orientations(settings: Sources, strongest: Floats, normals: Floats, offsets: Floats, datatype: str) -> Floats:
    """The largest power has no sign. For EEG it is made to point outwards, and for MEG along an MNI axis."""
    outwards = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    if settings.orientation != "power":
        return normals if settings.orientation == "normal" else outwards
    reference = outwards if datatype == "eeg" else np.eye(3)[np.abs(strongest).argmax(axis=1)]
    return strongest * np.where(np.vecdot(strongest, reference) < 0, -1, 1)[:, None]


def _as_in(run: Signal, channels: Sequence[Channel]) -> list[Channel]:
    """With this run's own positions."""
    own = {channel.key: channel for channel in run.channels}
    return [own.get(channel.key, channel) for channel in channels]


def _leadfield_key(run: Signal, channels: Sequence[Channel]) -> str:
    """All that a run gives to its leadfield and its projector."""
    if channels[0].type == "eeg":
        return repr([(channel.position, channel.space) for channel in _as_in(run, channels)])
    header = run.header
    coils = [(coil["coil_type"], coil["loc"].tolist()) for coil in header["chs"] if coil["kind"] in COIL_KINDS]
    placed = header["dev_head_t"] and header["dev_head_t"]["trans"].tolist()
    projectors = [each["data"]["data"].tolist() for each in header["projs"] if each["active"]]
    compensations = [each["data"]["data"].tolist() for each in header["comps"]]
    return repr([coils, placed, projectors, compensations, run.grade])


def _forward(run: Signal, channels: Sequence[Channel], anatomy: Anatomy, points: Floats) -> Forward:
    with concerning(run.name):
        if channels[0].type == "eeg":
            return eeg_forward(_as_in(run, channels), anatomy, points)
        return meg_forward(run.header, run.grade, channels, anatomy, points)


@dataclass(frozen=True)
class _Position:
    """The inverse solution for one position of the head."""

    forward: Forward
    filters: Floats
    preference: Floats
    """(point, 3, 3). Its first eigenvector is the orientation of the largest power."""
    covariance: Floats
    noise: Floats

    @classmethod
    def solved(cls, settings: Sources, forward: Forward, data: Floats, noise: Floats | None, types: np.ndarray) -> Self:
        covariance = regularised(data, types, settings.regularization)
        noise = None if noise is None else regularised(noise, types, NOISE_REGULARISATION)
        if settings.inverse == "eloreta":
            filters = eloreta(forward, noise, settings.regularization)
            preference = dipole_covariances(filters, data)
        else:
            filters, best = lcmv(forward, noise, covariance)
            preference = best[:, :, None] * best[:, None]
        return cls(
            forward, filters, preference, covariance, regularised(data, types, 1) - data if noise is None else noise
        )

    def fields(self, orientations: Floats) -> Floats:
        return (projector(self.forward) @ np.vecdot(self.forward.leadfield, orientations)).T

    def oriented(self, settings: Sources, orientations: Floats) -> Floats:
        if settings.inverse == "eloreta":
            return (orientations[:, None] @ self.filters)[:, 0]
        return scalar_lcmv(self.fields(orientations), self.covariance, self.noise)


def localise(settings: Sources, epochs: Epochs, anatomy: Anatomy, runs: Sequence[Signal]) -> "xr.Dataset":
    """``runs`` need hold no samples. Those with the same leadfield share their filters."""
    import xarray as xr

    info, grid = epochs.info, channel_coords(settings.on_grid(epochs.info).channels, "point")
    attrs = {
        "excluded": info.excluded,
        "anatomy": "own" if anatomy.folder else "template",
        "orientation": settings.orientation,
    }
    if info.excluded:
        return xr.Dataset(coords=grid, attrs=attrs)
    rows, (points, normals) = settings.sensors(info), anatomy.grid(settings.points)
    channels = [info.channels[row] for row in rows]
    types = np.array([channel.type for channel in channels])
    keys = [_leadfield_key(run, channels) for run in runs]
    positions = list(dict.fromkeys(keys[run] for run in epochs.run))
    position_of = np.array([positions.index(key) if key in positions else -1 for key in keys])
    # Over all runs: a beamformer fitted to each run would differ between conditions that are runs of their own.
    data = settings.covariance(epochs, rows, settings.window)
    noise = settings.covariance(epochs, rows, settings.noise) if settings.noise else None
    heads = []
    for key in progress(positions, "positions of the head"):
        forward = _forward(runs[keys.index(key)], channels, anatomy, points)
        heads.append(_Position.solved(settings, forward, data, noise, types))
    strongest = np.linalg.eigh(np.sum([each.preference for each in heads], axis=0))[1][..., -1]
    forwards = [each.forward for each in heads]
    centre = anatomy.skull().mean(axis=0) if anatomy.folder else head_centre()
    orientations = _orientations(settings, strongest, normals, forwards[0].points - centre, info.datatype)
    template_points, template_normals = Anatomy().grid(settings.points)
    offsets = template_points - head_centre()
    variables: dict[str, Any] = {
        "filter": (("position", "point", "axis", "sensor"), [each.filters for each in heads]),
        "oriented": (("position", "point", "sensor"), [each.oriented(settings, orientations) for each in heads]),
        "orientation": (("point", "axis"), orientations),
        "template_normal": (("point", "axis"), template_normals),
        "template_outwards": (("point", "axis"), offsets / np.linalg.norm(offsets, axis=1, keepdims=True)),
        "covariance": (("sensor", "other_sensor"), heads[0].covariance),
        "noise": (("sensor", "other_sensor"), heads[0].noise),
        "run_position": ("run", position_of),
        "sensor_position": (("position", "sensor", "axis"), [each.sensors for each in forwards], {"units": "m"}),
        "point_position": (("point", "axis"), forwards[0].points, {"units": "m"}),
        "boundary": (("vertex", "axis"), forwards[0].boundary[:642], {"units": "m"}),
    }
    if settings.inverse == "region_beamformer":
        variables["leadfield"] = (("position", "point", "sensor"), [each.fields(orientations) for each in heads])
    coords = grid | {"sensor": [channel.name for channel in channels], "run": [run.name for run in runs]}
    return xr.Dataset(variables, coords, attrs)
