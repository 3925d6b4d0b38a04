"""One subject's share of a test, such as its shuffles."""

from typing import Any

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.subject_data import read_subject_data
from cingulum.core.seeds import stream
from cingulum.inference.subject.first_level import run_first_level, unpacked
from cingulum.runtime.jobs import running


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        first_level = unpacked(job.settings["first_level"])
        analysis = parse_analysis(job.settings["analysis"])
        subject_data = read_subject_data(analysis, snakemake.input, job.settings["draw"])
        result, draws = run_first_level(
            first_level, analysis, subject_data, stream(*job.settings["stream"]), snakemake.threads
        )
        job.save(snakemake.output.result, result, draws)


if __name__ == "__main__":
    main(globals()["snakemake"])
