"""Conclude a test from all subjects."""

from pathlib import Path
from typing import Any

from cingulum.inference.base import Evidence, conclude, parse_test
from cingulum.inference.findings import findings_table
from cingulum.jobs import running
from cingulum.storage import read_result, write_table


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        test, subjects = parse_test(job.settings["test"]), job.settings["subjects"]
        results = dict(zip(subjects, map(Path, snakemake.input.results), strict=True))
        parts = dict(zip(subjects, map(Path, snakemake.input.parts), strict=False))
        evidence = Evidence(
            job.settings["name"],
            job.settings["seed"],
            subjects,
            lambda subject: read_result(results[subject], [test.measure, "near_edge"]),
            (lambda subject: read_result(parts[subject])) if parts else None,
        )
        stats = conclude(test, evidence)
        write_table(Path(snakemake.output.table), *findings_table(stats))
        job.save(snakemake.output.result, stats)


if __name__ == "__main__":
    main(globals()["snakemake"])
