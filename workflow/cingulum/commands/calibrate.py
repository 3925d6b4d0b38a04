"""``cingulum calibrate``: what its jobs found."""

from collections.abc import Sequence
from pathlib import Path

from cingulum.inference.calibration import calibrates, verdict_on
from cingulum.paths import Paths
from cingulum.storage import read_result
from cingulum.study.model import load_study


def rates(files: Sequence[Path]) -> str:
    study = load_study(files)
    paths = Paths(study.folder.as_posix(), study.dataset.datatype)
    return "\n".join(
        f"{name}: {verdict_on(read_result(Path(paths.calibration(name))))}"
        if calibrates(test)
        else f"{name}: not calibrated, since it is no contrast."
        for name, test in study.tests.items()
    )
