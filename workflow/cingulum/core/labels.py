"""BIDS labels, as users write and order them."""

import re
from collections.abc import Iterable

from cingulum.core.errors import CingulumError, suggestion


def natural(text: str) -> list[tuple[int, str]]:
    """A sort key that puts run-2 before run-10."""
    return [(int(part), part) if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", text)]


def resolve_labels(wanted: Iterable[str], known: Iterable[str], kind: str) -> list[str]:
    """The known label for each wanted one. 1 stands for 01, unless that is ambiguous."""
    known = sorted(known)
    exact = set(known)
    found = []
    problems = []
    for label in wanted:
        if label in exact:
            found.append(label)
            continue
        same_but_for_zeros = [each for each in known if each.lstrip("0") == label.lstrip("0")]
        if len(same_but_for_zeros) == 1:
            found.append(same_but_for_zeros[0])
        else:
            problems.append(f"the data set has no {kind} '{label}'. {suggestion(label, known)}")
    if problems:
        raise CingulumError(*problems)
    return found
