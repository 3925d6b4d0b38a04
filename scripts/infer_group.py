"""Conclude a test from all subjects."""

from pathlib import Path
from typing import Any

from cingulum.inference.base import Loader, SubjectFiles, conclude, parse_test
from cingulum.inference.group.confounds import CONFOUNDS
from cingulum.inference.group.findings import findings_table
from cingulum.runtime.jobs import running
from cingulum.store.storage import read_result, write_table


def _loader(files: dict[str, Path], variables: list[str] | None) -> Loader:
    return lambda subject: read_result(files[subject], variables)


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
        subject_files = SubjectFiles(
            job.settings["name"],
            job.settings["seed"],
            subjects,
            _loader(results, [test.measure, "near_edge", *CONFOUNDS]),
            _loader(first_levels, None) if first_levels else None,
            job.settings["participants"],
            others,
        )
        stats = conclude(test, subject_files)
        write_table(Path(snakemake.output.table), *findings_table(stats))
        job.save(snakemake.output.result, stats)


if __name__ == "__main__":
    main(globals()["snakemake"])
