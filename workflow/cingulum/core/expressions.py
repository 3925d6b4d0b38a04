"""Conditions on the rows of a table. They compare and combine columns, and can call or import nothing.

A comparison with n/a is neither true nor false, as in SQL, and a row is chosen only if the whole is true.
"""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, warn
from cingulum.core.table import Cell, Table, column_key, to_number

MAX_LENGTH = 10_000
MAX_DEPTH = 50
_UNKNOWN = 0.5  # between false and true, so that `and` is the minimum, `or` the maximum and `not` 1 − x
_ORDERINGS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
}
_TRUTH = {"true": 1.0, "false": 0.0}


def _column(node: ast.AST) -> str | None:
    """``outcome``, ``target.side`` and ``previous.target.side`` are all column names."""
    if isinstance(node, ast.Name):
        return column_key(node.id)
    if isinstance(node, ast.Attribute) and (parent := _column(node.value)):
        return f"{parent}.{column_key(node.attr)}"
    return None


def _check_value(node: ast.AST, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"the expression is nested more than {MAX_DEPTH} deep.")
    match node:
        case ast.Constant(value=str() | int() | float()):
            pass
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            _check_value(node.operand, depth + 1)
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            _check_value(node.left, depth + 1)
            _check_value(node.right, depth + 1)
        case ast.Attribute():
            _check_value(node.value, depth + 1)
            if not _column(node):
                raise ValueError(f"`{ast.unparse(node)[:60]}` is not allowed. Only a column's name holds dots.")
        case _ if not _column(node):
            raise ValueError(
                f"`{ast.unparse(node)[:60]}` is not allowed. An expression holds columns, numbers, 'text', "
                "== != < <= > >=, in [...], + - * / %, and the words and, or, not."
            )


def _check_truth(node: ast.AST, depth: int) -> None:
    if isinstance(node, ast.BoolOp) and depth <= MAX_DEPTH:
        for part in node.values:
            _check_truth(part, depth + 1)
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not) and depth <= MAX_DEPTH:
        _check_truth(node.operand, depth + 1)
    elif isinstance(node, ast.Compare):
        _check_comparison(node, depth)
    else:
        _check_value(node, depth)
        is_true_or_false = isinstance(node, ast.Constant) and isinstance(node.value, bool)
        if not _column(node) and not is_true_or_false:
            raise ValueError(f"`{ast.unparse(node)[:60]}` is not a condition. Compare it with a column.")


def _check_comparison(node: ast.Compare, depth: int) -> None:
    _check_value(node.left, depth + 1)
    for test, right in zip(node.ops, node.comparators, strict=True):
        if isinstance(test, ast.Is | ast.IsNot):
            raise ValueError("write == or !=, not `is`. A missing value is == 'n/a'.")
        if not isinstance(test, ast.In | ast.NotIn):
            _check_value(right, depth + 1)
        elif isinstance(right, ast.List | ast.Tuple) and len(node.ops) == 1:
            for item in right.elts:
                _check_value(item, depth + 1)
        else:
            raise ValueError("`in` needs a list, as in: side in ['left', 'right'].")


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.BoolOp | ast.Compare) or isinstance(getattr(node, "op", None), ast.Not)


@cache
def _parse(text: str, quantity: bool = False) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression is longer than {MAX_LENGTH} characters.")
    try:
        tree = ast.parse(f"({text}\n)", mode="eval").body
        if quantity and not _is_condition(tree):
            _check_value(tree, 0)
        else:
            _check_truth(tree, 0)
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise ValueError(
            f"cannot read `{text[:80]}`. Compare with ==, and put text in straight quotes: outcome == 'error'."
        ) from error
    return tree


def _valid(text: str, quantity: bool = False) -> str:
    """In one spelling, so that other quotes or spaces rerun nothing."""
    spelled = ast.unparse(_parse(text, quantity))
    _parse(spelled, quantity)  # the added spaces count towards its length too
    return spelled


Expression = Annotated[str, AfterValidator(lambda text: _valid(text))]
Quantity = Annotated[str, AfterValidator(lambda text: _valid(text, quantity=True))]
"""A number for each row: a column, arithmetic on columns, or a condition, which counts as 1 or 0."""


