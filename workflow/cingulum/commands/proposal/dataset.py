"""Which of a data set's recordings a first study takes."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from cingulum.bids.dataset import Dataset, empty_room_runs
from cingulum.bids.discovery import Layout
from cingulum.bids.run import Datatype, Run
from cingulum.commands.proposal.yaml_text import comment, quoted
from cingulum.core.errors import CingulumError, listing, suggestion


@dataclass(frozen=True)
class _Recordings:
    """Those of one datatype. A subject may have none."""

    subjects: list[str]
    runs: list[Run]


def choose_dataset(
    root: Path, datatype: Datatype | None, task: str | None, conditions: Sequence[str]
) -> tuple[Dataset, list[str]]:
    """The recordings to start with, and comments on those that are set aside. The ``conditions`` may be tasks."""
    found, broken = _runs_by_datatype(root, datatype)
    if not found:
        raise CingulumError(f"{root} holds no {datatype or 'EEG, iEEG or MEG'} recordings.")
    chosen = max(found, key=lambda kind: len(found[kind].runs))
    runs = found[chosen].runs
    tasks = Counter(str(run.entities["task"]) for run in runs)
    if task and task not in tasks:
        raise CingulumError(f"the data set has no task '{task}'. {suggestion(task, tasks)}")
    empty_rooms = empty_room_runs(root, runs)
    subjects_tasks = Counter(str(run.entities["task"]) for run in runs if run.stem not in empty_rooms)
    chosen_tasks = [task or (subjects_tasks or tasks).most_common(1)[0][0]]
    if conditions and set(conditions) <= set(tasks) and not task:
        chosen_tasks = list(conditions)

    notes = list(broken.values())
    for flag, others in (("--datatype", set(found) - {chosen}), ("--task", set(tasks) - set(chosen_tasks))):
        if others:
            notes.append(comment(f"Also in this data set, for `cingulum init {flag}`: {listing(sorted(others))}."))

    runs = [run for run in runs if run.entities["task"] in chosen_tasks]
    acquisition = None
    if acquisitions := _rival_acquisitions(runs):
        acquisition = acquisitions.most_common(1)[0][0]
        notes.append(comment(f"Runs have several acquisitions: {listing(sorted(acquisitions))}."))
        runs = [run for run in runs if run.entities["acquisition"] == acquisition]

    with_runs = {run.subject for run in runs}
    without_runs = [label for label in found[chosen].subjects if label not in with_runs]
    settings = {
        "root": str(root),
        "datatype": chosen,
        "tasks": chosen_tasks,
        "acquisitions": acquisition,
        "exclude": (*without_runs, *broken),
    }
    return Dataset.model_validate(settings), notes


def _runs_by_datatype(root: Path, datatype: Datatype | None) -> tuple[dict[Datatype, _Recordings], dict[str, str]]:
    """The datatypes that have runs, and a comment for each subject whose runs cannot be listed."""
    found: dict[Datatype, _Recordings] = {}
    broken: dict[str, str] = {}
    kinds = [datatype] if datatype else get_args(Datatype)
    for kind in kinds:
        layout = Layout(root, kind)
        subjects = []
        runs: list[Run] = []
        for subject in layout.subjects:
            try:
                runs += layout.runs(subject)
            except CingulumError as error:
                broken[subject] = comment(f"sub-{subject} is excluded until this is mended: {error}")
            else:
                subjects.append(subject)
        if runs:
            found[kind] = _Recordings(subjects, runs)
    return found, broken


def _rival_acquisitions(runs: list[Run]) -> Counter[str]:
    """The number of runs of each acquisition. Empty, unless some run exists in several."""
    by_run = defaultdict(set)
    for run in runs:
        place = (run.subject, *(run.entities[entity] for entity in ("session", "task", "run")))
        by_run[place].add(run.entities["acquisition"])
    if all(len(acquisitions) == 1 for acquisitions in by_run.values()):
        return Counter()
    labels = [run.entities["acquisition"] for run in runs]
    return Counter(label for label in labels if label)


def dataset_lines(root: Path, dataset: Dataset) -> list[str]:
    lines = [
        "dataset:",
        f"  root: {quoted(root.as_posix())}",
        f"  datatype: {dataset.datatype}",
        f"  tasks: {quoted(dataset.tasks)}",
    ]
    if dataset.acquisitions:
        lines.append(f"  acquisitions: {quoted(dataset.acquisitions)}")
    if dataset.exclude:
        lines.append(f"  exclude: {quoted(dataset.exclude)}  # no usable recording of this task")
    assert dataset.tasks
    folder = f"results/{dataset.tasks[0]}"
    return [*lines, f"results: {quoted(folder)}", "seed: 1", ""]
