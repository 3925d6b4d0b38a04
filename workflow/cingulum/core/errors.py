"""Errors and warnings that are meant for the user."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager


class CingulumError(Exception):
    """Something is wrong with the study or its data. Each problem says what was found and what to do."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class CingulumWarning(UserWarning):
    """A reason for doubt that does not stop the run. Results store these, and the report lists them."""


class AbsenceWarning(CingulumWarning):
    """This subject lacks something that the study names. If every subject does, it is a mistake in the study."""

    def __init__(self, what: str, hint: str) -> None:
        super().__init__(f"there is no {what}. {hint}".strip())
        self.what = what


def warn(message: str | CingulumWarning) -> None:
    """Tell the user of a doubt, without stopping the run."""
    warnings.warn(CingulumWarning(message) if isinstance(message, str) else message, stacklevel=2)


@contextmanager
def concerning(place: str) -> Iterator[None]:
    """Name the file or setting in any problem that is raised inside."""
    try:
        yield
    except CingulumError as error:
        raise CingulumError(*(f"{place}: {problem}" for problem in error.problems)) from error


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Gather the distinct warnings given inside, ours and the numerical libraries', as they occur."""
    found: list[Warning] = []

    def keep(warning: Warning, *_: object) -> None:
        if isinstance(warning, UserWarning | RuntimeWarning) and str(warning) not in map(str, found):
            found.append(warning)

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = keep  # type: ignore[assignment]
        yield found


def listing(names: Iterable[object], most: int = 12) -> str:
    """For a message: ``Cz, Pz and 3 more``, or ``none``."""
    texts = [str(name) for name in names]
    shown = ", ".join(texts[:most]) or "none"
    if len(texts) > most:
        return f"{shown} and {len(texts) - most} more"
    return shown


def by_value(values: Mapping[str, object]) -> str:
    """Who has which value, as in ``Cz: sub-01, sub-02; FCz: sub-03``."""
    owners: dict[object, list[str]] = {}
    for name, value in values.items():
        owners.setdefault(value, []).append(name)
    return "; ".join(f"{value}: {listing(names, most=3)}" for value, names in owners.items())


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the closest known name or, without one, the names to choose from."""
    by_spelling = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_spelling, n=1, cutoff=0.7)
    if close:
        return f"Did you mean '{by_spelling[close[0]]}'?"
    return f"Choose from: {listing(by_spelling.values())}."
