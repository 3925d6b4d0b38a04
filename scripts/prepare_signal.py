"""Read one run and apply a signal's steps."""

from pathlib import Path
from typing import Any

from cingulum.bids.recording import read_signal
from cingulum.bids.run import Run
from cingulum.data.channel_status import HEADER, status_rows
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SignalSettings, applied
from cingulum.preprocess.component_ids import hold_numbers_to_record
from cingulum.runtime.jobs import running
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result, write_table


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        steps = SignalSettings(**job.settings["signal"])
        run = Run(**job.settings["run"])
        root = Path(job.params["root"])
        earlier = snakemake.input.signals
        signal = Signal.from_dataset(read_result(Path(earlier[0]))) if earlier else read_signal(root, run)
        fit = read_result(Path(snakemake.input.fit[0])) if snakemake.input.fit else None
        decompositions = []
        for step in steps.steps:
            signal = applied(step, signal, fit)
            if step.name == "ica":
                decompositions.append(signal.components)
        hold_numbers_to_record(Path(Paths.components(snakemake.output.result)), decompositions)
        write_table(Path(snakemake.output.table), HEADER, status_rows(signal))
        job.save(snakemake.output.result, signal.to_dataset())


if __name__ == "__main__":
    main(globals()["snakemake"])
