"""A subject's sources: their settings, their checks, and the file of filters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.core.errors import CingulumError, concerning
from cingulum.core.progress import progress
from cingulum.core.settings import Count, Label, Name, Positive, Settings, Span
from cingulum.core.text import joined
from cingulum.core.timing import require_band, within
from cingulum.data.channels import MAGNETIC, Channel
from cingulum.data.cortex import grid_channels
from cingulum.data.epochs import Epochs, EpochsInfo
from cingulum.data.meg import COIL_KINDS
from cingulum.data.scalp import head_centre
from cingulum.data.signals import Signal, channel_coords
from cingulum.source.anatomy import CONDUCTIVITIES, Anatomy
from cingulum.source.forward import Forward, eeg_forward, eeg_sensors, meg_forward, meg_sensors
from cingulum.source.inverse import dipole_covariances, eloreta, lcmv, projector, regularised, scalar_lcmv
from cingulum.spectral.hilbert import analytic_bands

if TYPE_CHECKING:
    import xarray as xr

LEAST_SENSORS = 16
NOISE_REGULARISATION = 0.1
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
        """The same epochs as an analysis of sources sees them, with grid points for channels."""
        grid = grid_channels(self.points, "A·m" if self.inverse == "eloreta" else "a.u.")
        return replace(info, channels=grid, resolved_covariances=None)

    def sensors(self, info: EpochsInfo) -> list[int]:
        """The rows of the channels to use, once all is checked that needs no samples."""
        if info.datatype == "ieeg" or (self.orientation == "radial" and info.datatype == "meg"):
            raise CingulumError("sources need EEG or MEG, and MEG cannot see radial dipoles.")
        types = MAGNETIC if info.datatype == "meg" else ("eeg",)
        rows = [row for row, each in enumerate(info.channels) if each.type in types and not each.bad]
        if len(rows) < LEAST_SENSORS or any(_is_derived(info.channels[row]) for row in rows):
            raise CingulumError(
                f"sources need {LEAST_SENSORS} good sensors as recorded, without csd, bipolar, planar or envelope."
            )
        with concerning("window"):
            self._samples(self.window, info)
        with concerning("noise"):
            self._samples(self.noise, info)
        if self.band:
            with concerning("band"):
                require_band(self.band, info.axis.rate)
        return rows

    def check(self, info: EpochsInfo, anatomy: Anatomy, runs: Sequence[Signal]) -> None:
        """Raise what would stop `localise`, as far as the runs show it without samples."""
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
        """(sensor, sensor) of these rows, over all trials, in the window and any band. EEG is average-referenced."""
        total = np.zeros((len(rows), len(rows)))
        count = 0
        for block in blocks(len(epochs.data), 8 * epochs.data[0].nbytes):
            data = epochs.data[block, rows]
            data = data - data.mean(axis=-1, keepdims=True)
            if epochs.info.datatype == "eeg":
                data -= data.mean(axis=1, keepdims=True)
            if self.band:
                data = next(analytic_bands(data, epochs.info.axis.rate, [self.band])).real
            in_window = data[..., self._samples(window, epochs.info)]
            joined = in_window.swapaxes(0, 1).reshape(len(rows), -1)  # (sensor, the samples of all trials)
            total += joined @ joined.T
            count += joined.shape[1]
        return total / count

    def _head_model(self, datatype: str) -> str:
        if datatype == "meg":
            template = "one boundary-element layer on fsaverage's inner skull, placed by the fiducials and not scaled"
            own = "one boundary-element layer"
        else:
            template = (
                "a sphere through the electrodes, with fsaverage's cortex scaled into it (0.33, 1, 0.004 and 0.33 S/m "
                "for the brain, its fluid, the skull and the scalp)"
            )
            own = f"three boundary-element layers ({joined(map(str, CONDUCTIVITIES))} S/m)"
        if self.freesurfer:
            return f"{own} from the subject's own MRI and coregistration. A subject without an MRI had {template}"
        return template

    def describe(self, datatype: str) -> str:
        window = f"{self.window[0]:g} to {self.window[1]:g} s" if self.window else "whole epochs"
        band = f", at {self.band[0]:g} to {self.band[1]:g} Hz" if self.band else ""
        noise = f" That of the noise came from {self.noise[0]:g} to {self.noise[1]:g} s." if self.noise else ""
        return (
            f"Sources were estimated at {self.points} points on the cortex with {_METHODS[self.inverse]}, "
            f"regularised by {self.regularization:g} of the mean eigenvalue. The head model, from MNE-Python "
            f"(Gramfort et al. 2013), was {self._head_model(datatype)}. Each dipole was oriented "
            f"{_ORIENTATIONS[self.orientation]}. The data's covariance came from {window}{band}.{noise}"
        )


def _is_derived(channel: Channel) -> bool:
    """Whether it is an envelope, a planar gradient or a bipolar channel, none of which has a leadfield."""
    return channel.unit == "%" or channel.site != channel.name or "anode" in dict(channel.columns)


def _directions(offsets: Floats) -> Floats:
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def _orientations(
    settings: Sources, solutions: Sequence["_Solution"], normals: Floats, anatomy: Anatomy, datatype: str
) -> Floats:
    """(point, 3): one unit vector for each dipole, for all positions of the head."""
    if settings.orientation == "normal":
        return normals
    centre = anatomy.skull().mean(axis=0) if anatomy.folder else head_centre()
    outwards = _directions(solutions[0].forward.points - centre)
    if settings.orientation == "radial":
        return outwards
    _, axes = np.linalg.eigh(np.sum([each.preference for each in solutions], axis=0))
    strongest = axes[..., -1]
    # The largest power has no sign. For EEG it is made to point outwards, and for MEG along an MNI axis.
    reference = outwards if datatype == "eeg" else np.eye(3)[np.abs(strongest).argmax(axis=1)]
    return strongest * np.where(np.vecdot(strongest, reference) < 0, -1, 1)[:, None]


def _as_in(run: Signal, channels: Sequence[Channel]) -> list[Channel]:
    """The channels, with this run's own positions."""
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
class _Solution:
    """The inverse solution for one position of the head."""

    forward: Forward
    filters: Floats
    """(point, 3, sensor)."""
    preference: Floats
    """(point, 3, 3). Its first eigenvector is the orientation of the largest power."""
    covariance: Floats
    noise: Floats

    @classmethod
    def solved(cls, settings: Sources, forward: Forward, data: Floats, noise: Floats | None, types: np.ndarray) -> Self:
        """From the covariances of the data and of any noise window. ``types`` has each sensor's."""
        covariance = regularised(data, types, settings.regularization)
        if noise is not None:
            noise = regularised(noise, types, NOISE_REGULARISATION)
        if settings.inverse == "eloreta":
            filters = eloreta(forward, noise, settings.regularization)
            preference = dipole_covariances(filters, data)
        else:
            filters, best = lcmv(forward, noise, covariance)
            preference = best[:, :, None] * best[:, None]
        if noise is None:
            noise = regularised(data, types, 1) - data  # white, with each sensor type's mean variance
        return cls(forward, filters, preference, covariance, noise)

    def fields(self, orientations: Floats) -> Floats:
        """(point, sensor): the field of each dipole along its orientation, after the data's projectors."""
        return (projector(self.forward) @ np.vecdot(self.forward.leadfield, orientations)).T

    def oriented(self, settings: Sources, orientations: Floats) -> Floats:
        """(point, sensor): the filter of each dipole along its orientation."""
        if settings.inverse == "eloreta":
            return (orientations[:, None] @ self.filters)[:, 0]
        return scalar_lcmv(self.fields(orientations), self.covariance, self.noise)


