"""Whether a study's tests can show the link that it plants, as far as that is known before any sample is read."""

from collections.abc import Sequence

from cingulum.analyses.base import Analysis
from cingulum.analyses.methods.mvar.settings import Mvar
from cingulum.core.errors import CingulumError, warn
from cingulum.inference.calibration.coverage import Coverage
from cingulum.inference.calibration.link import Link, link_for
from cingulum.inference.calibration.power import with_both_nodes
from cingulum.inference.calibration.settings import Plant
from cingulum.inference.group.second_level import GroupTest
from cingulum.plan.messages import Messages
from cingulum.plan.subject_survey import SubjectSurvey
from cingulum.study.consistency import planted_tests
from cingulum.study.model import Study


def check_planting(study: Study, subjects: Sequence[SubjectSurvey], messages: Messages) -> None:
    """A contrast that cannot take the link is a warning. If none can, the study has a problem."""
    plant = study.calibration.plant if study.calibration else None
    if not plant or messages.problems:  # then the layouts are incomplete
        return
    names = planted_tests(study)
    reasons = {}
    for name in names:
        with messages.of_study(f"calibration.plant, tests.{name}: "):
            try:
                _check_test(plant, study, name, [subject for subject in subjects if name in subject.cells])
            except CingulumError as reason:
                reasons[name] = f"calibration.plant, tests.{name}: {reason}"
    if len(reasons) == len(names):
        messages.problems.extend(reasons.values())
    else:
        messages.warnings.extend(f"{reason} This test gets no link." for reason in reasons.values())


def _check_test(plant: Plant, study: Study, name: str, subjects: Sequence[SubjectSurvey]) -> None:
    test = study.tests[name]
    assert isinstance(test, GroupTest)
    analysis = study.analyses[test.analysis]
    holding = with_both_nodes(plant, {subject.label: subject.layouts[test.analysis] for subject in subjects})
    links = [link_for(plant, test, analysis, layout.info) for layout in holding.values()]
    Coverage(links[0], test, analysis, next(iter(holding.values())))  # for its checks
    if len(holding) < test.least_subjects():
        raise CingulumError(f"too few subjects have both {plant.source} and {plant.target}.")
    if any(not test.least_subjects() <= size <= len(subjects) for size in plant.subjects or ()):
        raise CingulumError(
            f"`subjects` must lie between {test.least_subjects()} and the {len(subjects)} that take part. "
            "Taking a subject twice would overstate what a larger study finds."
        )
    _warn_of_timing(links[0], analysis)


def _warn_of_timing(link: Link, analysis: Analysis) -> None:
    if isinstance(analysis, Mvar) and link.lag > analysis.largest_order:
        warn(
            f"the delay of {link.lag} samples lies beyond the model's order, {analysis.largest_order}. "
            "The model may miss the link, or show it in reverse."
        )
    if link.is_on.sum() / link.axis.rate < 3 * link.filter_delay:
        warn(
            f"the link's filter takes about {link.filter_delay:.2g} s to build up, which is much of the time that the "
            "link is on. Widen the band, or lengthen the epochs."
        )
