"""Read one run and apply a signal's steps."""

from pathlib import Path
from typing import Any

from cingulum.bids.recording import read_signal
from cingulum.bids.run import Run
from cingulum.jobs import running
from cingulum.preprocess.chain import SignalSettings


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        steps, run = SignalSettings(**job.settings["signal"]), Run(**job.settings["run"])
        signal = steps.apply(read_signal(Path(job.params["root"]), run))
        job.save(snakemake.output.result, signal.to_dataset())


if __name__ == "__main__":
    main(globals()["snakemake"])
