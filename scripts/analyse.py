"""Estimate each measure for each condition."""

from typing import Any

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.material import read_material
from cingulum.analyses.running import analyse
from cingulum.jobs import running


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        analysis = parse_analysis(job.settings["analysis"])
        material = read_material(analysis, snakemake.input, job.settings["draw"])
        job.save(snakemake.output.result, analyse(analysis, material))


if __name__ == "__main__":
    main(globals()["snakemake"])
