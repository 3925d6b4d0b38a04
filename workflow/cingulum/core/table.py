"""A table of text cells. What a cell means is decided where it is used, never guessed from its column."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, suggestion

Cell = str | None
"""None is BIDS's n/a."""

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e-\d{1,3}|e\+?0?\d{1,2})?", re.IGNORECASE | re.ASCII)
NO_NUMBER = ("na", "nan", "null", "none", "-")
"""Missing in a column of numbers, but possibly a label in a column of text."""


def column_key(header: str) -> str:
    """``Trial Type`` and ``trial-type`` are ``trial_type``, which an expression can name."""
    key = re.sub(r"\W+", "_", header.casefold()).strip("_")
    return f"_{key}" if key[:1].isdigit() else key


def to_number(cell: Cell) -> float:
    """NaN for n/a and for text."""
    return float(cell) if cell is not None and NUMBER.fullmatch(cell) else np.nan


def seconds_text(value: float) -> Cell:
    """A time as a cell, to the nanosecond and without trailing zeros. NaN gives n/a."""
    return None if np.isnan(value) else f"{value:.9f}".rstrip("0").rstrip(".")


def is_text(cell: Cell) -> bool:
    """Whether a cell holds something that is neither a number nor a word for a missing one."""
    return cell is not None and not NUMBER.fullmatch(cell) and cell.casefold() not in NO_NUMBER


@dataclass(frozen=True)
class Table:
    columns: dict[str, list[Cell]]
    places: list[str]
    """Where each row comes from, for messages."""

    def __len__(self) -> int:
        return len(self.places)

    def cells(self, name: str) -> list[Cell]:
        """A column that must be there."""
        if name not in self.columns:
            raise CingulumError(f"there is no column '{name}'. {suggestion(name, self.columns)}")
        return self.columns[name]

    def row(self, index: int) -> dict[str, str]:
        """Its cells by column, without the missing ones."""
        return {name: cell for name, cells in self.columns.items() if (cell := cells[index]) is not None}

    def optional(self, name: str) -> list[Cell]:
        """A column, or all n/a if there is none."""
        return self.columns.get(name, [None] * len(self))

    def numbers(self, name: str, strict_rows: Iterable[int] | None = None) -> Floats:
        """NaN where missing. Text is refused in ``strict_rows``, by default all, and NaN in the others."""
        cells = self.cells(name)
        if strict_rows is None:
            strict_rows = range(len(self))
        for row in strict_rows:
            if is_text(cells[row]):
                raise CingulumError(
                    f"{self.places[row]}: {name} is '{cells[row]}', and a number is needed. "
                    "Use no unit or thousands separator, and the same decimal mark throughout the file. Or write n/a."
                )
        return np.array([to_number(cell) for cell in cells], dtype=float)

    def take(self, rows: Iterable[int | None]) -> "Table":
        """The given rows, in order. None gives a row of n/a."""
        rows = list(rows)
        columns = {}
        for name, cells in self.columns.items():
            columns[name] = [None if row is None else cells[row] for row in rows]
        places = ["" if row is None else self.places[row] for row in rows]
        return Table(columns, places)

    def adding(self, columns: dict[str, list[Cell]], prefix: str = "") -> "Table":
        """With these columns too, each named with the ``prefix``. They replace any of the same name."""
        return Table(self.columns | {prefix + name: cells for name, cells in columns.items()}, self.places)

    def adding_own(self, columns: dict[str, list[Cell]]) -> "Table":
        """Add columns that Cingulum defines. One of the user's with the same name stays, as ``events_<name>``."""
        displaced = {name: self.columns[name] for name in columns if name in self.columns}
        return self.adding(displaced, "events_").adding(columns)

    @staticmethod
    def stacked(tables: Sequence["Table"]) -> "Table":
        """The rows of one table after another. A column that one lacks is n/a in its rows."""
        names = dict.fromkeys(name for table in tables for name in table.columns)
        columns: dict[str, list[Cell]] = {name: [] for name in names}
        places: list[str] = []
        for table in tables:
            places.extend(table.places)
            for name, cells in columns.items():
                cells.extend(table.optional(name))
        return Table(columns, places)
