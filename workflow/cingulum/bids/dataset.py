"""Which recordings a study uses."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from cingulum.bids.discovery import Layout
from cingulum.bids.run import Datatype, Run
from cingulum.bids.sidecars import read_table
from cingulum.errors import CingulumError, concerning, listing, warn
from cingulum.labels import resolve_labels
from cingulum.settings import Label, Settings, Several, Some, Subject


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
        layout = Layout(dataset.path, dataset.datatype)
    with concerning("dataset.subjects"):
        included = resolve_labels(dataset.subjects or layout.subjects, layout.subjects, "subject")
    listed = _listed_participants(dataset.path)
    with concerning("dataset.exclude"):
        excluded = resolve_labels(dataset.exclude, {*layout.subjects, *listed}, "subject")
    if dataset.subjects is None and (absent := sorted(listed - {*layout.subjects, *excluded})):
        warn(f"participants.tsv lists subjects that have no folder: {listing(absent)}.")

    found, problems = {}, []
    for subject in layout.subjects:
        if subject in included and subject not in excluded:
            try:
                found[subject] = layout.runs(subject)
            except CingulumError as error:
                problems += [f"sub-{subject}, files: {problem}" for problem in error.problems]
    if problems:
        raise CingulumError(*problems)
    if not any(found.values()):
        raise CingulumError(f"dataset: no chosen subject in {dataset.root} has {dataset.datatype} recordings.")
    return _without_empty(dataset, _chosen(dataset, found))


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


def _chosen(dataset: Dataset, found: dict[str, list[Run]]) -> dict[str, list[Run]]:
    filters = {"task": dataset.tasks, "session": dataset.sessions, "acquisition": dataset.acquisitions}
    for entity, wanted in filters.items():
        if wanted:
            known = {label for runs in found.values() for run in runs if (label := run.entities[entity])}
            with concerning(f"dataset.{entity}s"):
                labels = resolve_labels(wanted, known, entity)
            folded = {label.casefold() for label in labels}
            if near := sorted(label for label in known - set(labels) if label.casefold() in folded):
                warn(f"the {entity} {listing(near)} is not read, since it differs in letter case.")
            for label in labels if len(labels) > 1 else ():
                if lacking := [s for s, runs in found.items() if label not in (run.entities[entity] for run in runs)]:
                    warn(f"the {entity} {label} is missing for {listing(f'sub-{subject}' for subject in lacking)}.")
            found = {subject: [r for r in runs if r.entities[entity] in labels] for subject, runs in found.items()}
    return {subject: _one_version(dataset, runs) for subject, runs in found.items()}


def _one_version(dataset: Dataset, runs: list[Run]) -> list[Run]:
    """Pooling two versions of one run would count its trials twice."""
    versions: dict[Any, list[Run]] = defaultdict(list)
    for run in runs:
        if not dataset.processing or f"proc-{dataset.processing}" in run.stem.split("_"):
            key = [label for entity, label in run.entities.items() if entity != "acquisition" or dataset.acquisitions]
            versions[tuple(key)].append(run)
    chosen = [[run for run in group if "_proc-" not in run.stem] or group for group in versions.values()]
    for group in chosen:
        if len(group) > 1:
            raise CingulumError(
                f"{listing(run.stem for run in group)} may be versions of one run. "
                "Say which to use with dataset.acquisitions or dataset.processing."
            )
    return [group[0] for group in chosen]


def _without_empty(dataset: Dataset, found: dict[str, list[Run]]) -> dict[str, list[Run]]:
    if empty := [subject for subject, runs in found.items() if not runs]:
        raise CingulumError(
            f"dataset: {listing(f'sub-{subject}' for subject in empty)} "
            f"{'has' if len(empty) == 1 else 'have'} no {dataset.datatype} recording that the study asks for. "
            f"Add the recordings, or write exclude: [{', '.join(empty)}] under dataset."
        )
    return found
