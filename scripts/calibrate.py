"""Rerun one contrast with shuffled labels, and count how often it rejects."""

from types import SimpleNamespace
from typing import Any

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.subject_data import SubjectData, read_subject_data
from cingulum.inference.base import parse_test
from cingulum.inference.calibration.false_positives import calibrate
from cingulum.inference.calibration.settings import Calibration
from cingulum.runtime.jobs import running


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        own = job.settings
        test = parse_test(job.settings["test"])
        analysis = parse_analysis(own["analysis"])

        def subject_data_of(subject: str) -> SubjectData:
            return read_subject_data(analysis, SimpleNamespace(**job.params["files"][subject]), own["draws"][subject])

        settings = Calibration(**own["calibration"])
        names = (own["seed"], own["name"])
        rates = calibrate(settings, test, analysis, own["equalized"], subject_data_of, list(own["draws"]), names)
        job.save(snakemake.output.result, rates)


if __name__ == "__main__":
    main(globals()["snakemake"])
