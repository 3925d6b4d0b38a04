"""Whether a job's inputs are still those that were planned, and were made with the same libraries."""

import json
from collections.abc import Mapping
from pathlib import Path

from cingulum.core.errors import CingulumError, by_value, listing, warn
from cingulum.store.fingerprints import fingerprint
from cingulum.store.storage import read_attribute

_LIBRARIES = ("mne", "numpy", "scipy")
"""Those that compute."""


def require_as_planned(recipes: Mapping[str, str], fingerprints: Mapping[str, str]) -> None:
    """Both are by path: of results, and of raw files. A result that cannot be read is left to its reader."""
    if others := [
        path for path, recipe in recipes.items() if read_attribute(Path(path), "recipe") not in (recipe, None)
    ]:
        raise CingulumError(
            f"{listing(others, most=3)} was made from other settings or data since this run was planned. "
            "If another run writes to this results folder, give each its own. Then run again."
        )
    if changed := [path for path, planned in fingerprints.items() if _current(Path(path)) != planned]:
        raise CingulumError(f"{listing(changed, most=3)} has changed since this run was planned. Run again.")


def _current(path: Path) -> str | None:
    try:
        return fingerprint(path)
    except OSError:
        return None


def warn_of_mixed_versions(results: list[str]) -> None:
    versions = {Path(path).name: json.loads(read_attribute(Path(path), "versions") or "{}") for path in results}
    for library in _LIBRARIES:
        used = {name: each[library] for name, each in versions.items() if library in each}
        if len(set(used.values())) > 1:
            warn(
                f"these results were made with different versions of {library} ({by_value(used)}). "
                "Their last digits, or a library's defaults, can differ. Run with --forceall before you publish."
            )
