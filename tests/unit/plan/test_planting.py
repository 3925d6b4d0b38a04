"""What is refused before a link is planted."""

import pytest

from cingulum import CingulumError
from cingulum.plan.messages import Messages
from cingulum.plan.planting import check_planting
from cingulum.plan.survey import Survey
from cingulum.study.loading import parse_study
from lab import small_study

SPECTRAL = {
    "analyses__flow__measures": ["gc_spectral"],
    "analyses__flow__freqs": [5, 20],
    "tests__direction__measure": "gc_spectral",
}
NET = {"analyses__flow__measures": ["gc_net"], "tests__direction__measure": "gc_net"}


def study_with(plant, **changes):
    return small_study(calibration={"plant": {"source": "front", "target": "middle"} | plant}, **changes)


def checked(study):
    survey = Survey(parse_study(study))
    messages = Messages()
    check_planting(survey.written, survey.subjects, messages)
    return "\n".join(messages.problems), "\n".join(messages.warnings)


@pytest.mark.parametrize(
    ("plant", "changes", "problem"),
    [
        ({"source": "frnt"}, {}, "no node 'frnt'. Did you mean 'front'?"),
        ({"band": [30, 50]}, {}, "below the Nyquist frequency, 50 Hz"),
        ({"band": [20, 40]}, {"signals__raw__steps": [{"filter": {"lowpass": 30}}]}, "passband, 0 to 30 Hz"),
        ({"delay": 0.009}, {}, "under one sample"),
        ({"delay": 20}, {}, "leaves the link no time"),
        ({"window": [2, 3]}, {}, "leaves the link no time"),
        ({"subjects": [2, 3]}, {}, "between 2 and the 2 that take part"),
        ({"band": [8, 12]}, SPECTRAL, "covers no frequency from 8 to 12 Hz"),
        ({"window": [0.6, 0.8]}, {}, "covers no time from 0.6 to 0.8 s"),
        ({}, {"tests__direction__select": {"source": "middle"}}, "does not cover front → middle"),
        ({}, NET | {"tests__direction__average": "pair"}, "averages it away"),
        ({}, {"tests__direction__tail": "less"}, "does not look for a stronger link"),
    ],
)
def test_a_link_that_no_test_can_show_is_refused(bids, plant, changes, problem):
    assert problem in checked(study_with(plant, **changes))[0]


@pytest.mark.parametrize(
    ("plant", "changes", "problem"),
    [
        ({"target": "Front"}, {}, "A link needs two nodes"),
        ({"band": [0, 4]}, {}, "above 0 Hz"),
        ({}, {"tests": {}}, "no test could find the link"),
    ],
)
def test_some_mistakes_show_without_the_data(plant, changes, problem):
    with pytest.raises(CingulumError, match=problem):
        parse_study(study_with(plant, **changes))


def test_doubts_are_warnings(bids):
    assert checked(study_with({})) == ("", "")
    study = study_with({"delay": 0.05, "band": [5, 6]})
    study["tests"]["back"] = study["tests"]["direction"] | {"select": {"source": "middle"}}
    problems, warnings = checked(study)
    assert not problems
    assert "5 samples lies beyond the model's order, 2" in warnings
    assert "to build up" in warnings
    assert "tests.back: the test does not cover front → middle" in warnings
