"""How much memory a local run may use. This module needs only the standard library."""

import os
from contextlib import suppress
from pathlib import Path

_SHARE = 0.9


def usable_memory_mb() -> int:
    """Of the machine or, in a container or a cluster's allocation, of its control group."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text(encoding="ascii")))
    return int(_SHARE * min(limits) / 1e6)


def _limit_files() -> list[Path]:
    """Those of this process's control groups and their parents, in both of Linux's layouts."""
    try:
        memberships = Path("/proc/self/cgroup").read_text(encoding="utf-8").splitlines()
    except OSError:
        return []
    files = []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
            if not controllers:
                files.append(Path("/sys/fs/cgroup", folder, "memory.max"))
            elif "memory" in controllers.split(","):
                files.append(Path("/sys/fs/cgroup/memory", folder, "memory.limit_in_bytes"))
    return files
