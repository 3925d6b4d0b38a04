"""The problems and warnings of a survey, each led by its subject and its place in the study."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from cingulum.core.errors import AbsenceWarning, CingulumError, collected_warnings


class Messages:
    def __init__(self) -> None:
        self.problems: list[str] = []
        self.unreadable: list[str] = []
        """Problems with the recordings themselves, which do not stop the rest of the survey."""
        self.warnings: list[str] = []
        self.for_report: list[str] = []
        """The warnings that no job will repeat, and that the report must therefore be told."""
        self.failed_places: set[str] = set()
        self._checked: dict[str, set[str]] = defaultdict(set)
        self._absences: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)

    @contextmanager
    def of_subject(self, subject: str, place: str) -> Iterator[None]:
        """Note what goes wrong inside, and go on after the block. The subject's job will warn of the same."""
        prefix = f"sub-{subject}, {place}: "
        self._checked[place].add(subject)
        with collected_warnings() as warnings:
            try:
                yield
            except CingulumError as error:
                self.problems += [prefix + problem for problem in error.problems]
                self.failed_places.add(place)
        for warning in warnings:
            if isinstance(warning, AbsenceWarning):
                self._absences[place, warning.what][subject] = prefix + str(warning)
            else:
                self.warnings.append(prefix + str(warning))

    @contextmanager
    def of_study(self, prefix: str = "") -> Iterator[None]:
        """As `of_subject`, for what only the survey looks at."""
        with collected_warnings() as warnings:
            try:
                yield
            except CingulumError as error:
                self.problems += [prefix + problem for problem in error.problems]
        texts = [prefix + str(warning) for warning in warnings]
        self.warnings += texts
        self.for_report += texts

    def settle_absences(self) -> None:
        """What some subjects lack is a warning. What all of them lack is a mistake in the study."""
        for (place, _), by_subject in self._absences.items():
            if set(by_subject) == self._checked[place]:
                self.problems += by_subject.values()
            else:
                self.warnings += by_subject.values()
