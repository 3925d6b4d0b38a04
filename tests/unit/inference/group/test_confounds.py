"""What is shown beside a difference in connectivity."""

import pytest

from trials import analysis_of, group_stats
from validation.worlds import World


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_a_doubled_gain_shows_as_the_power_beside_the_test(rng):
    subjects = [World(gain_x=2).subject(rng) for _ in range(8)]
    stats = group_stats(subjects, analysis_of("mvar", order=5), "gc", select={"source": "a", "target": "b"})
    assert stats.beside_site.to_numpy().tolist() == ["a", "b", "a → b"]
    # Four times the power differs by 3, where the mean is 2.5.
    assert stats.beside_effect[:2].to_numpy() == pytest.approx([0, 120], abs=8)
