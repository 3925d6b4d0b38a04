"""Conclude a test from all subjects."""

from functools import cache
from pathlib import Path
from typing import Any

import xarray as xr

from cingulum.analyses.result import CONFOUNDS
from cingulum.core.arrays import BLOCK_BYTES
from cingulum.inference.base import Loader, SubjectFiles, parse_test
from cingulum.inference.checks.sweeps import SWEPT_VARIABLES
from cingulum.inference.conclusion import conclude
from cingulum.inference.group.findings import findings_table
from cingulum.inference.trial_order import Schedule
from cingulum.runtime.jobs import running
from cingulum.store.storage import read_result, write_table


def _loader(files: dict[str, Path], variables: list[str] | None) -> Loader:
    """A test and its checks read each file several times, so small ones are kept."""
    is_small = sum(path.stat().st_size for path in files.values()) <= BLOCK_BYTES

    def load(subject: str) -> xr.Dataset:
        return read_result(files[subject], variables)

    kept = cache(load)
    return (lambda subject: kept(subject).copy(deep=True)) if is_small else load


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        test = parse_test(job.settings["test"])
        subjects = job.settings["subjects"]
        results = dict(zip(subjects, map(Path, snakemake.input.results), strict=True))
        first_levels = dict(zip(subjects, map(Path, snakemake.input.first_levels), strict=False))
        others = {}
        files = iter(snakemake.input.others)
        for score in test.other_results():
            others[score.analysis] = _loader({subject: Path(next(files)) for subject in subjects}, None)
        variants = [read_result(Path(path), SWEPT_VARIABLES) for path in snakemake.input.variants]
        subject_files = SubjectFiles(
            job.settings["name"],
            job.settings["seed"],
            subjects,
            _loader(results, [test.measure, "near_edge", *CONFOUNDS, *Schedule.VARIABLES]),
            _loader(first_levels, None) if first_levels else None,
            job.settings["participants"],
            others,
            dict(zip(job.settings["variants"], variants, strict=True)),
        )
        stats = conclude(test, subject_files)
        write_table(Path(snakemake.output.table), *findings_table(stats))
        job.save(snakemake.output.result, stats)


if __name__ == "__main__":
    main(globals()["snakemake"])
