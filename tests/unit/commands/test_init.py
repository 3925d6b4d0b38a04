"""``cingulum init``."""

import pytest
import yaml

from cingulum.cli import main
from cingulum.plan.planner import make_plan
from cingulum.study.loading import parse_study
from lab import PROJECT, TEN_TWENTY, surveyed, write_run


def test_init_chooses_among_acquisitions_and_sets_a_misnamed_folder_aside(here, capsys):
    for subject, run in (("01", "task-go_acq-a"), ("01", "task-go_acq-b"), ("02", "task-go_acq-a")):
        write_run(here / "bids", subject, run=run)
    (here / "bids/sub-01_old").mkdir()
    assert main(["init", "bids"]) == 0
    text = capsys.readouterr().out
    assert "sub-01_old is no BIDS name" in text
    assert not make_plan(parse_study(yaml.safe_load(text)), PROJECT / "scripts")[1]


def proposed(capsys, *flags):
    assert main(["init", "bids", *flags]) == 0
    study = yaml.safe_load(capsys.readouterr().out)
    assert not surveyed(study, read_samples=False)[0]
    return study


def write_group(here, rng, **settings):
    for subject in range(1, 7):
        data = 1e-5 * rng.standard_normal((len(TEN_TWENTY), 6400))
        write_run(here / "bids", f"0{subject}", data, names=TEN_TWENTY, **settings)


def step_names(study):
    return [next(iter(step)) for step in study["signals"]["clean"]["steps"]]


def test_raw_events_get_cleaning_a_fitting_order_and_all_four_questions(here, rng, capsys):
    write_group(here, rng)
    study = proposed(capsys)
    assert step_names(study) == ["bad_channels", "filter", "reference", "ica"]
    assert study["epochs"]["events"]["reject"] == {"amplitude": "auto"}
    assert study["analyses"]["flow"]["order"] == 8
    assert list(study["tests"]) == ["evoked", "power", "connectivity", "direction"]


def test_blocks_are_cut_into_pieces_and_get_no_evoked_response(here, rng, capsys):
    write_group(here, rng, events=[(0, 32, "no"), (32, 32, "yes")])
    study = proposed(capsys)
    assert study["epochs"]["pieces"]["every"] == 2
    assert list(study["epochs"]["pieces"]["conditions"]) == ["no", "yes"]
    assert "evoked" not in study["analyses"]


def test_trials_that_lie_back_to_back_get_no_filter_and_a_window_that_fits(here, rng, capsys):
    events = [(index + 0.1, 0, "ab"[index % 2]) for index in range(64)]
    write_group(here, rng, events=sorted(events + [(index, 0, "EDGE boundary") for index in range(1, 64)]))
    study = proposed(capsys)
    assert not step_names(study)
    assert study["epochs"]["events"]["window"] == [-0.1, 0.8]


def test_flags_choose_the_conditions_and_the_nodes(here, rng, capsys):
    write_group(here, rng, events=[(1 + index, 0, "abcc"[index % 4]) for index in range(60)])
    study = proposed(capsys, "--conditions", "b", "a", "--nodes", "front=fz,F3", "O1")
    assert study["tests"]["connectivity"]["contrast"] == ["b", "a"]
    assert study["analyses"]["flow"]["nodes"] == {"front": ["Fz", "F3"], "O1": ["O1"]}


def test_tasks_can_be_the_conditions(here, rng, capsys):
    for task in ("open", "closed"):
        write_group(here, rng, events=[], run=f"task-{task}")
    study = proposed(capsys, "--conditions", "closed", "open")
    assert study["epochs"]["pieces"]["conditions"]["closed"] == "task == 'closed'"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--conditions", "eror", "correct"], "no event or task is called 'eror'. Did you mean 'error'?"),
        (["--conditions", "error", "error"], "give two different ones"),
        (["--nodes", "Fz", "Pzz"], "no channel 'Pzz'. Did you mean 'Pz'?"),
        (["--nodes", "Fz"], "at least two nodes"),
    ],
)
def test_flags_that_do_not_fit_are_refused(bids, capsys, flags, message):
    assert main(["init", "bids", *flags]) == 1
    assert message in capsys.readouterr().err
