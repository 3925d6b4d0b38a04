"""Starts local jobs as forks of one process that has imported the libraries, which saves each of them seconds.

A job's own process hands over its script and its files, waits, and ends with the fork's status. `handover` does so as
Python starts, since Snakemake puts slow imports before a script's first line. If either of the two is killed, the
other ends too. docs/measurements.md has what it saves. This module needs only the standard library.
"""

import atexit
import gc
import importlib
import io
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from pathlib import Path
from typing import Any, NoReturn

from cingulum.runtime import handover

COLD_VARIABLE = "CINGULUM_COLD"
LEAST_JOBS = 6
"""For fewer, the imports of the server would cost more than they save."""
_LIBRARIES = (
    *("snakemake.iocontainers", "xarray", "h5netcdf.legacyapi", "scipy.signal", "scipy.stats", "mne.io", "mne.filter"),
    *("cingulum.runtime.jobs", "cingulum.bids.recording", "cingulum.preprocess.epoching"),
)
_PLUGINS = ("cingulum.preprocess.steps", "cingulum.analyses.methods", "cingulum.inference.kinds")


def start(jobs: int) -> None:
    """For a run on this machine. The server ends with the calling process."""
    if jobs < LEAST_JOBS or sys.platform != "linux" or os.environ.get(COLD_VARIABLE):
        return
    folder = tempfile.mkdtemp(prefix="cingulum-")  # only its owner can enter it
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(f"{folder}/jobs")
        except OSError:  # its path is too long, or its file system has no sockets. Jobs then start by themselves.
            return
        listener.listen(1024)
        command = [sys.executable, "-P", "-m", "cingulum.runtime.fork_server", str(listener.fileno())]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # threads do not survive a fork
        server = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], env=environment)
    atexit.register(server.kill)
    shutil.copyfile(handover.__file__, Path(folder, "sitecustomize.py"))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [folder, os.getenv("PYTHONPATH")]))
    os.environ[handover.PYTHON_VARIABLE] = sys.executable


def _request(connection: socket.socket) -> list[str]:
    """The job's script and its working folder, each of which ends with a zero byte."""
    received = b""
    while received.count(b"\0") < 2:
        part = connection.recv(4096)
        if not part:
            raise ConnectionError("the job ended before it had named its script")
        received += part
    return os.fsdecode(received).split("\0")[:2]


def _end_with(other: Any) -> NoReturn:
    os.read(other.fileno(), 1)
    os._exit(1)


def _run(connection: socket.socket) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for own, theirs in zip((1, 2), socket.recv_fds(connection, 1, 2)[1], strict=True):
            os.dup2(theirs, own)
        path, folder = _request(connection)
        os.chdir(folder)
        connection.sendall(b".")
        threading.Thread(target=_end_with, args=[connection], daemon=True).start()
        runpy.run_path(path, run_name="__main__")
        status = 0
    except SystemExit as reason:
        if isinstance(reason.code, str):
            print(reason, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            connection.sendall(bytes([status]))
        finally:
            os._exit(status)


def _prepare() -> None:
    """All that each job would otherwise do for itself."""
    settings = importlib.import_module("cingulum.core.settings")
    for name in (
        *_LIBRARIES,
        *(f"{package}.{each}" for package in _PLUGINS for each in settings.plugin_names(package)),
    ):
        importlib.import_module(name)
    readers = importlib.import_module("mne.io")
    for name in dir(readers):  # MNE imports each on first use, and `read_raw` uses all
        getattr(readers, name)
    models = [settings.Settings]
    for model in models:
        model.model_rebuild()
        models += model.__subclasses__()
    # A first result has xarray look for its engines, and for libraries that are not installed.
    dataset = importlib.import_module("xarray").Dataset({"values": ("name", [0.0])}, {"name": ["first"]})
    dataset.to_netcdf(io.BytesIO(), engine="h5netcdf")
    importlib.import_module("cingulum.store.storage").package_versions()
    importlib.import_module("cingulum.runtime.jobs").thread_pools()
    gc.freeze()


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a job ends with its own process
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    _prepare()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            if not os.fork():
                listener.close()
                _run(connection)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
