"""Selecting and averaging a part of a result."""

import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumError
from cingulum.data.channels import Channel
from cingulum.inference.group.findings import findings
from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import ERP, SPECTRAL, noise

pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")


def test_a_test_selects_and_averages_first(group):
    analysis = analysis_of("mvar", window={"length": 0.3, "step": 0.1}, **SPECTRAL)
    whole = group_stats(group, analysis, "gc_spectral", shuffles=19).condition_mean
    select = {"pairs": [["a", "b"]], "freq": {"low": [5, 10], "high": [15, 25]}, "time": [0.2, 0.4]}
    first_level = group_stats(group, analysis, "gc_spectral", select=select, average=["time", "pair"], shuffles=19)
    expected = whole.sel(source="a", target="b", time=[0.25, 0.35], freq=[5, 10]).mean(["time", "freq"])
    assert list(first_level.freq) == ["low", "high"]
    assert_allclose(first_level.condition_mean.sel(freq="low"), expected)
    assert [finding.labels for finding in findings(first_level)] == [{"freq": ["low"]}, {"freq": ["high"]}]


def test_what_cancels_exactly_is_no_finding(rng):
    data = rng.standard_normal((9, 8, 5, 200))
    subjects = [epochs_of(each - each.mean(axis=1, keepdims=True), 4) for each in data]
    assert (group_stats(subjects, analysis_of("erp"), "erp", average=["node"], correction="none").p == 1).all()


def test_regions_average_the_pairs_between_them(rng):
    subjects = [epochs_of(each, 10) for each in noise(rng, 3, nodes=4, samples=60)]
    analysis = analysis_of("mvar", order=1)
    by_region = group_stats(
        subjects,
        analysis,
        "gc",
        select={"regions": {"front": ["a", "b"], "back": ["c", "D"]}},
        correction="none",
        p_values="student",
    )
    plain = group_stats(
        subjects,
        analysis,
        "gc",
        select={"source": ["a", "b"], "target": ["c", "d"]},
        average=["pair"],
        correction="none",
        p_values="student",
    )
    assert_allclose(by_region.statistic.sel(source="front", target="back"), plain.statistic)
    assert by_region.p.sel(source="back", target="back").isnull().all()


def test_regions_need_no_positions_but_one_unit(rng):
    data, regions = noise(rng, 7), {"regions": {"first": ["a", "b"], "second": ["b"]}}
    assert group_stats([epochs_of(each, 10) for each in data], ERP, "erp", select=regions).sizes["node"] == 2
    channels, both = [Channel("a", "mag"), Channel("b", "grad")], analysis_of("erp", nodes=["a", "b"])
    with pytest.raises(CingulumError, match="nodes in T or T/m cannot form regions"):
        group_stats([epochs_of(each, 10, channels=channels) for each in data], both, "erp", select=regions)
