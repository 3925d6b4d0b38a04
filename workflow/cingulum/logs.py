"""The lines of a job's log that the terminal shows, and how many subjects' messages become one."""

import re
from collections.abc import Iterable

from cingulum.errors import listing

ERROR, WARNING, DONE = "ERROR: ", "WARNING: ", "Done."


def grouped(messages: Iterable[str]) -> list[str]:
    """Merge messages that start with ``sub-<label>, `` and differ in nothing else."""
    subjects: dict[str, dict[str, None]] = {}
    for message in messages:
        match = re.fullmatch(r"(sub-[^ ,]+), (.*)", message, re.DOTALL)
        subjects.setdefault(match[2] if match else message, {}).update({match[1]: None} if match else {})
    return [f"{text} [{listing(names, most=6)}]" if names else text for text, names in subjects.items()]


def bulleted(messages: Iterable[str], most: int | None = None) -> str:
    lines = grouped(messages)
    rest = [f"and {len(lines) - most} more"] if most and len(lines) > most else []
    return "\n".join(f"  - {line}" for line in [*lines[:most], *rest])
