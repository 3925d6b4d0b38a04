"""One decomposition for a session's runs: its jobs, and when they are redone."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cingulum.data.signals import Signal
from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from eyes import RATE, recording
from lab import PROJECT, TEN_TWENTY, load, run_here, small_study, snakemake, surveyed, write_run

RUNS = {"01": [f"ses-{session}_task-go_run-{run}" for session in "ab" for run in "12"], "02": ["task-go_run-1"]}
FITS = {"01_ses-a", "01_ses-b", "02"}


def write(subject, run, seed):
    """Only the first run of a session has blinks, and Fp1 is bad in the second."""
    is_first = run.endswith("1")
    data = recording(np.random.default_rng(seed), seconds=32, blinks=10 * is_first).data
    write_run(Path("bids"), subject, data, names=TEN_TWENTY, rate=RATE, run=run, bad=() if is_first else ["Fp1"])


@pytest.fixture(autouse=True)
def sessions(here):
    for subject, runs in RUNS.items():
        for seed, run in enumerate(runs):
            write(subject, run, seed)


def study(*, after=False, window=(0, 0.8), **ica):
    steps = [{"reference": "average"}, {"ica": {"per": "session", "components": 8} | ica}]
    signals = {"raw": {"steps": steps}}
    if after:
        signals = {"first": {"steps": steps[:1]}, "raw": {"after": "first", "steps": steps[1:]}}
    return small_study(signals=signals, epochs__go__window=list(window), analyses={}, tests={})


def planned(study):
    return make_plan(parse_study(study), PROJECT / "scripts")[0].jobs


def recipes(study):
    """Of the fits, by session, and of the cleaned signals, by run."""
    found = {re.search(r"eeg/sub-(.*)_desc-raw_", path): job for path, job in planned(study).items()}
    return {match[1]: job.params["recipe"] for match, job in found.items() if match}


def redone(before, study):
    return {name for name, recipe in recipes(study).items() if recipe != before[name]}


def signal(run):
    return Signal.from_dataset(load(f"out/sub-01/eeg/sub-01_{run}_desc-raw_signal.nc"))


def removed(run):
    return [number for number, component in enumerate(signal(run).components, start=1) if component.reason]


@pytest.mark.parametrize("after", [False, True])
def test_only_what_a_change_concerns_is_redone(after):
    before = recipes(study(after=after))
    session = {"01_ses-a_task-go_run-1", "01_ses-a_task-go_run-2"}
    assert {name for name in before if "task" not in name} == FITS
    assert not redone(before, study(after=after, window=(0, 0.5)))
    assert redone(before, study(after=after, runs={"sub-01_ses-a": {"remove": 2}})) == session
    assert redone(before, study(after=after, runs={"sub-01_ses-a_task-go_run-2": {"remove": 2}})) == {max(session)}
    assert redone(before, study(after=after, components=7)) == set(before)
    write("01", "ses-a_task-go_run-2", seed=9)
    assert redone(before, study(after=after)) == {"01_ses-a", *session}
    for path in Path("bids").rglob("sub-01_ses-a_task-go_run-2*"):
        path.unlink()
    assert redone(before, study(after=after)) == {"01_ses-a", min(session)}


def test_runs_lose_the_same_components_also_by_choice_and_after_another_signal():
    first, second, other, _ = RUNS["01"]
    run_here(study())
    assert removed(first) == removed(second) == [1]
    assert "eye, " in Path("out/report.html").read_text()
    cleaned = signal(second)
    of_other_session = removed(other)

    run_here(study(after=True), report=False)
    assert_array_equal(signal(second).data, cleaned.data)

    choices = {"sub-01_ses-a": {"remove": [signal(first).components[2].id, 4]}, f"sub-01_{second}": {"keep": 1}}
    assert "holds for that run alone" in surveyed(study(runs=choices), read_samples=False)[1]
    run_here(study(after=True, runs=choices), report=False)
    assert (removed(first), removed(second), removed(other)) == ([1, 3, 4], [3, 4], of_other_session)


def test_mistakes_are_named():
    assert "Did you mean 'sub-01_ses-" in surveyed(study(runs={"sub-01_ses-c": {}}), read_samples=False)[0]
    assert "no run 'sub-01_ses-a'" in surveyed(study(per="run", runs={"sub-01_ses-a": {}}), read_samples=False)[0]
    with pytest.raises(Exception, match="only one step of a signal can span a session"):
        parse_study(small_study(signals__raw__steps=[{"ica": {"per": "session"}}] * 2))


def test_a_long_fit_is_a_cluster_job_of_its_own_and_is_sized_by_its_runs():
    jobs = planned(study(iterations=100_000))
    fit, single = (jobs[f"out/sub-{name[:2]}/eeg/sub-{name}_desc-raw_ica.nc"] for name in ("01_ses-a", "02"))
    run = jobs["out/sub-01/eeg/sub-01_ses-a_task-go_run-1_desc-raw_signal.nc"]
    assert (fit.short, run.short, run.long_jobs_before) == (False, True, 1)
    assert fit.seconds == pytest.approx(2 * single.seconds, rel=0.1)
    assert fit.mem_mb > single.mem_mb


def test_snakemake_fits_each_session_once():
    output = snakemake(study(after=True), "--dry-run", cores=1).stdout
    assert re.search(rf"^fit_session +{len(FITS)}$", output, re.MULTILINE)
