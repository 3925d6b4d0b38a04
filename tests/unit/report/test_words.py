import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from cingulum.inference.group.findings import findings
from cingulum.report.figures.effects import _even_ticks
from cingulum.report.labelled import _level
from cingulum.report.text.rules import condition_in_words, quantity_in_words
from cingulum.report.text.sentences import sentences
from cingulum.report.words import mean_and_range, rounded
from cingulum.study.labels import Labels


@given(st.floats(1e-12, 1e9), st.sampled_from([-1, 1]))
def test_a_rounded_number_lies_within_a_twentieth_of_its_value(size, sign):
    assert float(rounded(sign * size).replace("−", "-")) == pytest.approx(sign * size, rel=0.0501)


def test_numbers_read_as_in_a_paper():
    assert [rounded(value) for value in (-0.0977, 6.0, 1234.5, 0, 9.51)] == ["−0.098", "6", "1234", "0", "9.5"]
    assert mean_and_range([21, 36]) == "28.5 (range 21 to 36)"
    assert mean_and_range([4, 4]) == "4"


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("trial_type in ['loss', 'win']", "the event type was “loss” or “gain”"),
        ("side not in ['a', 'b']", "the side was none of “a” and “b”"),
        ("next.outcome != 'n/a'", "the outcome of the next trial was not missing"),
        ("0.2 < cue.delay <= 1", "0.2 was below the interval to the cue and the interval to the cue was at most 1 s"),
        ("a and (b or not c)", "the a was true and (the b was true or it was not so that the c was true)"),
        ("(x + 1) * -y > 2", "(the x plus 1) times minus the y was above 2"),
        ("previous.target.side == 'left'", "the side of the target of the previous trial was “left”"),
    ],
)
def test_an_expression_becomes_words(expression, words):
    assert condition_in_words(expression, Labels({"win": "gain"})) == words


def test_a_condition_as_a_quantity_is_a_rate():
    assert quantity_in_words("outcome == 'error'", Labels()) == "whether the outcome was “error”"


def stats_of(effect):
    found = (effect > 0).astype(int)
    variables = {"effect": effect.assign_attrs(units="V"), "statistic": effect, "p": 1 - 0.99 * found, "finding": found}
    texts = {"measure": "power", "effect": "a − b", "claims": '["rose", "fell"]', "directions": '["up", "down"]'}
    return xr.Dataset(variables | {"n_subjects": 0 * found + 9}, attrs=texts | {"mirror": "", "averaged": {}})


def test_a_finding_first_says_where_it_peaks_and_how_large_it_is_there():
    effect = xr.DataArray(
        np.full((2, 3, 3), 1e-6), {"node": ["Fz", "Cz"], "freq": [2, 6.08, 30], "time": [-0.0977, 0.301, 0.699]}
    )
    effect.loc["Cz", 6.08, 0.301] = 19e-6
    stats = stats_of(effect)
    assert sentences(findings(stats)[0], stats, {}, "cluster") == (
        "power rose, most at Cz at 6.1 Hz and 0.3 s (a − b: +19 µV; 9 subjects; corrected p = 0.01).",
        "The cluster covered Fz and Cz, 2 to 30 Hz and −0.1 to 0.7 s (mean +2 µV).",
    )


def test_the_centre_of_a_single_window_is_no_time():
    stats = stats_of(xr.DataArray([[3e-6]], {"node": ["Oz"], "time": [1.0]}))
    assert sentences(findings(stats)[0], stats, {}, "max") == (
        "power rose at Oz (a − b: +3 µV; 9 subjects; p = 0.01).",
        "",
    )


@pytest.mark.parametrize("freqs", [np.geomspace(2, 107.7, 47), np.geomspace(4, 30, 12), np.arange(2.0, 49, 2)])
def test_ticks_lie_at_round_frequencies_and_at_their_own_rows(freqs):
    places, texts = _even_ticks(freqs)
    assert len(texts) >= 3
    assert all(text.isdigit() for text in texts)
    np.testing.assert_allclose(np.interp(places, np.arange(len(freqs)), freqs), list(map(float, texts)))


@pytest.mark.parametrize(("directed", "link"), [(True, "→"), (False, "↔")])
def test_an_anovas_level_takes_the_labels_of_both_nodes_of_a_pair(directed, link):
    label = Labels({"a": "errors", "stn": "the nucleus"})
    assert _level("a, left_frontal → stn", label, directed=directed) == f"errors, left frontal {link} the nucleus"
