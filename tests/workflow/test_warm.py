"""Jobs that start as forks of one process."""

import sys
from pathlib import Path

from lab import command

SCRIPT = """
from cingulum.warm import hand_over
globals().setdefault("snakemake", __import__("sys").argv[-1])
hand_over(globals())
import os, sys
print(snakemake, "warm" if "xarray" in sys.modules else "cold", flush=True)
if snakemake == "fails":
    sys.exit("its own message")
if snakemake == "dies":
    os.kill(os.getpid(), 9)
"""
RUN = """
import os, subprocess, sys
from cingulum import warm
warm.start(warm.LEAST_JOBS)
for job in ("works", "fails", "dies", "works"):
    print(subprocess.run([sys.executable, "script.py", job]).returncode, flush=True)
os.environ[warm.ADDRESS_VARIABLE] += "-gone"
subprocess.run([sys.executable, "script.py", "alone"])
"""


def test_a_forks_output_and_status_are_the_jobs_and_a_job_needs_no_server(here):
    Path("script.py").write_text(SCRIPT)
    assert command(sys.executable, "-c", RUN, timeout=120).stdout.splitlines() == [
        *("works warm", "0"),
        *("fails warm", "its own message", "1"),
        *("dies warm", "1"),
        *("works warm", "0"),
        "alone cold",
    ]
