"""Needs the cluster that `make test-slurm` starts."""

from pathlib import Path

import yaml

from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from lab import PROJECT, assert_same_results, command, run_here, small_study, source_study

QUICK_POLLING = [
    *("--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "2"),
    *("--seconds-between-status-checks", "2"),
]


def submitted():
    lines = command("squeue", "--states=all", "--noheader", "--sort=i", "--format=%T|%C|%m|%l|%k").stdout.splitlines()
    return [
        {
            "state": state,
            "cpus": int(cpus),
            "mb": int(memory.removesuffix("M")),
            "minutes": sum(int(part) * 60**power for power, part in enumerate(reversed(limit.split(":")[:-1]))),
            "comment": comment,
        }
        for state, cpus, memory, limit, comment in (line.split("|") for line in lines)
    ]


def test_a_study_through_sbatch_equals_the_local_one(bids):
    study = small_study(results="on the cluster")
    Path("study.yaml").write_text(yaml.safe_dump(study))
    # The group test dies once, as it would from too little memory.
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        "import os, sys\n"
        "if sys.orig_argv[-1].endswith('infer_group.py') and not os.path.exists('died'):\n"
        "    open('died', 'w').close()\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    print(
        command(
            "cingulum", "run", "study.yaml", "--slurm", *QUICK_POLLING, env={"PYTHONPATH": str(Path("site").absolute())}
        ).stdout
    )
    assert_same_results(Path("on the cluster"), run_here(small_study()))

    planned = {job.params["title"]: job for job in make_plan(parse_study(study), PROJECT / "scripts")[0].jobs.values()}
    first, second, died, retried, report = jobs = submitted()
    assert [job["state"] for job in jobs] == ["COMPLETED", "COMPLETED", "FAILED", "COMPLETED", "COMPLETED"]
    own = [job for title, job in planned.items() if title.startswith("sub-01")]
    for subject in (first, second):
        assert subject["cpus"] == 1
        assert subject["mb"] == max(job.mem_mb for job in own)
        assert subject["minutes"] == sum(job.minutes for job in own)
    group = planned["tests.direction"]
    assert (died["cpus"], died["mb"], died["minutes"]) == (1, group.mem_mb, group.minutes)
    assert (retried["mb"], retried["minutes"]) == (2 * group.mem_mb, 2 * group.minutes)
    assert report["mb"] == planned["report"].mem_mb


def test_a_source_study_with_a_long_job_between_short_ones(here):
    study, before = source_study(here / "bids"), len(submitted())
    Path("study.yaml").write_text(yaml.safe_dump(study | {"results": "on the cluster"}))
    print(command("cingulum", "run", "study.yaml", "--slurm", *QUICK_POLLING).stdout)
    assert_same_results(Path("on the cluster"), run_here(study))
    # The signals with the epochs, the sources, the analysis, and the report.
    assert [job["state"] for job in submitted()[before:]] == ["COMPLETED"] * 4
