"""``cingulum calibrate``: what its jobs found."""

from collections.abc import Sequence
from pathlib import Path

from cingulum.inference.calibration import calibrates, rate_in_words
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result
from cingulum.study.loading import load_study


def rates(files: Sequence[Path]) -> str:
    """A line for each test of the study in ``files``: how often it rejected with shuffled labels."""
    study = load_study(files)
    paths = Paths(study.folder.as_posix(), study.dataset.datatype)
    lines = []
    for name, test in study.tests.items():
        if calibrates(test):
            calibration = read_result(Path(paths.calibration(name)))
            lines.append(f"{name}: {rate_in_words(calibration)}")
        else:
            lines.append(f"{name}: not calibrated, since it is no contrast.")
    return "\n".join(lines)
