"""Repeat a subject's analysis with the condition labels shuffled."""

from pathlib import Path
from typing import Any

from cingulum.analyses.base import parse_analysis
from cingulum.epochs import Epochs
from cingulum.inference.shuffles import Comparison, shuffle
from cingulum.jobs import running
from cingulum.seeds import stream
from cingulum.storage import read_result


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        epochs = Epochs.from_dataset(read_result(Path(snakemake.input.epochs[0]), Epochs.VARIABLES))
        comparison, analysis = (
            Comparison(**job.settings["comparison"]),
            parse_analysis(job.settings["analysis"]),
        )
        null, draws = shuffle(comparison, analysis, epochs, stream(*job.settings["stream"]), snakemake.threads)
        job.save(snakemake.output.result, null, draws)


if __name__ == "__main__":
    main(globals()["snakemake"])
