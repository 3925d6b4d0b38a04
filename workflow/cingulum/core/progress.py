"""How far a long loop has come. A job's log shows it, and elsewhere nothing is printed."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")
LOGGER = logging.getLogger("cingulum")
SECONDS = 10.0


def progress(items: Sequence[T], what: str) -> Iterator[T]:
    """Yield the items, and log ``<what>: 3 of 20`` at most every `SECONDS`."""
    last = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last >= SECONDS:
            LOGGER.info("%s: %d of %d", what, done, len(items))
            last = time.monotonic()
        yield item
