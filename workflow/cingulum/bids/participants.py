"""The subjects' own rows of participants.tsv."""

from collections.abc import Sequence
from pathlib import Path

from cingulum.bids.sidecars import read_table
from cingulum.core.errors import CingulumError, concerning, listing
from cingulum.core.table import column_key


def participant_cells(root: Path, subjects: Sequence[str], columns: Sequence[str]) -> dict[str, dict[str, str]]:
    """By subject, then by column. Every subject must have one value in each."""
    if not columns:
        return {}
    table = read_table(root / "participants.tsv", "participant_id")
    with concerning("participants.tsv"):
        labels = [(label or "").removeprefix("sub-") for label in table.cells("participant_id")]
        found: dict[str, dict[str, str]] = {subject: {} for subject in subjects}
        for name in columns:
            values: dict[str, set[str]] = {subject: set() for subject in subjects}
            for label, cell in zip(labels, table.cells(column_key(name)), strict=True):
                if cell and label in values:
                    values[label].add(cell)
            if unclear := [f"sub-{subject}" for subject, own in values.items() if len(own) != 1]:
                raise CingulumError(
                    f"{listing(unclear)}: no {name}, or more than one. Correct the table, or exclude these subjects."
                )
            for subject, own in values.items():
                found[subject][name] = own.pop()
    return found
