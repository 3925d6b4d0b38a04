"""How the kernels are compiled, and where to. The installer reads this file too, so it imports nothing of Cingulum."""

import hashlib
from pathlib import Path

SOURCE = Path(__file__).with_name("kernels.c")


def flags_by_lanes(machine: str) -> dict[int, list[str]]:
    """One build for each width of vector that a processor of this family may have, as a cluster's nodes differ."""
    extensions = {2: [], 4: ["-mavx2", "-mfma"], 8: ["-mavx512f", "-mfma"]} if machine == "x86_64" else {2: []}
    common = ["-std=gnu11", "-O3", "-fno-tree-vectorize", "-shared", "-fPIC"]
    return {lanes: [*common, f"-DLANES={lanes}", *flags] for lanes, flags in extensions.items()}


def library_path(lanes: int) -> Path:
    """It is named after its source, so that a build of an older one is never loaded."""
    digest = hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:12]
    return SOURCE.with_name(f"kernels-{digest}-{lanes}.so")
