"""Whether recordings that are pooled are alike: a subject's runs, or a group's subjects."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from cingulum.bids.dataset import Difference
from cingulum.bids.references import reference_sites
from cingulum.core.arrays import Floats
from cingulum.core.errors import by_value, listing
from cingulum.core.timing import Interval
from cingulum.data.channels import DATA_TYPES, Channel, is_in_metres, is_mni
from cingulum.data.meg import SENSOR_KIND

_ANATOMICAL = re.compile(r"hemisphere|region|anat|atlas|area|lobe|gyrus|structure|location|label|aparc|destrieux")
_BRAIN_POINTS = np.array([0, 0, 0.04]) + 0.04 * np.array(list(product((-1, 1), repeat=3)))
"""In the head's frame: the corners of a cube, which lie about where the cortex does."""


@dataclass(frozen=True)
class Limits:
    """Distances in millimetres."""

    doubtful: float
    wrong: float = np.inf


@dataclass(frozen=True)
class Pool:
    """What is pooled, and how far its members may differ."""

    members: str
    contacts: Limits
    scalp_sensors: Limits
    head: Limits


RUNS = Pool("runs", contacts=Limits(2, 10), scalp_sensors=Limits(10, 40), head=Limits(5))
SUBJECTS = Pool("subjects", contacts=Limits(20), scalp_sensors=Limits(40), head=Limits(20))


@dataclass(frozen=True)
class Setup:
    """How a run or a subject was recorded, as it stands after a signal's steps."""

    name: str
    channels: Mapping[str, Channel]
    """Those whose samples are pooled, by key. Sources have none, since each run gets its own filters."""
    processing: str | None
    grade: int | None
    header: Any
    chosen: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """For each ``where`` of a node, the names of the channels that meet it."""
    passband: Interval | None = None
    """In Hz. None for raw data, whose own filters are not read."""
    baseline: Interval | None = None
    """In seconds, where stored trials say that one was subtracted."""


@dataclass(frozen=True)
class Mismatch:
    difference: Difference
    found: str
    remedy: str
    is_wrong: bool
    """Whether it gives a wrong result. Otherwise it is a matter of degree."""


def mismatches(setups: Sequence[Setup], pool: Pool) -> list[Mismatch]:
    comparisons = (
        *(_positions, _anatomy, _reference, _compensation, _projectors, _head_position),
        *(_processing, _filters_and_baselines),
    )
    return [mismatch for compare in comparisons for mismatch in compare(setups, pool)] if len(setups) > 1 else []


def _differing(setups: Sequence[Setup], value_of: Callable[[Setup], str | None]) -> dict[str, str]:
    """Each setup's value by its name, where the known values differ. Otherwise nothing."""
    values = {setup.name: value for setup in setups if (value := value_of(setup))}
    return values if len(set(values.values())) > 1 else {}


def _versions_of_channels(setups: Sequence[Setup]) -> list[dict[str, Channel]]:
    """For each channel, how each setup describes it."""
    versions: dict[str, dict[str, Channel]] = defaultdict(dict)
    for setup in setups:
        for key, channel in setup.channels.items():
            versions[key][setup.name] = channel
    return [each for each in versions.values() if len(each) > 1]


