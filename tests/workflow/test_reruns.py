"""Which jobs Snakemake runs after each kind of change, and that the folder then equals a clean run's."""

import os
import shutil
from pathlib import Path

import pytest
import yaml

from cingulum.plan.planner import make_plan
from cingulum.plan.recipes import code_files
from cingulum.study.loading import parse_study
from ctf_files import write_ctf
from lab import (
    NAMES,
    PROJECT,
    RATE,
    assert_same_results,
    jobs_in,
    load,
    run_here,
    samples,
    small_study,
    snakemake,
    write_run,
    write_sidecars,
    write_tsv,
)

GROUP = {"tests.direction", "report"}
STAGES = ["signals.raw", "epochs.go", "analyses.flow", "tests.direction"]
LONG_AGO = (1e9, 1e9)


def of(subjects, stages=STAGES):
    return {f"sub-{subject}, {stage}" for subject in subjects for stage in stages}


def assert_as_if_clean(study):
    shutil.rmtree("clean", ignore_errors=True)
    assert_same_results(Path("out"), run_here(study | {"results": "clean"}))


def outdated(study):
    """The jobs that Snakemake would be told to run. The tests above show that it runs just those."""
    plan, _ = make_plan(parse_study(study), PROJECT / "scripts")
    return {job.params["title"] for result, job in plan.jobs.items() if job.outdated or not Path(result).exists()}


def test_comments_key_order_and_spelt_out_defaults_rerun_nothing(finished):
    def backwards(value):
        return {key: backwards(value[key]) for key in reversed(value)} if isinstance(value, dict) else value

    text = yaml.safe_dump(backwards(small_study(analyses__flow__model="joint")), sort_keys=False)
    assert "Nothing to be done" in snakemake(f"# A comment\n{text}").stdout


def test_a_subject_added_and_removed(finished, bids):
    write_run(bids, "03")
    write_tsv(bids / "participants.tsv", ["participant_id"], [["sub-01"], ["sub-02"], ["sub-03"]])
    assert jobs_in(snakemake(small_study())) == of(["03"]) | GROUP
    assert_as_if_clean(small_study())

    shutil.rmtree(bids / "sub-01")
    output = snakemake(small_study())
    assert jobs_in(output) == GROUP
    assert "not part of this study any more" in output.stdout
    assert list(load(finished / "group/desc-direction_stats.nc").subject) == ["02", "03"]
    assert_as_if_clean(small_study())


def test_a_recording_changed_to_an_older_time_stamp(finished, bids):
    for path in write_run(bids, "02", samples(99)).parent.iterdir():
        os.utime(path, LONG_AGO)
    assert jobs_in(snakemake(small_study(), cores=1)) == of(["02"]) | GROUP
    assert_as_if_clean(small_study())


def test_a_setting_changed_and_changed_back(finished):
    for study in (small_study(tests__direction__shuffles=99), small_study()):
        assert jobs_in(snakemake(study)) == of(["01", "02"], STAGES[3:]) | GROUP
        assert_as_if_clean(study)
    assert "Nothing to be done" in snakemake(small_study()).stdout


def test_changed_numerics_rerun_their_stages_and_figure_code_no_estimate(finished, checkout):
    def edit(name):
        path = checkout / "workflow/cingulum" / name
        path.write_text(path.read_text() + "\nEDITED = True\n")

    edit("report/figures/effects.py")
    edit("spectral/morlet.py")
    assert jobs_in(snakemake(small_study(), home=checkout)) == {"report"}
    edit("mvar/granger.py")
    assert jobs_in(snakemake(small_study(), home=checkout)) == of(["01", "02"], STAGES[2:]) | GROUP
    assert jobs_in(snakemake(small_study())) == of(["01", "02"], STAGES[2:]) | GROUP
    assert_as_if_clean(small_study())


def test_data_and_results_can_move_without_snakemakes_records(finished, here, monkeypatch):
    elsewhere = here / "cluster"
    shutil.copytree("bids", elsewhere / "données brutes")
    shutil.copytree("out", elsewhere / "mes résultats")
    monkeypatch.chdir(elsewhere)
    moved = small_study(dataset__root="données brutes", results="mes résultats")
    assert "Nothing to be done" in snakemake(moved).stdout
    moved["tests"]["direction"]["correction"] = "max"
    assert jobs_in(snakemake(moved)) == GROUP


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, set()),
        ({"tests__direction__correction": "max"}, GROUP),
        ({"seed": 5}, of(["01", "02"], STAGES[3:]) | GROUP),
        ({"analyses__flow__order": 3}, of(["01", "02"], STAGES[2:]) | GROUP),
        ({"analyses__flow__measures": ["gc", "gc_net"]}, of(["01", "02"], ["analyses.flow"]) | GROUP),
        ({"analyses__mean": {"method": "erp", "epochs": "go"}}, of(["01", "02"], ["analyses.mean"]) | {"report"}),
        ({"epochs__go__window": [0, 0.7]}, of(["01", "02"], STAGES[1:]) | GROUP),
        ({"signals__raw__steps": [{"notch": 40}]}, of(["01", "02"]) | GROUP),
    ],
)
def test_a_setting_reaches_only_what_depends_on_it(finished, changes, expected):
    assert outdated(small_study(**changes)) == expected


def test_one_subjects_bad_channel_reruns_that_subject(bids):
    run_here(small_study(signals__raw__steps=["bad_channels"]))
    assert (
        outdated(small_study(signals__raw__steps=[{"bad_channels": {"subjects": {"02": "Oz"}}}])) == of(["02"]) | GROUP
    )


@pytest.mark.parametrize("ending", ["events.tsv", "channels.tsv", "eeg.json", "eeg.vmrk"])
def test_a_sidecar_counts_by_content_not_by_time(finished, bids, ending):
    path = bids / f"sub-02/eeg/sub-02_task-go_{ending}"
    path.touch()
    assert outdated(small_study()) == set()
    path.write_bytes(path.read_bytes() + b"\n")
    os.utime(path, LONG_AGO)
    assert outdated(small_study()) == of(["02"]) | GROUP


def test_a_large_file_inside_a_ctf_folder_counts(here):
    study = small_study(dataset__datatype="meg", tests={})
    stem = write_sidecars("bids", "01", datatype="meg", kind="EEG")
    path = write_ctf(Path(f"{stem}_meg.ds"), samples(1).repeat(30, axis=1), RATE, NAMES)
    run_here(study)
    assert outdated(study) == set()
    os.utime(path, LONG_AGO)
    assert outdated(study) == of(["01"], STAGES[:3]) | {"report"}


def test_a_subjects_shuffles_do_not_depend_on_the_others(finished, bids):
    write_run(bids, "03")
    other = run_here(small_study(results="other", dataset__exclude=["01"]))
    name = "sub-02/eeg/sub-02_desc-direction_null.nc"
    assert load(finished / name).identical(load(other / name))


def test_no_stage_depends_on_the_code_of_a_later_one():
    def packages(script):
        return {path.parent.name for path in code_files(PROJECT / "scripts" / f"{script}.py")}

    assert not packages("prepare_signal") & {"analyses", "mvar", "stats", "inference", "report", "steps"}
    assert not packages("analyse") & {"bids", "preprocess", "stats", "inference", "report", "methods"}
    assert "templates" in packages("report")


def test_the_compiled_kernels_source_is_part_of_a_models_recipe():
    assert "kernels.c" in {path.name for path in code_files(None, ["cingulum.analyses.methods.mvar.settings"])}
