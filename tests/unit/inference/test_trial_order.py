"""Tests allow for when their conditions came, or say that they cannot."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cingulum import CingulumError
from cingulum.analyses.result import analyse
from cingulum.data.timeline import Timeline
from cingulum.inference.exchange import exchange_of
from cingulum.inference.subject.first_level import run_first_level
from cingulum.inference.subject.shuffles import Shuffles
from lab import load, run_here, small_study, surveyed, write_run, write_tsv
from trials import analysis_of, group_stats, session_of
from validation.order import late_among_eighty, overlapping_rest, without_order

pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")
TRIALS = np.arange(80)
ERP = analysis_of("erp")


def exchange(in_x, runs=0 * TRIALS, step=2.0):
    rows = np.argsort(~in_x, kind="stable")
    return exchange_of(in_x.sum(), (~in_x).sum(), Timeline(runs, step * TRIALS, 1.0).take(rows))


@pytest.mark.parametrize(
    ("in_x", "runs", "step", "words"),
    [
        (TRIALS % 5 == 0, 0 * TRIALS, 2, "within stretches of each run"),
        (TRIALS % 5 == 0, TRIALS // 20, 2, "within runs"),
        (TRIALS % 40 < 20, TRIALS // 40, 2, "within runs"),
        (TRIALS < 20, TRIALS // 20, 2, "among all trials"),
        (TRIALS < 37, 0 * TRIALS, 2, "among all trials"),
        (TRIALS < 24, TRIALS // 24, 0.5, "in blocks of overlapping trials, among all trials"),
        (TRIALS % 5 == 0, 0 * TRIALS, 0.5, "within stretches of each run"),
    ],
)
def test_the_design_decides_what_is_shuffled(in_x, runs, step, words):
    assert exchange(in_x, runs, step).in_words() == words


def test_trials_at_irregular_times_move_alone_although_their_margins_overlap(rng):
    timeline = Timeline(0 * TRIALS, np.cumsum(rng.uniform(1.3, 1.9, 80)), 4.0)
    assert not exchange_of(24, 56, timeline).strata.has_blocks


def test_a_block_of_overlapping_pieces_lasts_six_windows():
    assert_array_equal(np.bincount(exchange(TRIALS < 24, step=0.5).strata.block)[:2], [12, 12])


@pytest.mark.parametrize("settings", [{}, {"scheme": "trials", "permutations": 199}])
def test_a_drift_does_not_pass_for_late_errors_and_a_true_effect_keeps_its_size(rng, settings):
    subjects = []
    for _ in range(16):
        in_x = late_among_eighty(rng)
        data = rng.normal(0, 0.5, (80, 2, 4)) + (TRIALS // 16)[:, None, None]
        data[in_x, 1] += 1
        subjects.append(session_of(data, in_x))
    settings = settings | {"correction": "max", "average": ["time"]}
    stats = group_stats(subjects, ERP, "erp", **settings)
    assert_allclose(stats.effect, [0, 1], atol=0.12)
    assert stats.p[1] < 0.01 < 0.05 < stats.p[0]
    assert "shuffled within stretches of each run" in stats.attrs["description"]
    assert stats.check_outcome.sel(check="trial_order") == "passed"
    unordered = group_stats(list(map(without_order, subjects)), ERP, "erp", **settings)
    assert unordered.p[0] < 0.01
    assert (unordered.check_outcome.sel(check="trial_order") == "not taken").all()


def test_a_plain_mean_stays_a_plain_difference_where_the_conditions_are_evenly_mixed(rng):
    data, in_x = rng.standard_normal((8, 80, 1, 3)), TRIALS % 5 == 2
    stats = group_stats([session_of(each, in_x) for each in data], ERP, "erp", correction="max")
    assert_allclose(stats.subject_effect, data[:, in_x].mean(axis=1) - data[:, ~in_x].mean(axis=1))


@pytest.mark.parametrize(("reversed_in", "outcome"), [(0, "failed"), (2, "failed"), (5, "passed")])
def test_blocks_in_a_fixed_order_are_doubted_and_balanced_ones_are_not(rng, reversed_in, outcome):
    orders = [TRIALS >= 40 if index < reversed_in else TRIALS < 40 for index in range(10)]
    subjects = [session_of(rng.standard_normal((80, 1, 2)) + in_x[:, None, None], in_x) for in_x in orders]
    stats = group_stats(subjects, ERP, "erp", correction="max")
    assert stats.check_outcome.sel(check="trial_order") == outcome


def test_a_t_test_over_trials_is_doubted_for_late_errors_and_its_shuffles_are_not(rng):
    orders = [late_among_eighty(rng) for _ in range(3)]
    subjects = [session_of(rng.standard_normal((80, 1, 2)) + 3 * in_x[:, None, None], in_x) for in_x in orders]
    for p_values, outcome in (("welch", "failed"), ("permutation", "passed")):
        stats = group_stats(subjects, ERP, "erp", kind="within", p_values=p_values, permutations=199)
        assert (stats.check_outcome.sel(check="trial_order") == outcome).all()


def test_overlapping_pieces_give_centred_scores_only_in_blocks(rng):
    shuffles = Shuffles(analysis="a", measure="gc", contrast=("x", "y"), count=39)
    subjects = [overlapping_rest(rng, 2, true=False) for _ in range(100)]

    def mean_score(own):
        files = [run_first_level(shuffles, analysis_of("mvar", order=6), each, rng)[0] for each in own]
        return np.mean([each.score.sel(source="b", target="a").item() for each in files])

    assert abs(mean_score(subjects)) < 0.3 < mean_score(map(without_order, subjects))  # three standard errors


def test_scaling_within_runs_removes_each_runs_gains(rng):
    data, runs = rng.standard_normal((80, 2, 50)), TRIALS // 20
    analysis = analysis_of("mvar", order=2, freqs=[10], measures=["gc", "dtf"], scale_runs=True)
    plain, scaled = (
        analyse(analysis, session_of(data * gains[runs], runs == 0, runs))
        for gains in (np.ones((4, 2, 1)), rng.lognormal(size=(4, 2, 1)))
    )
    assert_allclose(scaled.gc, plain.gc)
    assert_allclose(scaled.dtf, plain.dtf)
    assert scaled.node_power.units == "SD²/Hz"
    data[:20, 1] = 0
    with pytest.raises(CingulumError, match="'b' is flat in a whole run"):
        analyse(analysis, session_of(data, runs < 2, runs))


def test_check_knows_the_order_of_runs_from_scans_tsv(here):
    for subject in ("01", "02", "03", "04"):
        for task in ("closed", "open"):
            write_run(here / "bids", subject, run=f"task-{task}")
    conditions = {"error": "task == 'closed'", "correct": "task == 'open'"}
    study = small_study(epochs__go__conditions=conditions)
    assert "error came earlier than correct in 4 of 4 subjects" in surveyed(study)[1]
    assert (
        "earlier"
        not in surveyed(small_study(epochs__go__conditions=conditions, epochs__go__trial_order="arbitrary"))[1]
    )

    for subject in ("01", "02"):
        times = {"closed": "2020-01-01T11:00:00", "open": "2020-01-01T10:00:00.5Z"}
        rows = [(f"eeg/sub-{subject}_task-{task}_eeg.vhdr", time) for task, time in times.items()]
        write_tsv(Path(f"bids/sub-{subject}/sub-{subject}_scans.tsv"), ["filename", "acq_time"], rows)
    assert "earlier" not in surveyed(study)[1]
    result = load(run_here(study, report=False) / "sub-01/eeg/sub-01_desc-flow_mvar.nc")
    assert (result.trial_run_order == result.in_condition.sel(condition="error")).all()
