"""How simulated sources reach the sensors. Places are in MNI metres, and moments in A·m."""

from functools import cache
from typing import Any

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.data.channels import Channel, name_key
from cingulum.data.cortex import surface
from cingulum.data.scalp import head_centre, mni_electrodes
from cingulum.simulate.sources import background
from cingulum.source.anatomy import Anatomy
from cingulum.source.forward import eeg_forward, meg_forward

KNEE = 8.0
"""In Hz. Above it, the power of the scalp's background falls as 1 / f²."""
AMBIENT = ("BG1", "BG2", "BG3")
"""The reference magnetometers of the simulated CTF system."""
_THIRD_ORDER = 0x47334252


@cache
def biosemi_cap() -> tuple[str, ...]:
    import mne

    return tuple(mne.channels.make_standard_montage("biosemi64").ch_names)


def beneath(electrode: str, rng: np.random.Generator) -> Floats:
    """A place in the cortex, a few millimetres from the same one in other subjects."""
    cortex = surface()[0]
    return cortex[np.linalg.norm(cortex - mni_electrodes()[name_key(electrode)], axis=1).argmin()] + rng.normal(
        0, 0.002, 3
    )


def scattered(count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Dipoles anywhere in the cortex: their places and orientations."""
    orientations = rng.standard_normal((count, 3))
    return rng.choice(surface()[0], count, replace=False), orientations / np.linalg.norm(orientations, axis=1)[:, None]


def scalp_potentials(
    names: tuple[str, ...], sources: dict[str, Floats], rate: float, rng: np.random.Generator
) -> Floats:
    """In microvolts, through a sphere model: radial ``sources`` beneath the electrodes that name them, each scaled to
    its microvolts there; the background of 300 other dipoles; and the electrodes' own noise."""
    places = np.array([beneath(name, rng) for name in sources])
    others, orientations = scattered(300, rng)
    channels = [Channel(name, "eeg") for name in names]
    fields = eeg_forward(channels, Anatomy(), np.vstack([places, others])).leadfield
    fields = np.vecdot(fields, np.vstack([places - head_centre(), orientations]))
    planted, rest = fields[:, : len(places)], fields[:, len(places) :]
    planted /= planted[[names.index(name) for name in sources], range(len(places))]
    # Independent sources with one spectrum are the same as one for each electrode, mixed to their covariance.
    mixing = np.linalg.cholesky(rest @ rest.T / (rest**2).sum(axis=1).mean() + 1e-2 * np.eye(len(names)))
    samples = len(next(iter(sources.values())))
    drift = background(rng.standard_normal((len(names), samples), dtype=np.float32), KNEE, rate)
    return np.hstack([6 * mixing / drift[0].std(), planted]) @ np.vstack([drift, *sources.values()])


def near(positions: Floats, place: Floats, reach: float) -> Floats:
    """The pattern of an artefact: 1 at the nearest sensor, and falling with distance."""
    distances = np.linalg.norm(positions - place, axis=1)
    return np.exp((distances.min() - distances) / reach)


def ctf_header(rate: float, shift: Floats, others: dict[str, str], pickup: Floats) -> Any:
    """An ``mne.Info`` of a CTF 275 system, whose head lies ``shift`` from a usual place.

    Its compensation of grade 3 removes ``pickup`` (sensor, reference) of what the reference channels see.
    """
    import mne

    helmet = mne.channels.read_meg_canonical_info("ctf275", verbose="error")
    sensors = [name.partition("-")[0] for name in helmet["ch_names"]]
    types = ["mag"] * len(sensors) + ["ref_meg"] * len(AMBIENT) + list(others.values())
    header = mne.create_info([*sensors, *AMBIENT, *others], rate, types)
    for entry, model in zip(header["chs"], helmet["chs"], strict=False):
        entry.update(loc=model["loc"].copy(), coil_type=model["coil_type"])
    for axis, entry in enumerate(header["chs"][len(sensors) : len(sensors) + len(AMBIENT)]):
        entry.update(loc=np.append([0, 0, 0.3], np.roll(np.eye(3), axis, axis=0)), coil_type=5002, coord_frame=1)
    table = {
        "row_names": sensors,
        "col_names": list(AMBIENT),
        "nrow": len(sensors),
        "ncol": len(AMBIENT),
        "data": pickup,
    }
    scales = {"rowcals": np.ones(len(sensors)), "colcals": np.ones(len(AMBIENT)), "save_calibrated": False}
    header["comps"].append({"ctfkind": _THIRD_ORDER, "kind": 3, "data": table, **scales})
    fiducials = {"nasion": (0, 0.114, 0), "lpa": (-0.082, 0, 0), "rpa": (0.082, 0, 0)}
    header.set_montage(mne.channels.make_dig_montage(**fiducials, coord_frame="head"), verbose="error")
    header["dev_head_t"] = mne.Transform(
        "meg", "head", mne.transforms.translation(*(shift + np.array([0, 0.012, 0.066])))
    )
    return header


def magnetic_fields(header: Any, places: Floats, orientations: Floats) -> Floats:
    """(sensor, dipole), in the template's skull."""
    sensors = [
        Channel(name, "mag")
        for name, kind in zip(header["ch_names"], header.get_channel_types(), strict=True)
        if kind == "mag"
    ]
    return np.vecdot(meg_forward(header, None, sensors, Anatomy(), places).leadfield, orientations)
