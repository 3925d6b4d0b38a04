"""Write the report, and describe the results folder."""

from pathlib import Path
from typing import Any

from cingulum.jobs import running
from cingulum.report.derivatives import dataset_description, resolved
from cingulum.report.page import stored_warnings, write_report
from cingulum.storage import write_text
from cingulum.study.model import parse_study


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        study = parse_study(job.params["study"])
        warnings = stored_warnings(job.params["titles"], map(Path, snakemake.input.results))
        write_text(Path(snakemake.output.study), resolved(study))
        write_text(Path(snakemake.output.description), dataset_description())
        page, folder = Path(snakemake.output.result), Path(snakemake.output.methods).parent
        write_report(
            study, job.settings["runs"], job.settings["warnings"] + warnings, job.params["recipe"], page, folder
        )


if __name__ == "__main__":
    main(globals()["snakemake"])
