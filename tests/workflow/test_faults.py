"""No partial file passes for a result, finished work is kept, and the next run completes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cingulum import CingulumError
from cingulum.store.storage import read_result
from lab import assert_same_results, jobs_in, run_here, samples, small_study, snakemake, write_run

FLOW = "sub-02/eeg/sub-02_desc-flow_mvar.nc"
SUBJECT_1 = "sub-01/eeg/sub-01_desc-direction_null.nc"


def in_jobs(code):
    """An environment in which every Python process that runs the analysis script first runs ``code``."""
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        f"import os, sys\nif sys.orig_argv[-1].endswith('analyse.py'):\n    {code}\n"
    )
    return {"PYTHONPATH": str(Path("site").absolute())}


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("os.fsync = lambda file: (os.ftruncate(file, 3000), os.kill(os.getpid(), 9))", "the job was killed"),
        ("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))", "Free some space"),
    ],
    ids=["killed while writing", "full disk"],
)
def test_an_interrupted_write_leaves_no_result(finished, code, message):
    (finished / FLOW).unlink()
    kept = (finished / SUBJECT_1).stat().st_mtime_ns
    failed = snakemake(small_study(), check=False, env=in_jobs(code))
    assert failed.returncode == 1
    assert message in failed.stdout.partition("The run stopped.")[2]
    assert "[sub-02]" in failed.stdout
    assert not (finished / FLOW).exists()

    assert jobs_in(snakemake(small_study())) == {"sub-02, analyses.flow", "tests.direction", "report"}
    assert not list(finished.rglob("*.partial"))
    assert (finished / SUBJECT_1).stat().st_mtime_ns == kept
    assert_same_results(finished, run_here(small_study(results="clean")))


@pytest.mark.parametrize("limit", [100, 3000, 20_000, 46_000, 60_000, 1_000_000, 70_000_000])
def test_a_full_disk_at_any_point_of_a_streamed_write_gives_the_message(tmp_path, limit):
    program = f"""
import pathlib, resource, numpy, xarray
from cingulum.store.storage import Streamed, write_result
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
draws = Streamed("draws", ("draw", "x"), 2000, (numpy.ones((100, 5000)) for _ in range(20)))
write_result(pathlib.Path("result.nc"), xarray.Dataset({{"a": ("x", numpy.ones(5000))}}), {{}}, draws)
"""
    done = subprocess.run([sys.executable, "-B", "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "Free some space" in done.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_one_broken_subject_stops_the_group_but_not_the_others(bids):
    data = samples(2)
    data[1, 500] = np.nan
    write_run(bids, "02", data)
    failed = snakemake(small_study(), check=False)
    assert failed.returncode == 1
    assert "Cz has 1 samples that are NaN" in failed.stdout.partition("The run stopped.")[2]
    assert "Traceback" not in failed.stdout
    assert "Traceback" in Path("out/logs/sub-02_task-go_desc-raw_signal.log").read_text()
    assert Path("out", SUBJECT_1).exists()
    assert not list(Path("out").glob("group/*"))

    write_run(bids, "02")
    assert_same_results(run_here(small_study()), run_here(small_study(results="clean")))


def test_an_empty_recording_stops_the_run_before_its_first_job(bids):
    (bids / "sub-02/eeg/sub-02_task-go_eeg.eeg").write_bytes(b"")
    failed = snakemake(small_study(), check=False)
    assert failed.returncode == 1
    assert "sub-02_task-go_eeg.eeg is empty. Copy the recording again, or exclude the subject." in failed.stdout
    assert len(failed.stdout.splitlines()) < 10
    assert not Path("out").exists()


def cut_off(bids):
    path = bids / "sub-02/eeg/sub-02_task-go_eeg.eeg"
    path.write_bytes(path.read_bytes()[:30001])


def flat(bids):
    write_run(bids, "02", samples(2) * [[1], [0], [1], [1]])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(cut_off, "sub-02, .* is cut off or damaged"), (flat, "sub-02, .*the node 'middle' is flat.*Mark a dead channel")],
)
def test_a_spoilt_recording_is_named_and_the_run_completes_once_it_is_mended(finished, bids, spoil, message):
    kept = (finished / SUBJECT_1).stat().st_mtime_ns
    spoil(bids)
    with pytest.raises((CingulumError, SystemExit), match=message):
        run_here(small_study())
    write_run(bids, "02")
    assert_same_results(run_here(small_study()), run_here(small_study(results="clean")))
    assert (finished / SUBJECT_1).stat().st_mtime_ns == kept


def test_a_cut_off_intermediate_file_is_made_again(finished):
    (finished / FLOW).write_bytes((finished / FLOW).read_bytes()[:-100])
    assert jobs_in(snakemake(small_study())) == {"sub-02, analyses.flow", "tests.direction", "report"}
    assert_same_results(finished, run_here(small_study(results="clean")))


def test_one_changed_bit_in_an_intermediate_file_is_noticed(finished):
    path = finished / "sub-02/eeg/sub-02_desc-go_epochs.nc"
    content = bytearray(path.read_bytes())
    content[content.index(read_result(path)["data"].to_numpy()[3, 1, 5].tobytes())] ^= 1
    path.write_bytes(content)
    study = small_study(analyses__flow__order=3)
    with pytest.raises(SystemExit, match=r"desc-go_epochs.nc is damaged.*Delete it and run again"):
        run_here(study)
    path.unlink()
    assert_same_results(run_here(study), run_here(study | {"results": "clean"}))


def test_results_need_no_file_locks(finished):
    import fcntl

    with (finished / FLOW).open("rb") as held:
        # HDF5 fails on a locked file just as it does where the file system cannot lock.
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "gc" in read_result(finished / FLOW)
        run_here(small_study(tests__direction__correction="max"))
