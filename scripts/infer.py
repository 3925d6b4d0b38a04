"""Test a contrast in the group."""

from pathlib import Path
from typing import Any

from cingulum.inference.findings import findings_table
from cingulum.inference.group import group_test
from cingulum.inference.settings import GroupTest
from cingulum.jobs import running
from cingulum.storage import read_result, write_table


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        test, subjects = GroupTest(**job.settings["test"]), job.settings["subjects"]
        results = dict(zip(subjects, map(Path, snakemake.input.results), strict=True))
        nulls = dict(zip(subjects, map(Path, snakemake.input.nulls), strict=False))
        stats = group_test(
            job.settings["name"],
            test,
            job.settings["seed"],
            subjects,
            lambda subject: read_result(results[subject], [test.measure, "near_edge"]),
            (lambda subject: read_result(nulls[subject])) if nulls else None,
        )
        write_table(Path(snakemake.output.table), *findings_table(stats))
        job.save(snakemake.output.result, stats)


if __name__ == "__main__":
    main(globals()["snakemake"])
