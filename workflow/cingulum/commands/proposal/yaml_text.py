"""Names from a data set, as text that YAML cannot mistake."""

import json
import re
from collections.abc import Sequence


def quoted(value: object) -> str:
    """JSON is YAML, and keeps any name from the data set plain text."""
    return json.dumps(value, ensure_ascii=False)


def comment(text: str) -> str:
    return "# " + " ".join(text.split())


def names_for(labels: Sequence[str], stand_in: str) -> list[str]:
    """A valid and distinct name for each label. Where that fails, they are the ``stand_in`` with a number."""
    names = [re.sub(r"[^A-Za-z0-9_-]+", "_", label).strip("_")[:40] for label in labels]
    are_distinct = len({name.casefold() for name in names}) == len(names)
    if are_distinct and all(name[:1].isalpha() for name in names):
        return names
    if are_distinct and all(name.isdecimal() for name in names):
        return [f"code_{name}" for name in names]
    return [f"{stand_in}_{number}" for number in range(1, len(names) + 1)]


def key(name: str) -> str:
    """A valid name, in quotes if YAML would take it for a truth value or for nothing."""
    return quoted(name) if name.casefold() in ("yes", "no", "on", "off", "true", "false", "null") else name
