"""On the PYTHONPATH of a run, this looks fifty times a second at what each job does, and notes the seconds."""

import os
import sys
import threading
import time
from pathlib import Path

_FILES = ("cingulum/store/", "/mne/io/", "/mne_bids/", "/pybv/")


def _activity(frame):
    files = []
    while frame:
        files.append(frame.f_code.co_filename)
        frame = frame.f_back
    if not any("/scripts/" in name for name in files) or files[0].endswith("fork_server.py"):
        return None
    if any(name.startswith("<frozen importlib") for name in files):
        return None
    # Shuffles are computed while their file is written, so only the innermost call of the library counts.
    inner = files[: next((index for index, name in enumerate(files) if "/cingulum/" in name), 0) + 1]
    return "files" if any(part in name for name in inner for part in _FILES) else "work"


def _sample(main):
    with Path(os.environ["SAMPLES"]).open("a", buffering=1) as samples:
        last = time.monotonic()
        while True:
            time.sleep(0.02)
            activity, now = _activity(sys._current_frames().get(main)), time.monotonic()
            if activity:
                samples.write(f"{activity} {now - last:.4f}\n")
            last = now


def _start():
    threading.Thread(target=_sample, args=[threading.get_ident()], daemon=True).start()


if "cingulum.runtime.fork_server" in sys.orig_argv:
    os.register_at_fork(after_in_child=_start)
elif any(".snakemake/scripts" in word for word in sys.orig_argv):
    _start()
