"""What the correction of a map counts, and what it can reach."""

import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumWarning
from cingulum.inference.group.findings import findings
from trials import analysis_of, group_stats
from unit.inference.examples import SPECTRAL

pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")


def test_a_measure_without_direction_is_tested_once_for_each_pair(group):
    result = group_stats(group, analysis_of("mvar", **SPECTRAL), "coherence", correction="bonferroni")
    assert_allclose(result.p.sel(source="b", target="a"), 3 * 2 / 512)
    assert len(findings(result)) == 1


def test_a_test_that_cannot_reach_alpha_says_so(group):
    with pytest.warns(CingulumWarning, match="the smallest corrected p that this test can reach is 0.0625"):
        group_stats(group[:5], analysis_of("mvar", order=2), "gc")
