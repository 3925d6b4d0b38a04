"""Short hashes of settings and of files."""

import hashlib
import json
from pathlib import Path

_SMALL = 2**20


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def fingerprint(path: Path) -> str:
    """A small file's content. For a large one: its size, its time to the second, and its first and last bytes."""
    status = path.stat()
    with path.open("rb") as file:
        if status.st_size <= _SMALL:
            return hashlib.sha256(file.read()).hexdigest()
        start = file.read(2**16)
        file.seek(-(2**16), 2)
        return digest(status.st_size, int(status.st_mtime), hashlib.sha256(start + file.read()).hexdigest())