def _solutions(
    settings: Sources, epochs: Epochs, rows: list[int], anatomy: Anatomy, points: Floats, runs: Sequence[Signal]
) -> tuple[list[_Solution], Integers]:
    """One solution for each position of the head that has trials, and each run's index among them, or -1."""
    channels = [epochs.info.channels[row] for row in rows]
    types = np.array([channel.type for channel in channels])
    keys = [_leadfield_key(run, channels) for run in runs]
    positions = list(dict.fromkeys(keys[run] for run in epochs.run))
    run_position = np.array([positions.index(key) if key in positions else -1 for key in keys])
    # Over all runs: a beamformer fitted to each run would differ between conditions that are runs of their own.
    data = settings.covariance(epochs, rows, settings.window)
    noise = settings.covariance(epochs, rows, settings.noise) if settings.noise else None
    solutions = []
    for key in progress(positions, "positions of the head"):
        forward = _forward(runs[keys.index(key)], channels, anatomy, points)
        solutions.append(_Solution.solved(settings, forward, data, noise, types))
    return solutions, run_position


def _stored_variables(
    settings: Sources, solutions: Sequence[_Solution], orientations: Floats, run_position: Integers
) -> dict[str, Any]:
    first = solutions[0]
    oriented = [each.oriented(settings, orientations) for each in solutions]
    sensors = [each.forward.sensors for each in solutions]
    template_points, template_normals = Anatomy().grid(settings.points)
    variables: dict[str, Any] = {
        "filter": (("position", "point", "axis", "sensor"), [each.filters for each in solutions]),
        "oriented": (("position", "point", "sensor"), oriented),
        "orientation": (("point", "axis"), orientations),
        "template_normal": (("point", "axis"), template_normals),
        "template_outwards": (("point", "axis"), _directions(template_points - head_centre())),
        "covariance": (("sensor", "other_sensor"), first.covariance),
        "noise": (("sensor", "other_sensor"), first.noise),
        "run_position": ("run", run_position),
        "sensor_position": (("position", "sensor", "axis"), sensors, {"units": "m"}),
        "point_position": (("point", "axis"), first.forward.points, {"units": "m"}),
        "boundary": (("vertex", "axis"), first.forward.boundary[:642], {"units": "m"}),
    }
    if settings.inverse == "region_beamformer":
        variables["leadfield"] = (("position", "point", "sensor"), [each.fields(orientations) for each in solutions])
    return variables


def localise(settings: Sources, epochs: Epochs, anatomy: Anatomy, runs: Sequence[Signal]) -> "xr.Dataset":
    """One subject's file of filters from the sensors to the grid. That of an excluded subject holds only the grid.

    ``runs`` need hold no samples. Those with the same leadfield are one position of the head, and share their filters.
    """
    import xarray as xr

    info = epochs.info
    grid = channel_coords(settings.on_grid(info).channels, "point")
    attrs = {
        "excluded": info.excluded,
        "anatomy": "own" if anatomy.folder else "template",
        "orientation": settings.orientation,
    }
    if info.excluded:
        return xr.Dataset(coords=grid, attrs=attrs)
    rows = settings.sensors(info)
    points, normals = anatomy.grid(settings.points)
    solutions, run_position = _solutions(settings, epochs, rows, anatomy, points, runs)
    orientations = _orientations(settings, solutions, normals, anatomy, info.datatype)
    variables = _stored_variables(settings, solutions, orientations, run_position)
    coords = grid | {"sensor": [info.channels[row].name for row in rows], "run": [run.name for run in runs]}
    return xr.Dataset(variables, coords, attrs)
