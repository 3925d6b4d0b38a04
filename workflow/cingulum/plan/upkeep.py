"""Keeping a results folder true after it has moved, without redoing any job."""

import os
from contextlib import suppress
from pathlib import Path

from cingulum.store.storage import write_text
from cingulum.study.model import Study
from cingulum.study.resolved import resolved

_CLOCK_TOLERANCE = 2.0
"""In seconds. FAT keeps time stamps to two."""


def backdate_future_files(folder: Path) -> None:
    """Snakemake refuses an output that is older than its input. Recipes, not times, tell what is current."""
    with suppress(OSError):  # there is no such folder yet, or it is not ours to change
        os.utime(folder)
        now = folder.stat().st_mtime  # by the clock of its own file system
        for path in folder.rglob("*"):
            with suppress(OSError):
                if path.stat().st_mtime > now + _CLOCK_TOLERANCE:
                    os.utime(path, (now - _CLOCK_TOLERANCE,) * 2)


def refresh_resolved_study(study: Study, path: Path) -> None:
    """For a report that is current. It holds no folders, and so is not redone when they change."""
    if path.is_file() and path.read_bytes() != resolved(study).encode():
        write_text(path, resolved(study))