def _positions(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    moved = []
    uncompared = []
    is_wrong = False
    for versions in _versions_of_channels(setups):
        first = next(iter(versions.values()))
        is_contact = first.type in DATA_TYPES["ieeg"]
        limits = pool.contacts if is_contact else pool.scalp_sensors
        frames: dict[str, dict[str, Channel]] = defaultdict(dict)
        for name, channel in versions.items():
            # Each patient's own space has its own origin.
            is_shared = pool is RUNS or not is_contact or is_mni(channel.space)
            if channel.position and is_in_metres(channel.space) and is_shared:
                frames["MNI" if is_mni(channel.space) else channel.space][name] = channel
        for frame in frames.values():
            millimetres, between = _farthest({name: np.array([each.position]) for name, each in frame.items()})
            if millimetres > limits.doubtful:
                moved.append((millimetres, first.name, between))
                is_wrong |= millimetres > limits.wrong
        in_one_frame = any(len(frame) == len(versions) for frame in frames.values())
        are_equal = len({(each.position, each.space) for each in versions.values()}) == 1
        if pool is RUNS and is_contact and not in_one_frame and not are_equal:
            uncompared.append(first.name)
    if moved:
        moved.sort(reverse=True)
        millimetres, _, between = moved[0]
        names = listing((name for _, name, _ in moved), most=5)
        yield Mismatch(
            "positions",
            f"the position of {names} differs by up to {millimetres:.0f} mm, between {between}.",
            "Correct electrodes.tsv, leave these channels out with bad_channels, or choose dataset.sessions."
            if pool is RUNS
            else "Channels of one name are pooled. Check electrodes.tsv, or choose nodes by place or by a column.",
            is_wrong,
        )
    if uncompared:
        yield Mismatch(
            "positions",
            f"{listing(uncompared, most=5)} may have moved: the runs give no positions in one space with units.",
            "The first run's were used. Give every session an electrodes.tsv in the same space.",
            is_wrong=False,
        )


def _farthest(points: Mapping[str, Floats]) -> tuple[float, str]:
    """The largest distance in millimetres, and who lies so far apart. Each has (point, 3), over which it is the RMS."""
    if len(points) < 2:
        return 0.0, ""
    stacked = np.array(list(points.values()))
    distances = np.sqrt(((stacked[:, None] - stacked) ** 2).sum(axis=-1).mean(axis=-1))
    first, second = np.unravel_index(distances.argmax(), distances.shape)
    return 1000 * float(distances.max()), f"{list(points)[first]} and {list(points)[second]}"


def _anatomy(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    remedy = "Correct the tables, leave these channels out with bad_channels, or choose dataset.sessions."
    for condition in setups[0].chosen:
        chosen = [setup.chosen[condition] for setup in setups]
        if unsteady := sorted(frozenset.union(*chosen) - frozenset.intersection(*chosen)):
            found = f"{listing(unsteady, most=5)}: `{condition}` holds in some runs, and not in others."
            yield Mismatch("anatomy", found, remedy, is_wrong=True)
    changed: dict[str, list[str]] = defaultdict(list)
    for versions in _versions_of_channels(setups) if pool is RUNS else ():
        cells: dict[str, dict[str, str]] = defaultdict(dict)
        for channel in versions.values():
            for column, cell in channel.columns:
                cells[column][cell.casefold()] = cell
        for column, values in cells.items():
            if len(values) > 1 and _ANATOMICAL.search(column):
                changed[column].append(f"{channel.name} ({' and '.join(values.values())})")
    for column, channels in changed.items():
        found = f"the runs differ in the {column} of {listing(channels, most=5)}."
        yield Mismatch("anatomy", found, remedy, is_wrong=column == "hemisphere")


def _reference(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    differing = []
    for versions in _versions_of_channels(setups):
        stated = {name: each.reference for name, each in versions.items() if reference_sites(each.reference)}
        sites = {reference_sites(text) for text in stated.values()}
        if len(sites) > 1:
            # Patients have no contact in common, and free text may be two ways to say one thing.
            is_implanted = pool is SUBJECTS and next(iter(versions.values())).type != "eeg"
            understood = {each for each in sites if isinstance(each, frozenset)}
            found = f"the {pool.members} differ in their reference ({by_value(stated)})."
            remedy = "Give them one with the step reference, bipolar or csd, or correct the sidecars."
            differing.append(Mismatch("reference", found, remedy, len(understood) > 1 and not is_implanted))
    yield from sorted(differing, key=lambda mismatch: not mismatch.is_wrong)[:1]


def _compensation(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    def grade_of(setup: Setup) -> str | None:
        if setup.grade is not None:
            return f"grade {setup.grade}"
        sensors = [each for each in setup.header["chs"] if each["kind"] == SENSOR_KIND] if setup.header else []
        return f"grade {int(sensors[0]['coil_type']) >> 16}" if sensors else None  # FIF keeps it in the upper bits

    if grades := _differing(setups, grade_of):
        found = f"the {pool.members} differ in gradient compensation ({by_value(grades)})."
        yield Mismatch("compensation", found, "Make `- compensation: 3` the signal's first step.", is_wrong=True)


def _projectors(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    def applied(setup: Setup) -> str:
        names = sorted(each["desc"] for each in setup.header["projs"] if each["active"]) if setup.header else []
        return listing(names, most=3) if pool is RUNS else str(len(names))

    if projectors := _differing(setups, applied):
        found = f"the {pool.members} differ in the projectors that were applied to them ({by_value(projectors)})."
        remedy = "Each takes a part of the signal away. Use recordings that were saved alike."
        yield Mismatch("projectors", found, remedy, is_wrong=False)


def _head_position(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    brains = {}
    for setup in setups:
        placed = setup.header["dev_head_t"] if setup.header else None
        has_sensors = any(channel.type in DATA_TYPES["meg"] for channel in setup.channels.values())
        if has_sensors and placed and not np.allclose(placed["trans"], np.eye(4)):
            to_helmet = np.linalg.inv(placed["trans"])
            brains[setup.name] = _BRAIN_POINTS @ to_helmet[:3, :3].T + to_helmet[:3, 3]
    millimetres, between = _farthest(brains)
    if millimetres > pool.head.doubtful:
        yield Mismatch(
            "head_position",
            f"the head's position in the helmet differs by up to {millimetres:.0f} mm, between {between}.",
            "A sensor then sees other cortex. Analyse sources, or Maxwell-filter to one position.",
            is_wrong=False,
        )


def _processing(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    def label(setup: Setup) -> str:
        return f"proc-{setup.processing}" if setup.processing else "no proc- label"

    def filtering(setup: Setup) -> str | None:
        if setup.header is None:
            return None
        is_filtered = any(each.get("max_info", {}).get("sss_info") for each in setup.header["proc_history"])
        return "Maxwell-filtered" if is_filtered else "not Maxwell-filtered"

    if versions := _differing(setups, label) or _differing(setups, filtering):
        found = f"the {pool.members} differ in their processing ({by_value(versions)})."
        yield Mismatch("processing", found, "Process them alike, and choose with dataset.processing.", is_wrong=True)


def _filters_and_baselines(setups: Sequence[Setup], pool: Pool) -> Iterator[Mismatch]:
    def passband(setup: Setup) -> str | None:
        return f"{setup.passband[0]:g} to {setup.passband[1]:g} Hz" if setup.passband else None

    def baseline(setup: Setup) -> str:
        return f"{setup.baseline[0]:.2f} to {setup.baseline[1]:.2f} s" if setup.baseline else "none"

    if passbands := _differing(setups, passband):
        found = f"the {pool.members} differ in their passband ({by_value(passbands)})."
        yield Mismatch("processing", found, "Filter them all to the narrowest.", is_wrong=False)
    if baselines := _differing(setups, baseline):
        found = f"the {pool.members} differ in the baseline of their stored trials ({by_value(baselines)})."
        yield Mismatch("processing", found, "Give evoked responses a `baseline` of their own.", is_wrong=False)
