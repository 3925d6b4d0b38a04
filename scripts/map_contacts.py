"""Count the patients with a significant contact near each voxel."""

from pathlib import Path
from typing import Any

from cingulum.inference.group.brain_maps import BrainMap, as_nifti, count_subjects
from cingulum.runtime.jobs import running
from cingulum.store.storage import write_bytes


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        settings = BrainMap(**job.settings["map"])
        subjects = job.settings["subjects"]
        files = list(map(Path, snakemake.input.first_levels))  # test by test, each for all subjects
        counts = count_subjects(settings, {label: files[i :: len(subjects)] for i, label in enumerate(subjects)})
        write_bytes(Path(snakemake.output.image), as_nifti(counts))
        job.save(snakemake.output.result, counts)


if __name__ == "__main__":
    main(globals()["snakemake"])