def columns_in(expression: str) -> set[str]:
    """The columns that it names, each in full: ``target.side``, and not also ``target``."""
    nodes = list(ast.walk(_parse(expression, quantity=True)))
    prefixes = [node.value for node in nodes if isinstance(node, ast.Attribute)]
    names = (_column(node) for node in nodes if node not in prefixes)
    return {name for name in names if name}


def values_compared(expression: str, *, wanted_only: bool = False) -> set[tuple[str, str]]:
    """Each (column, value) that is tested for equality. ``wanted_only`` leaves out ``!=`` and ``not in``."""
    tests = (ast.Eq, ast.In) if wanted_only else (ast.Eq, ast.In, ast.NotEq, ast.NotIn)
    found: set[tuple[str, str]] = set()
    for node in ast.walk(_parse(expression, quantity=True)):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], tests):
            left = node.left
            right = node.comparators[0]
            values = _constants_in(left) + _constants_in(right)
            for side in (left, right):
                if column := _column(side):
                    found.update((column, value) for value in values)
    return found


def _constants_in(node: ast.expr) -> list[str]:
    return [str(part.value) for part in ast.walk(node) if isinstance(part, ast.Constant)]


def _require_the_meant_column(expression: str, table: Table) -> None:
    """Where two sources have a column of one name, the second's is kept under another, which is easily missed."""
    for column, value in sorted(values_compared(expression)):
        owner, dot, name = column.rpartition(".")
        for source in ("events", "electrodes"):
            other = f"{owner}{dot}{source}_{name}"
            if value in table.optional(other) and value not in table.optional(column):
                raise CingulumError(
                    f"no {column} is '{value}', but {other} is. That is the name here of the column {name} of "
                    f"{source}.tsv, since another has its own. Write {other}."
                )


def _warn_of_displaced_columns(expression: str, table: Table) -> None:
    """Where one of Cingulum's own columns has taken the name of a different one in events.tsv."""
    for column in sorted(columns_in(expression)):
        owner, dot, name = column.rpartition(".")
        other = f"{owner}{dot}events_{name}"
        pairs = zip(table.optional(column), table.optional(other), strict=True)
        if any(theirs not in (None, ours) and to_number(theirs) != to_number(ours) for ours, theirs in pairs):
            warn(f"{column} is Cingulum's own column. For the one in events.tsv, which differs, write {other}.")


def matches(expression: str, table: Table) -> Booleans:
    """(row,): where the condition is true."""
    _require_the_meant_column(expression, table)
    _warn_of_displaced_columns(expression, table)
    all_rows = np.ones(len(table), dtype=bool)
    return _Evaluation(table).truth(_parse(expression), all_rows) == 1


def quantities(expression: str, table: Table) -> Floats:
    """(row,): the value of a `Quantity`. Every row must have one."""
    _require_the_meant_column(expression, table)
    _warn_of_displaced_columns(expression, table)
    tree = _parse(expression, quantity=True)
    all_rows = np.ones(len(table), dtype=bool)
    if _is_condition(tree):
        values = _Evaluation(table).truth(tree, all_rows)
        values[values == _UNKNOWN] = np.nan
    else:
        values = _Evaluation(table).numbers(tree, all_rows)
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        raise CingulumError(
            f"{table.places[missing[0]]}: `{expression}` has no value for {len(missing)} trials. "
            "Drop them with `exclude`, as in: column == 'n/a'."
        )
    return values


