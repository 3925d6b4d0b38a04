"""What is shown beside a difference in connectivity."""

import pytest

from cingulum.analyses.result import analyse
from cingulum.inference.base import conclude
from cingulum.inference.in_memory import Files, as_subject_files
from trials import analysis_of
from validation.rates import make_test
from validation.worlds import World


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
@pytest.mark.parametrize(
    ("world", "doubted"), [(World(coupling=0, mixing_x=0.4, noise=2), True), (World(coupling_x=0.2), False)]
)
def test_time_reversal_doubts_mixing_and_not_true_coupling(world, doubted, rng):
    analysis = analysis_of("mvar", order=5, measures=["gc"])
    files = {str(index): Files(analyse(analysis, world.subject(rng)), None) for index in range(8)}
    result = conclude(make_test("gc", select={"source": "a", "target": "b"}), as_subject_files("t", 0, files))
    assert result.p.min() < 0.05
    assert ("Time reversal does not confirm" in result.attrs["cautions"]) == doubted
