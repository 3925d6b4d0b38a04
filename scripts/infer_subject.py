"""One subject's share of a test, such as its shuffles."""

from typing import Any

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.material import read_material
from cingulum.inference.part import contribute, unpacked
from cingulum.jobs import running
from cingulum.seeds import stream


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        part, analysis = unpacked(job.settings["part"]), parse_analysis(job.settings["analysis"])
        material = read_material(analysis, snakemake.input, job.settings["draw"])
        result, draws = contribute(part, analysis, material, stream(*job.settings["stream"]), snakemake.threads)
        job.save(snakemake.output.result, result, draws)


if __name__ == "__main__":
    main(globals()["snakemake"])
