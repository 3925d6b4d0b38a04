"""What the page is made of. All text is plain, and the template escapes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

Row = dict[str, str]


@dataclass(frozen=True)
class Picture:
    """A figure that is still to be drawn. Sizes are in inches."""

    draw: Callable[[Any], str]
    """Fills a Matplotlib figure, or a part of one, and returns the caption."""
    height: float
    width: float = 10.5
    arrange: bool = True
    """Whether Matplotlib may move its plots, to make room for their labels."""

    def with_caption(self, rewrite: Callable[[str], str]) -> "Picture":
        return replace(self, draw=lambda figure: rewrite(self.draw(figure)))


@dataclass(frozen=True)
class Image:
    """A drawn figure, as PNG for the page and as SVG for a file of its own."""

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
    folded: bool = False
    """Whether it does so however short it is."""


@dataclass(frozen=True)
class Numbers:
    """A table that is only saved, at full precision."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Judgement:
    """A question about an analysis's models."""

    topic: str
    """Such as "stability"."""
    question: str
    answer: str
    finding: str
    """Its numbers, as a sentence that can stand alone."""
    evidence: str
    """Those, with the limit and the subjects that miss it."""
    advice: str
    """What to try. It is empty if all is well."""
    failing: int = 0
    """How many subjects."""


@dataclass(frozen=True)
class Outcome:
    """A test in words."""

    name: str
    headline: str
    """Its first finding, or that it has none."""
    significant: bool = False
    chosen: bool = False
    """Whether that finding was picked from several cells, which inflates its size."""
    doubts: list[str] = field(default_factory=list)
    """The checks that this finding fails."""
    asked: str = ""
    """For the methods text: what it tested, from the measure's name on. Empty if it could not be made."""
    procedure: str = ""
    told: str = ""
    """For the results text, likewise from the measure's name on."""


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
    judgements: list[Judgement] = field(default_factory=list)
    outcome: Outcome | None = None
    """If it is a test's."""
    images: list[Image] = field(default_factory=list)
    """They take the place of the pictures, once those are drawn."""

    @property
    def key(self) -> str:
        """Its anchor in the page, and the start of its files' names."""
        return f"{self.kind}-{self.name}"