def _is_not_available(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and node.value == "n/a"


def _missing(cells: list[Cell]) -> Booleans:
    return np.array([cell is None for cell in cells], dtype=bool)


@dataclass(frozen=True)
class _Evaluation:
    """``open_rows`` are those whose answer is still undecided. Only there is text in place of a number an error."""

    table: Table

    def truth(self, node: ast.expr, open_rows: Booleans) -> Floats:
        """(row,): 1 for true, 0 for false, or `_UNKNOWN`."""
        if isinstance(node, ast.BoolOp):
            is_and = isinstance(node.op, ast.And)
            combine = np.minimum if is_and else np.maximum
            decided = 0 if is_and else 1  # the answer that no later part can change
            result = np.full(len(self.table), 1.0 - decided)
            for part in node.values:
                result = combine(result, self.truth(part, open_rows & (result != decided)))
            return result
        if isinstance(node, ast.UnaryOp):
            return 1 - self.truth(node.operand, open_rows)
        if isinstance(node, ast.Compare):
            lefts = [node.left, *node.comparators[:-1]]
            links = zip(lefts, node.ops, node.comparators, strict=True)
            return np.min([self.compare(*link, open_rows) for link in links], axis=0)
        return self.flag(node, open_rows)

    def flag(self, node: ast.expr, open_rows: Booleans) -> Floats:
        """The truth of a column that stands alone, and so must hold true and false, or 1 and 0."""
        cells, numbers = self.value(node, open_rows)
        for row in np.flatnonzero(open_rows & ~np.isin(numbers, (0, 1))):
            if cells[row] is not None:
                raise CingulumError(
                    f"{self.table.places[row]}: {ast.unparse(node)} is '{cells[row]}', which is neither true "
                    "nor false. Compare the column with a value."
                )
        return np.where(np.isnan(numbers), _UNKNOWN, numbers)

    def compare(self, left: ast.expr, test: ast.cmpop, right: ast.expr, open_rows: Booleans) -> Floats:
        if type(test) in _ORDERINGS:
            first = self.numbers(left, open_rows)
            second = self.numbers(right, open_rows)
            missing = np.isnan(first) | np.isnan(second)
            return np.where(missing, _UNKNOWN, _ORDERINGS[type(test)](first, second))
        options = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
        equal = np.zeros(len(self.table))
        for option in options:
            equal = np.maximum(equal, self.equal(left, option, open_rows))
        return equal if isinstance(test, ast.Eq | ast.In) else 1 - equal

    def equal(self, left: ast.expr, right: ast.expr, open_rows: Booleans) -> Floats:
        """Equal as text or as numbers, so that run == 1 finds run 01."""
        left_cells, left_numbers = self.value(left, open_rows)
        right_cells, right_numbers = self.value(right, open_rows)
        if _is_not_available(left):
            return _missing(right_cells).astype(float)
        if _is_not_available(right):
            return _missing(left_cells).astype(float)
        same_text = np.array([a == b for a, b in zip(left_cells, right_cells, strict=True)], dtype=bool)
        same_number = left_numbers == right_numbers
        return np.where(_missing(left_cells) | _missing(right_cells), _UNKNOWN, same_text | same_number)

    def value(self, node: ast.expr, open_rows: Booleans) -> tuple[list[Cell], Floats]:
        """Each row's value as text, and as a number, which is NaN where it is none."""
        cells: list[Cell]
        if name := _column(node):
            cells = self.cells(name)
        elif isinstance(node, ast.Constant):
            cells = [str(node.value)] * len(self.table)
        else:
            numbers = self.numbers(node, open_rows)
            return [None if np.isnan(number) else str(number) for number in numbers], numbers
        meaning = {cell: _TRUTH.get(str(cell).casefold(), to_number(cell)) for cell in set(cells)}
        return cells, np.array([meaning[cell] for cell in cells], dtype=float)

    def cells(self, name: str) -> list[Cell]:
        if name in _TRUTH and name not in self.table.columns:
            return [name] * len(self.table)
        return self.table.cells(name)

    def numbers(self, node: ast.expr, open_rows: Booleans) -> Floats:
        if name := _column(node):
            return self.table.numbers(name, np.flatnonzero(open_rows))
        if isinstance(node, ast.UnaryOp):
            sign = -1 if isinstance(node.op, ast.USub) else 1
            return self.numbers(node.operand, open_rows) * sign
        if isinstance(node, ast.BinOp):
            with np.errstate(all="ignore"):
                left = self.numbers(node.left, open_rows)
                right = self.numbers(node.right, open_rows)
                return _ARITHMETIC[type(node.op)](left, right)
        number = to_number(str(getattr(node, "value", "")))
        if np.isnan(number):
            raise CingulumError(f"{ast.unparse(node)} is not a number, so it can only be compared with == or !=.")
        return np.full(len(self.table), number)
