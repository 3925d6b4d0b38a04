import shutil

import pytest

from lab import PROJECT, run_here, small_study


@pytest.fixture
def finished(bids):
    """The small study, already run into ./out."""
    return run_here(small_study())


@pytest.fixture
def checkout(tmp_path_factory):
    """A copy of the project that a test may edit."""
    copy = tmp_path_factory.mktemp("project") / "a checkout"
    shutil.copytree(PROJECT, copy, ignore=shutil.ignore_patterns(".*", "results", "tests", "dist"))
    return copy
