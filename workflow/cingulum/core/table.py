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
    return float(cell) if cell is not None and NUMBER.fullmatch(cell) else np.nan


def seconds_text(value: float) -> Cell:
    return None if np.isnan(value) else f"{value:.9f}".rstrip("0").rstrip(".")


def is_text(cell: Cell) -> bool:
    return cell is not None and not NUMBER.fullmatch(cell) and cell.casefold() not in NO_NUMBER


@dataclass(frozen=True)
class Table:
    columns: dict[str, list[Cell]]
    places: list[str]
    """Where each row comes from, for messages."""

    def __len__(self) -> int:
        return len(self.places)

    def cells(self, name: str) -> list[Cell]:
        if name not in self.columns:
            raise CingulumError(f"there is no column '{name}'. {suggestion(name, self.columns)}")
        return self.columns[name]

    def row(self, index: int) -> dict[str, str]:
        """Its cells by column, without the missing ones."""
        return {name: cell for name, cells in self.columns.items() if (cell := cells[index]) is not None}

    def optional(self, name: str) -> list[Cell]:
        return self.columns.get(name, [None] * len(self))

    def numbers(self, name: str, strict_rows: Iterable[int] | None = None) -> Floats:
        """NaN where missing. Text is refused in ``strict_rows``, by default all, and NaN in the others."""
        cells = self.cells(name)
        for row in range(len(self)) if strict_rows is None else strict_rows:
            if is_text(cells[row]):
                raise CingulumError(
                    f"{self.places[row]}: {name} is '{cells[row]}', and a number is needed. "
                    "Use no unit or thousands separator, and the same decimal mark throughout the file. Or write n/a."
                )
        return np.array([to_number(cell) for cell in cells], dtype=float)

    def take(self, rows: Iterable[int | None]) -> "Table":
        """The given rows, in order. None gives a row of n/a."""
        rows = list(rows)
        return Table(
            {name: [None if row is None else cells[row] for row in rows] for name, cells in self.columns.items()},
            ["" if row is None else self.places[row] for row in rows],
        )

    def adding(self, columns: dict[str, list[Cell]], prefix: str = "") -> "Table":
        return Table(self.columns | {prefix + name: cells for name, cells in columns.items()}, self.places)

    def adding_own(self, columns: dict[str, list[Cell]]) -> "Table":
        """Add columns that Cingulum defines. One of the user's with the same name stays, as ``events_<name>``."""
        displaced = {name: self.columns[name] for name in columns if name in self.columns}
        return self.adding(displaced, "events_").adding(columns)

    @staticmethod
    def stacked(tables: Sequence["Table"]) -> "Table":
        names = dict.fromkeys(name for table in tables for name in table.columns)
        return Table(
            {name: [cell for table in tables for cell in table.optional(name)] for name in names},
            [place for table in tables for place in table.places],
        )
