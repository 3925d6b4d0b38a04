"""The tools that hold results against what was planted, and the report of phases and latencies, on one small study."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cingulum.study.document import read_document
from cingulum.study.loading import parse_study
from lab import PROJECT, RATE, run_here, small_study, write_run
from planted.claims import Control, Planted, claims_of, problems, stats_in, table
from planted.pools import only, pool_error, rate_of, stored_tests

CONTRAST = {"analysis": "wave", "measure": "erp", "contrast": ["error", "correct"]}
STUDENT = {"average": ["time"], "p_values": "student", "correction": "none"}
BUMP = Planted("wave", "A positivity", "At Fz", at={"node": "Fz", "time": (0.2, 0.3)})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Eight subjects. After an error, Fz has a bump at 0.25 s, Cz one at 0.45 s, and Oz a fixed phase at 10 Hz."""
    folder = tmp_path_factory.mktemp("claims")
    rng = np.random.default_rng(0)
    for subject in range(1, 9):
        data = rng.standard_normal((4, 32 * RATE))
        for onset in range(RATE, 31 * RATE, 3 * RATE):
            for row, start in enumerate(np.array([15, 35]) + rng.integers(-1, 2)):
                data[row, onset + start : onset + start + 21] += 6 * np.hanning(21)
            data[3, onset : onset + 80] += np.cos(2 * np.pi * 10 * np.arange(80) / RATE + subject)
        write_run(folder / "bids", f"{subject:02d}", 1e-6 * data)
    document = small_study(
        dataset__root=str(folder / "bids"),
        results=str(folder / "out"),
        analyses={
            "wave": {"method": "erp", "epochs": "go", "nodes": ["Fz", "Cz", "Pz"]},
            "alpha": {"method": "morlet", "epochs": "go", "freqs": [10], "cycles": 3, "crop": [0.2, 0.6]},
        },
        tests={
            "wave": CONTRAST | {"neighbours": False},
            "each": CONTRAST | {"kind": "within", "latencies_by": "node", "min_duration": 0.05},
            "phase": CONTRAST | {"kind": "phase", "analysis": "alpha", "measure": "itc", "select": {"node": "Oz"}},
            "control": CONTRAST | {"select": {"node": "Pz"}, **STUDENT},
            "planned": CONTRAST | {"select": {"node": "Fz", "time": [0.2, 0.3]}, **STUDENT},
            "hopeless": CONTRAST | {"select": {"node": "Pz"}, "permutations": 19, "alpha": 0.001},
        },
    )
    run_here(document, report=False)
    return document


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "found"),
        ({"sign": -1}, "reversed"),
        ({"at": {"node": "Fz", "time": (0.6, 0.7)}}, "missed"),
        ({"at": {"node": "Fz", "time": (0.29, 0.35)}}, "peaks elsewhere"),
        ({"at": {"node": "Fz", "time": (0.29, 0.35)}, "peak": False}, "found"),
        ({"at": {"time": (0.2, 0.3)}, "each": "node"}, "found in 1 of 3"),
        ({"test": "each", "each": "subject"}, "found"),
        ({"test": "phase", "at": {}}, "found"),
    ],
)
def test_a_claim_holds_only_in_its_place_and_direction(study, changes, verdict):
    claim = replace(BUMP, **changes)
    assert claim.outcome(stats_in(study["results"], claim.test)).verdict == verdict


def test_a_place_that_the_test_lacks_is_an_error(study):
    with pytest.raises(ValueError, match="no node"):
        replace(BUMP, at={"node": "Oz"}).outcome(stats_in(study["results"], "wave"))


def test_problems_are_misses_tests_without_a_claim_and_controls_that_cannot_fail(study):
    claims = [BUMP, replace(BUMP, sign=-1), Control("control", "None"), Control("hopeless", "None")]
    found = problems(claims, study["results"], ["wave", "each", "control", "hopeless"])
    assert [text.partition(" (")[0] for text in found] == [
        "each: no claim",
        "wave: reversed",
        "hopeless: cannot reject",
    ]
    assert "| A positivity | `wave` | At Fz | Found (+" in table(claims, {"Quick": study["results"]})


def test_a_pool_gives_power_and_false_positives(study):
    stored = stored_tests(study)
    assert rate_of(*stored["planned"], size=4, groups=20).share == 1
    assert rate_of(*stored["each"], size=4, groups=20).share == 1
    assert rate_of(*stored["control"], size=4, groups=100).share < 0.3


def test_the_error_of_a_pools_rate_covers_its_spread_over_pools(rng):
    rates, errors = [], []
    for values in rng.standard_normal((150, 60)):
        members = rng.permuted(np.tile(np.arange(60) < 10, (1000, 1)), axis=1)
        rejected = 1.0 * (abs(members @ values) > np.sqrt(10) * stats.norm.isf(0.025))
        rates.append(rejected.mean())
        errors.append(pool_error(members, rejected))
    assert np.mean(rates) == pytest.approx(0.05, abs=0.01)
    assert 0.9 < np.sqrt(np.mean(np.square(errors))) / np.std(rates) < 1.7


def test_the_report_shows_phases_and_latencies(study):
    page = (run_here(only(study, ["each", "phase"])) / "report.html").read_text()
    for text in ("Phase differed between error and correct at Oz", "In Fz, the difference began at 0.", "Cz − Fz"):
        assert text in page


@pytest.mark.parametrize("name", ["bastin2016", "cohen2013", "polomac2015", "zavala2014", "zhang2015"])
def test_a_papers_controls_make_a_study_and_its_claims_name_its_tests(name):
    document = read_document(PROJECT / f"config/studies/{name}.yaml")
    controls = [test for test in document["tests"] if test.startswith("control_")]
    smaller = parse_study(only(document, controls))
    assert set(controls) <= set(smaller.tests) < set(document["tests"])
    if (PROJECT / f"tests/planted/{name}.py").exists():
        assert {claim.test for claim in claims_of(name)} == set(document["tests"])


def test_a_test_may_miss_only_if_another_asserts_its_effect(study):
    excused = replace(BUMP, sign=-1, instead="each")
    assert problems([excused], study["results"], ["wave"]) == ["wave: no test asserts its effect"]
    assert problems([excused, replace(BUMP, test="each")], study["results"], ["wave"]) == []
