"""Estimate each measure for each condition."""

from pathlib import Path
from typing import Any

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.running import analyse
from cingulum.epochs import Epochs
from cingulum.jobs import running
from cingulum.storage import read_result


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        epochs = Epochs.from_dataset(read_result(Path(snakemake.input.epochs[0]), Epochs.VARIABLES))
        job.save(snakemake.output.result, analyse(parse_analysis(job.settings["analysis"]), epochs))


if __name__ == "__main__":
    main(globals()["snakemake"])
