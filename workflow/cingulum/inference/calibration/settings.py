"""The study file's ``calibration``."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cingulum.core.settings import Count, Flag, Label, Number, Positive, Settings, Some, Span
from cingulum.data.channels import name_key
from cingulum.inference.subject.first_level import Draws

BATCHES = 10
"""A planted link's studies come in so many batches that share no relabelling. Their spread gives a standard error."""
_NARROWEST_BAND = 0.1
"""In Hz."""


class Plant(Settings):
    """Adds a link to relabelled trials, and counts how often each contrast of a measure of pairs finds it."""

    source: Label
    """The node whose own activity is filtered and delayed."""
    target: Label
    """The node that it is added to, in the trials of the contrast's first condition."""
    band: Span | None = None
    """In Hz. By default the range that the test selects, if that is one of at most two octaves, or else 4 to 8."""
    delay: Positive = 0.02
    """In seconds, rounded to samples. The filter's own delay comes on top."""
    inverted: Flag | None = None
    """Subtract it from the target. By default, whichever raises the measure more: the other can cancel a true link."""
    window: Span | None = None
    """When the link is on, in seconds. By default the whole epoch or, with a baseline in it, all after that."""
    strengths: Some[Annotated[Number, Field(ge=0, le=10)]] = (0.1, 0.2, 0.4, 0.8)
    """The added amplitude over the target's own in the band. Strength 0 is always tried too."""
    subjects: Some[Count] | None = None
    """Sizes of studies, up to the number recorded. By default all, and 3/4 and 1/2 of them if that leaves six."""
    relabellings: Annotated[Count, Field(ge=BATCHES)] = 30
    """Each subject is analysed so many times at each strength. Four times as many halve the standard errors."""

    @model_validator(mode="after")
    def _is_a_link(self) -> Self:
        if name_key(self.source) == name_key(self.target):
            raise ValueError(f"source and target are both '{self.source}'. A link needs two nodes.")
        if self.band and self.band[0] <= 0:
            raise ValueError("the band must start above 0 Hz.")
        if self.band and self.band[1] - self.band[0] < _NARROWEST_BAND:
            raise ValueError(f"the band must be at least {_NARROWEST_BAND:g} Hz wide.")
        return self

    @property
    def all_strengths(self) -> list[float]:
        """Rising from 0."""
        return sorted({0.0, *self.strengths})


class Calibration(Settings):
    """Reruns each test of the kind ``contrast`` with shuffled labels. ``cingulum calibrate`` adds this section."""

    relabellings: Annotated[Count, Field(ge=2)] = 20
    """Each subject is analysed so many times, from the normalisation on."""
    studies: Count = 500
    """Each takes one relabelling from every subject."""
    permutations: Draws = 499
    """At most, in each of these studies. With a planted link, a test keeps those that its correction needs."""
    plant: Plant | None = None
    """Also show what these data could have found. ``--plant SOURCE TARGET`` adds this section."""
