"""What every rule's script shares: its log, its warnings, its stamp on the results, and its way to fail."""

import atexit
import gc
import json
import logging
import os
import resource
import sys
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cingulum.core.arrays import reuse_freed_memory
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.core.progress import LOGGER
from cingulum.runtime.inputs import require_as_planned, warn_of_mixed_versions
from cingulum.runtime.logs import DISPLAY_VARIABLE, DONE, ERROR, WARNING
from cingulum.store.storage import Streamed, write_result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Job:
    params: Mapping[str, Any]
    """Plain data from the plan: ``title``, ``recipe``, ``settings``, its inputs' state, and the rule's context."""
    warnings: list[Warning]

    @property
    def settings(self) -> Any:
        return self.params["settings"]

    def require_planned_inputs(self) -> None:
        """Before they are read and again after, since another run or the user may replace them at any time."""
        require_as_planned(self.params["input_recipes"], self.params["raw_fingerprints"])

    def save(self, path: str, dataset: "xr.Dataset", streamed: Streamed | None = None) -> None:
        self.require_planned_inputs()
        attrs = {
            "recipe": self.params["recipe"],
            "settings": json.dumps(self.settings),
            "warnings": json.dumps(list(map(str, self.warnings))),
        }
        write_result(Path(path), dataset, attrs, streamed)


@cache
def thread_pools() -> Any:
    """Those of the libraries loaded so far. The search is slow, so the fork server does it once for all its jobs."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def running(params: Mapping[str, Any], log: str) -> Iterator[Job]:
    """Send all output to the log. A failure ends the process, with its problems as the log's last lines."""
    # A job is mostly imports, whose objects the collector would scan again and again, and once more at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    reuse_freed_memory()
    problems: tuple[str, ...] = ()
    displayed = DISPLAY_VARIABLE in os.environ
    start = time.monotonic()
    try:
        # The digits of a matrix product depend on how many threads share it.
        with (
            Path(log).open("w", buffering=1, encoding="utf-8") as file,
            redirect_stdout(file),
            redirect_stderr(file),
            thread_pools().limit(limits=1),
            collected_warnings() as warnings,
        ):
            print(params["title"])
            LOGGER.handlers = [logging.StreamHandler(file)]
            LOGGER.level = logging.INFO
            LOGGER.propagate = False
            try:
                job = Job(params, warnings)
                job.require_planned_inputs()
                warn_of_mixed_versions(list(params["input_recipes"]))
                yield job
            except Exception as error:
                problems = _problems(error, log)
                traceback.print_exc()
            print(*(f"{WARNING}{' '.join(str(warning).split())}" for warning in warnings), sep="\n")
            print(f"{time.monotonic() - start:.1f} s, peak memory {_peak_megabytes():.0f} MB")
            print(*[f"{ERROR}{problem}" for problem in problems] or [DONE], sep="\n")
    except OSError as error:
        displayed = False
        problems = problems or (f"{log} could not be written: {error.strerror}. Free some space, then run again.",)
    LOGGER.handlers = []
    if problems:
        sys.exit(1 if displayed else "\n".join(f"{params['title']}: {problem}" for problem in problems))


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _problems(error: Exception, log: str) -> tuple[str, ...]:
    if isinstance(error, CingulumError):
        return error.problems
    if isinstance(error, MemoryError):
        return ("out of memory. Run fewer jobs at once, or ask for fewer nodes, frequencies or time points.",)
    return (f"unexpected {type(error).__name__}: {' '.join(str(error).split())[:300]}. Please report it, with {log}.",)
