"""Conclude a test from all subjects."""

from pathlib import Path
from typing import Any

from cingulum.analyses.result import CONFOUNDS
from cingulum.inference.base import SubjectFiles, parse_test
from cingulum.inference.checks.sweeps import SWEPT_VARIABLES
from cingulum.inference.conclusion import conclude
from cingulum.inference.group.findings import findings_table
from cingulum.inference.loading import loader
from cingulum.inference.trial_order import Schedule
from cingulum.runtime.jobs import running
from cingulum.store.storage import read_result, write_table


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        test = parse_test(job.settings["test"])
        subjects = job.settings["subjects"]
        results = dict(zip(subjects, map(Path, snakemake.input.results), strict=True))
        first_levels = dict(zip(subjects, map(Path, snakemake.input.first_levels), strict=False))
        others = {}
        files = iter(snakemake.input.others)
        for score in test.other_results():
            others[score.analysis] = loader({subject: Path(next(files)) for subject in subjects})
        variants = [read_result(Path(path), SWEPT_VARIABLES) for path in snakemake.input.variants]
        subject_files = SubjectFiles(
            job.settings["name"],
            job.settings["seed"],
            subjects,
            loader(results, [test.measure, "near_edge", *CONFOUNDS, *Schedule.VARIABLES]),
            loader(first_levels) if first_levels else None,
            job.settings["participants"],
            others,
            dict(zip(job.settings["variants"], variants, strict=True)),
        )
        stats = conclude(test, subject_files)
        write_table(Path(snakemake.output.table), *findings_table(stats))
        job.save(snakemake.output.result, stats)


if __name__ == "__main__":
    main(globals()["snakemake"])
