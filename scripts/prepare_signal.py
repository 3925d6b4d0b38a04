"""Read one run and apply a signal's steps."""

from pathlib import Path
from typing import Any

from cingulum.bids.recording import read_signal
from cingulum.bids.run import Run
from cingulum.jobs import running
from cingulum.preprocess.chain import SignalSettings
from cingulum.signals import Signal
from cingulum.storage import read_result


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        steps, run = SignalSettings(**job.settings["signal"]), Run(**job.settings["run"])
        root, earlier = Path(job.params["root"]), snakemake.input.signals
        signal = steps.apply(Signal.from_dataset(read_result(Path(earlier[0]))) if earlier else read_signal(root, run))
        job.save(snakemake.output.result, signal.to_dataset())


if __name__ == "__main__":
    main(globals()["snakemake"])
