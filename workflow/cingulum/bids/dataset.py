"""Which recordings a study uses."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Literal

from cingulum.bids.discovery import Layout
from cingulum.bids.run import Datatype, Run
from cingulum.bids.sidecars import read_metadata, read_table
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.labels import resolve_labels
from cingulum.core.settings import Label, Settings, Several, Some, Subject

Difference = Literal["positions", "anatomy", "reference", "compensation", "projectors", "head_position", "processing"]


class Dataset(Settings):
    root: Label
    """The BIDS folder."""
    datatype: Datatype
    tasks: Some[Label] | None = None
    """By default, all."""
    sessions: Some[Label] | None = None
    """By default, all."""
    acquisitions: Some[Label] | None = None
    """By default, all. Needed where one run has several."""
    processing: Label | None = None
    """Use the files with this ``proc-`` label. By default, those without one where both exist."""
    space: Label | None = None
    """Use the electrode tables with this ``space-`` label. By default MNI152, then any other MNI space."""
    pool_despite: Several[Difference] = ()
    """Pool runs and subjects on purpose, although they differ in these. A refusal then becomes a warning."""
    subjects: Some[Subject] | None = None
    """By default, all."""
    exclude: Several[Subject] = ()
    """Subjects to leave out."""

    @property
    def path(self) -> Path:
        return Path(self.root).expanduser()


def find_runs(dataset: Dataset) -> dict[str, list[Run]]:
    """Each chosen subject's runs, in order."""
    with concerning("dataset.root"):
        layout = Layout(dataset.path, dataset.datatype, dataset.space)
    found = _runs_by_subject(layout, _chosen_subjects(dataset, layout.subjects))
    if not any(found.values()):
        raise CingulumError(f"dataset: no chosen subject in {dataset.root} has {dataset.datatype} recordings.")
    found = _without_empty_room(dataset, found)
    found = _chosen_runs(dataset, found)
    _require_runs_of_everyone(dataset, found)
    return found


def _chosen_subjects(dataset: Dataset, subjects: list[str]) -> list[str]:
    """Of the ``subjects`` that have a folder."""
    with concerning("dataset.subjects"):
        included = resolve_labels(dataset.subjects or subjects, subjects, "subject")
    listed = _listed_participants(dataset.path)
    with concerning("dataset.exclude"):
        excluded = resolve_labels(dataset.exclude, {*subjects, *listed}, "subject")
    absent = sorted(listed - {*subjects, *excluded})
    if absent and dataset.subjects is None:
        warn(f"participants.tsv lists subjects that have no folder: {listing(absent)}.")
    return [subject for subject in subjects if subject in included and subject not in excluded]


def _runs_by_subject(layout: Layout, subjects: list[str]) -> dict[str, list[Run]]:
    """The problems of all subjects are raised together."""
    found = {}
    problems = []
    for subject in subjects:
        try:
            found[subject] = layout.runs(subject)
        except CingulumError as error:
            problems += [f"sub-{subject}, files: {problem}" for problem in error.problems]
    if problems:
        raise CingulumError(*problems)
    return found


def _all_runs(found: dict[str, list[Run]]) -> list[Run]:
    return [run for runs in found.values() for run in runs]


def _listed_participants(root: Path) -> set[str]:
    path = root / "participants.tsv"
    if not path.exists():
        return set()
    try:
        labels = read_table(path, "participant_id").cells("participant_id")
    except CingulumError as error:
        warn(f"{error} The list of participants was not compared with the folders.")
        return set()
    return {label.removeprefix("sub-") for label in labels if label} - {"emptyroom"}


def _without_empty_room(dataset: Dataset, found: dict[str, list[Run]]) -> dict[str, list[Run]]:
    """Such recordings are not of the subject. They count only where the study lists their task, and no other's."""
    all_runs = _all_runs(found)
    rooms = empty_room_runs(dataset.path, all_runs)
    real_tasks = {run.entities["task"] for run in all_runs if run.stem not in rooms}
    asked_for = set(dataset.tasks or ()) - real_tasks
    kept = {}
    for subject, runs in found.items():
        kept[subject] = [run for run in runs if run.stem not in rooms or run.entities["task"] in asked_for]
    return kept


