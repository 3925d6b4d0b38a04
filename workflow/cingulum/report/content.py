"""What the page is made of. All text is plain, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

Row = dict[str, str]


@dataclass(frozen=True)
class Picture:
    """A figure, as PNG for the page and as SVG for a file of its own."""

    png: str
    """In base 64."""
    svg: str
    size: tuple[int, int]
    """Width and height, in pixels."""
    caption: str


@dataclass(frozen=True)
class Listing:
    """A table of the page. It is saved as a file too."""

    name: str
    rows: list[Row]
    title: str = ""
    """A table with a title starts folded, if it is long."""


@dataclass(frozen=True)
class Numbers:
    """A table that is only saved, at full precision."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Section:
    """What the page shows of one named part of the study, such as a test."""

    kind: str
    name: str
    lead: str
    """Its opening paragraph."""
    tables: list[Listing] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    method: str = ""
    pictures: list[Picture] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    """Its findings."""
    numbers: list[Numbers] = field(default_factory=list)

    @property
    def key(self) -> str:
        """Its anchor in the page, and the start of its files' names."""
        return f"{self.kind}-{self.name}"
