"""``cingulum calibrate``: what its jobs found."""

from collections.abc import Sequence
from pathlib import Path

from cingulum.inference.calibration import calibrates, rate_in_words
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result
from cingulum.study.loading import load_study


def rates(files: Sequence[Path]) -> str:
    study = load_study(files)
    paths = Paths(study.folder.as_posix(), study.dataset.datatype)
    return "\n".join(
        f"{name}: {rate_in_words(read_result(Path(paths.calibration(name))))}"
        if calibrates(test)
        else f"{name}: not calibrated, since it is no contrast."
        for name, test in study.tests.items()
    )