def empty_room_runs(root: Path, runs: list[Run]) -> set[str]:
    """The stems of the MEG runs that have the task ``noise``, or that a sidecar names as its empty room."""
    runs = [run for run in runs if run.datatype == "meg"]
    named: set[str] = set()
    for run in runs:
        with suppress(CingulumError):  # a broken sidecar is reported with its run
            paths = read_metadata(root / path for path in run.metadata).get("AssociatedEmptyRoom", [])
            if not isinstance(paths, list):
                paths = [paths]
            for path in paths:
                file_name = str(path).rstrip("/").rpartition("/")[2]
                named.add(re.sub(r"(_split-\d+)?_meg\b.*", "", file_name))
    return {run.stem for run in runs if run.stem in named or run.entities["task"] == "noise"}


def _chosen_runs(dataset: Dataset, found: dict[str, list[Run]]) -> dict[str, list[Run]]:
    filters = {"task": dataset.tasks, "session": dataset.sessions, "acquisition": dataset.acquisitions}
    for entity, wanted in filters.items():
        if wanted:
            found = _with_labels(found, entity, wanted)
    return {subject: _one_version(dataset, runs) for subject, runs in found.items()}


def _with_labels(found: dict[str, list[Run]], entity: str, wanted: tuple[str, ...]) -> dict[str, list[Run]]:
    """Only the runs whose task, session or acquisition is among the wanted ones."""
    known = {label for run in _all_runs(found) if (label := run.entities[entity])}
    with concerning(f"dataset.{entity}s"):
        labels = resolve_labels(wanted, known, entity)
    folded = {label.casefold() for label in labels}
    if near := sorted(label for label in known - set(labels) if label.casefold() in folded):
        warn(f"the {entity} {listing(near)} is not read, since it differs in letter case.")
    if len(labels) > 1:
        for label in labels:
            _warn_if_missing(found, entity, label)
    kept = {}
    for subject, runs in found.items():
        kept[subject] = [run for run in runs if run.entities[entity] in labels]
    return kept


def _warn_if_missing(found: dict[str, list[Run]], entity: str, label: str) -> None:
    lacking = []
    for subject, runs in found.items():
        if not any(run.entities[entity] == label for run in runs):
            lacking.append(f"sub-{subject}")
    if lacking:
        warn(f"the {entity} {label} is missing for {listing(lacking)}.")


def _one_version(dataset: Dataset, runs: list[Run]) -> list[Run]:
    """Pooling two versions of one run would count its trials twice."""
    versions: dict[tuple[str | None, ...], list[Run]] = defaultdict(list)
    for run in runs:
        key = [label for entity, label in run.entities.items() if entity != "acquisition" or dataset.acquisitions]
        versions[tuple(key)].append(run)
    chosen = []
    passed_over = []
    for group in versions.values():
        wanted = [run for run in group if run.processing == dataset.processing]
        if wanted:
            chosen.append(wanted)
        elif not dataset.processing:
            chosen.append(group)
        else:
            passed_over.append(group[0].stem)
    if chosen and passed_over:
        warn(f"{listing(passed_over, most=3)} is not read, since it has no version with proc-{dataset.processing}.")
    for group in chosen:
        if len(group) > 1:
            raise CingulumError(
                f"{listing(run.stem for run in group)} may be versions of one run. "
                "Say which to use with dataset.acquisitions or dataset.processing."
            )
    return [group[0] for group in chosen]


def _require_runs_of_everyone(dataset: Dataset, found: dict[str, list[Run]]) -> None:
    if empty := [subject for subject, runs in found.items() if not runs]:
        raise CingulumError(
            f"dataset: {listing(f'sub-{subject}' for subject in empty)} "
            f"{'has' if len(empty) == 1 else 'have'} no {dataset.datatype} recording that the study asks for. "
            f"Add the recordings, or write exclude: [{', '.join(empty)}] under dataset."
        )
