"""Plant a link in relabelled trials, and count how often one contrast finds it."""

from types import SimpleNamespace
from typing import Any

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.subject_data import SubjectData, read_subject_data
from cingulum.inference.base import parse_test
from cingulum.inference.calibration.power import Planting
from cingulum.inference.calibration.settings import Calibration
from cingulum.inference.group.second_level import GroupTest
from cingulum.runtime.jobs import running


def main(snakemake: Any) -> None:
    with running(snakemake.params.job, snakemake.log[0]) as job:
        own = job.settings
        test = parse_test(own["test"])
        assert isinstance(test, GroupTest)
        analysis = parse_analysis(own["analysis"])

        def subject_data_of(subject: str) -> SubjectData:
            return read_subject_data(analysis, SimpleNamespace(**job.params["files"][subject]), own["draws"][subject])

        settings = Calibration(**own["calibration"])
        subjects = list(own["draws"])
        planting = Planting(
            settings, test, analysis, own["equalized"], subject_data_of, subjects, own["seed"], own["name"]
        )
        job.save(snakemake.output.result, planting.shares())


if __name__ == "__main__":
    main(globals()["snakemake"])
