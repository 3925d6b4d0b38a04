"""Names for independent components that stay with them when the decomposition changes.

An id is a sketch of the time course: the signs of 80 fixed random projections (Charikar 2002). The share of the
signs in which two ids differ estimates the angle between their time courses, as a share of 180 degrees.
"""

import base64
import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError
from cingulum.data.signals import Component, Signal
from cingulum.store.storage import write_text

ID_PATTERN = r"^ic-[a-z2-7]{16}$"
_BITS = 80
_PAIRS = 8192
_MOST_DIFFERENT = 16
"""That is a correlation of 0.8. Unrelated components come so near once in twenty million."""


def _fixed_uniforms(label: str, count: int) -> Floats:
    """From a hash, since NumPy's generators may change between its versions."""
    return np.frombuffer(hashlib.shake_256(label.encode()).digest(4 * count), "<u4") / 2**32


def changes_of(signal: Signal) -> Floats:
    """(channel, pair): differences over 0.05 to 0.5 s at fixed times, which drift and the rate hardly change."""
    last = signal.data.shape[1] - 1
    starts = _fixed_uniforms("starts", _PAIRS) * signal.data.shape[1]
    stops = starts + signal.rate * (0.05 + 0.45 * _fixed_uniforms("lags", _PAIRS))
    first = np.minimum(starts.round().astype(int), last)
    second = np.minimum(stops.round().astype(int), last)
    return signal.data[:, second] - signal.data[:, first]


def ids_of(changes: Floats) -> list[str]:
    """An id for each component, from its filter applied to `changes_of` a run."""
    # Clipped, so that a few huge artefacts do not decide every sign.
    limits = np.quantile(np.abs(changes), 0.99, axis=1, keepdims=True)
    projections = _fixed_uniforms("projections", _PAIRS * _BITS).reshape(_PAIRS, _BITS) - 0.5
    signs = np.clip(changes, -limits, limits) @ projections > 0
    return [_encoded(bits ^ bits[0]) for bits in signs]


def _encoded(bits: Booleans) -> str:
    return "ic-" + base64.b32encode(np.packbits(bits).tobytes()).decode().lower()


def _decoded(component_id: str) -> int:
    return int.from_bytes(base64.b32decode(component_id.removeprefix("ic-").upper()))


def _distance(first: str, second: str) -> int:
    different = (_decoded(first) ^ _decoded(second)).bit_count()
    return min(different, _BITS - different)  # a component has no sign


def number_of(wanted: str, ids: Sequence[str]) -> int | None:
    """The number, from 1, of the component that has this id or one near it. None if there is none."""
    distances = [_distance(wanted, each) for each in ids]
    return int(np.argmin(distances)) + 1 if min(distances) <= _MOST_DIFFERENT else None


def hold_numbers_to_record(record: Path, decompositions: Sequence[Sequence[Component]]) -> None:
    """Stop if a number in the study names another component than it did last time. Otherwise renew the record.

    ``decompositions`` has one entry for each ICA of a run's signal.
    """
    if not decompositions:
        return
    for before, now in zip(_recorded(record), decompositions, strict=False):
        if problems := _moved_numbers(before, now):
            raise CingulumError(*problems)
    entries = []
    for components in decompositions:
        entries.append([asdict(replace(component, pattern={})) for component in components])
    write_text(record, json.dumps(entries, indent=1) + "\n")


def _recorded(record: Path) -> list[list[Component]]:
    """The decompositions of last time, or none if there is no record yet."""
    decompositions = []
    try:
        for entries in json.loads(record.read_bytes()):
            decompositions.append([Component(**entry) for entry in entries])
    except FileNotFoundError:
        return []
    except (ValueError, TypeError) as error:
        raise CingulumError(f"{record} is damaged. Delete it, and check the report's components.") from error
    return decompositions


def _moved_numbers(before: Sequence[Component], now: Sequence[Component]) -> list[str]:
    """A message for each number in the study that has come to name another component."""
    ids = [component.id for component in now]
    problems = []
    for number, component in enumerate(now[: len(before)], start=1):
        meant = before[number - 1]
        is_renumbered = any(
            each.numbered_in == component.numbered_in and number_of(each.id, ids) == number for each in before
        )
        found = number_of(meant.id, ids)
        if not component.numbered_in or found == number or is_renumbered:
            continue
        if found:
            advice = f"That one is now number {found}. Write {meant.id} in place of {number}, "
            advice += "which follows the component."
        else:
            advice = "No component is like that one now. Take the choice out, run, and choose again from the report."
        problems.append(f"ica: in `{component.numbered_in}`, {number} names another component than before. {advice}")
    return problems
