"""``cingulum init``."""

import yaml

from cingulum.cli import main
from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from lab import PROJECT, write_run


def test_init_chooses_among_acquisitions_and_sets_a_misnamed_folder_aside(here, capsys):
    for subject, run in (("01", "task-go_acq-a"), ("01", "task-go_acq-b"), ("02", "task-go_acq-a")):
        write_run(here / "bids", subject, run=run)
    (here / "bids/sub-01_old").mkdir()
    assert main(["init", "bids"]) == 0
    text = capsys.readouterr().out
    assert "sub-01_old is no BIDS name" in text
    assert not make_plan(parse_study(yaml.safe_load(text)), PROJECT / "scripts")[1]
