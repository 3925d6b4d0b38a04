"""``cingulum calibrate``: what its jobs found."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from cingulum.inference.calibration import calibrates, rate_in_words, summary
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result
from cingulum.study.consistency import planted_tests
from cingulum.study.loading import load_study

_WIDTH = 100


def rates(files: Sequence[Path]) -> str:
    """How often each test of the study in ``files`` rejected with shuffled labels, and found any planted link."""
    study = load_study(files)
    paths = Paths(study.folder.as_posix(), study.dataset.datatype)
    lines = []
    for name, test in study.tests.items():
        if calibrates(test):
            calibration = read_result(Path(paths.calibration(name)))
            lines.append(f"{name}: {rate_in_words(calibration)}")
        else:
            lines.append(f"{name}: not calibrated, since it is no contrast.")
    planted = [_planted(name, Path(paths.planted(name))) for name in planted_tests(study)]
    if planted:
        planted.append(textwrap.fill(summary.LIMITS, _WIDTH))
    return "\n\n".join(["\n".join(lines), *planted])


def _planted(name: str, path: Path) -> str:
    stored = read_result(path)
    lead = textwrap.fill(f"{name}: {summary.link_in_words(stored)}", _WIDTH)
    if stored.attrs["excluded"]:
        return lead
    remarks = textwrap.fill(" ".join([summary.legend(stored), *summary.notes(stored)]), _WIDTH)
    return "\n\n".join([lead, _aligned(summary.table(stored)), remarks])


def _aligned(rows: Sequence[Mapping[str, str]]) -> str:
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [2 + max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("".join(map(str.rjust, line, widths)) for line in lines)
