"""Each check casts doubt where its trap is, and leaves a true finding alone."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats as scipy_stats

from cingulum.inference.group.findings import findings_table
from trials import analysis_of, epochs_of, group_stats
from validation.doubts import found_and_undoubted
from validation.generator import RATE, THETA, Brain, models, two_conditions
from validation.rates import make_test, pool_of
from validation.worlds import World

pytestmark = pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")


def first_row(stats):
    header, rows = findings_table(stats)
    return dict(zip(header, rows[0], strict=True))


CELL = THETA | {"correction": "max", "shuffles": 39}


def changed_in_x(rng, count=12, **changes):
    brains = [Brain.drawn(rng) for _ in range(count)]
    return [two_conditions(replace(brain, **changes), brain, rng, (60, 120)) for brain in brains]


def test_most_true_findings_carry_no_doubt(rng):
    test = make_test("gc_spectral", **CELL)
    pool = pool_of(test, models(), changed_in_x(rng, 80, coupling=0.12), checked=True)
    found, undoubted = found_and_undoubted(test, pool, rng, studies=100)
    assert found > 0.9
    assert undoubted > 0.75 * found


def test_an_evoked_response_that_the_model_never_sees_changes_no_check(rng):
    subjects = changed_in_x(rng, 8, coupling=0.16)
    plain = group_stats(subjects, models(), "gc_spectral", **CELL)
    for each in subjects:
        each.epochs.data[:60, 0] += 10 * np.sin(2 * np.pi * 6 * np.arange(60) / RATE)
    evoked = group_stats(subjects, models(), "gc_spectral", **CELL)
    assert evoked.beside_effect[0] > 100
    assert evoked.check_note.equals(plain.check_note)
    assert (first_row(evoked)["not_taken"], first_row(evoked)["interval"]) == ("trial_order;sweep", "confidence")


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"drive": 1.4}, "source_power"),
        ({"theta": 8.5}, "source_power"),
        ({"white_a": 3}, "broadband_power"),
        ({"own": 2}, "target_noise"),
    ],
)
def test_power_and_noise_are_doubted_by_name(rng, changes, doubt):
    row = first_row(group_stats(changed_in_x(rng, **changes), models(), "gc_spectral", **CELL))
    assert doubt in row["doubts"].split(";")
    assert "does not show a change in coupling" in row["claim"]


@pytest.mark.parametrize(
    ("world", "doubted"), [(World(coupling=0, mixing_x=0.4, noise=2), True), (World(coupling_x=0.2), False)]
)
def test_time_reversal_doubts_mixing_and_not_true_coupling(world, doubted, rng):
    subjects = [world.subject(rng) for _ in range(8)]
    stats = group_stats(subjects, analysis_of("mvar", order=5), "gc", select={"source": "a", "target": "b"})
    assert first_row(stats)["doubts"].count("time_reversal") == doubted


def test_a_low_pass_filter_leaves_the_broadband_check_untaken(rng):
    subjects = []
    for each in (World(coupling_x=0.3).subject(rng) for _ in range(7)):
        subjects.append(replace(each, epochs=replace(each.epochs, info=replace(each.epochs.info, passband=(0, 20)))))
    assert "broadband_power" in first_row(group_stats(subjects, analysis_of("mvar", order=5), "gc"))["not_taken"]


def test_a_finding_that_one_subject_carries_is_doubted(rng):
    data = rng.standard_normal((6, 40, 1, 2))
    data[4, :20] += 6
    settings = {"scheme": "trials", "permutations": 199, "correction": "max", "average": ["time"]}
    stats = group_stats([epochs_of(each, 20) for each in data], analysis_of("erp"), "erp", **settings)
    assert first_row(stats)["doubts"] == "one_subject"
    assert stats.check_note.sel(check="one_subject").item().endswith("without sub-04")
    data[:, :20] += 2
    stats = group_stats([epochs_of(each, 20) for each in data], analysis_of("erp"), "erp", **settings)
    assert first_row(stats)["passed"] == "one_subject"


def test_one_of_two_patients_cannot_carry_a_finding_unnoticed(rng):
    data = rng.standard_normal((2, 40, 1, 2))
    data[1, :20] += 4
    settings = {"scheme": "trials", "permutations": 199, "correction": "max", "average": ["time"]}
    stats = group_stats([epochs_of(each, 20) for each in data], analysis_of("erp"), "erp", **settings)
    assert stats.check_note.sel(check="one_subject").item().endswith("without sub-01")


def test_too_few_subjects_pass_no_check_of_power(rng):
    settings = THETA | {"scheme": "trials", "permutations": 99, "correction": "max"}
    row = first_row(group_stats(changed_in_x(rng, 3, coupling=0.2), models(), "gc_spectral", **settings))
    assert not {"source_power", "broadband_power", "target_noise"} & set(row["passed"].split(";"))


def test_a_source_that_differs_only_in_the_baseline_is_doubted(rng):
    subjects = []
    for brain in (Brain.drawn(rng, coupling=0.15) for _ in range(10)):
        baseline = np.concatenate([replace(brain, drive=0.5).trials(40, rng), brain.trials(40, rng)])
        subjects.append(epochs_of(np.concatenate([baseline, brain.trials(80, rng)], axis=-1), 40))
    analysis = models(window={"length": 0.6, "step": 0.6}, baseline=[0, 0.6])
    settings = CELL | {"select": THETA["select"] | {"time": [0.6, 1.2]}}
    assert "source_power" in first_row(group_stats(subjects, analysis, "gc_spectral", **settings))["doubts"]


def test_noisier_patients_are_doubted(rng):
    brains = [Brain.drawn(rng, noise_a=noise) for noise in [3] * 8 + [1.5] * 8]
    subjects = [two_conditions(brain, brain, rng, (100, 4)) for brain in brains]
    cells = [{"group": name} for name in ["patient"] * 8 + ["control"] * 8]
    settings = {"kind": "groups", "groups": ["patient", "control"], "conditions": ["x"], "correction": "max"}
    stats = group_stats(subjects, models(), "gc_spectral", cells, **settings, **THETA)
    assert "broadband_power" in first_row(stats)["doubts"]


def test_the_interval_is_students_and_only_describes_a_cell_that_was_picked(rng):
    data = rng.standard_normal((9, 10, 1, 3))
    data[:, :5, :, 1] += 3
    stats = group_stats([epochs_of(each, 5) for each in data], analysis_of("erp"), "erp", correction="max")
    expected = scipy_stats.ttest_rel(data[:, :5].mean(axis=1), data[:, 5:].mean(axis=1)).confidence_interval()
    assert_allclose([stats.effect_low, stats.effect_high], expected)
    assert first_row(stats)["interval"] == "descriptive"
