"""Channels, and how their names are matched."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from cingulum.core.errors import AbsenceWarning, CingulumError, suggestion, warn

ELECTRIC = ("eeg", "seeg", "ecog", "dbs")
MAGNETIC = ("mag", "grad")
DATA_TYPES = {"eeg": ("eeg", "csd", "source"), "ieeg": ("seeg", "ecog", "dbs"), "meg": (*MAGNETIC, "source")}
"""The channel types that "every data channel" means, for each BIDS datatype."""
BRAIN = (*ELECTRIC, "csd", *MAGNETIC)
_UNITS = {"csd": "V/m²", "mag": "T", "ref_meg": "T", "grad": "T/m", "misc": "a.u."}

COMPONENT_OF = "component_of"
UNKNOWN_AXES = "a space of unknown axes"
WITHOUT_UNITS = "a space without units"

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Channel:
    name: str
    type: str
    """As MNE names it: eeg, seeg, mag, eog, …"""
    bad: bool = False
    position: Position | None = None
    """In metres: right, anterior, superior."""
    space: str = ""
    columns: tuple[tuple[str, str], ...] = ()
    """Its cells in the channel and electrode tables."""
    own_unit: str = ""
    """Where a step has changed it from the type's."""
    reference: str = field(default="", compare=False)
    """In the words of its sidecar, or of the step that set it. It is not stored."""

    @property
    def unit(self) -> str:
        return self.own_unit or _UNITS.get(self.type, "V")

    @property
    def site(self) -> str:
        """The sensor that it is one component of or, for most channels, its own name."""
        return dict(self.columns).get(COMPONENT_OF, self.name)

    @property
    def key(self) -> str:
        return name_key(self.name)


def name_key(name: str) -> str:
    """``Fc5.``, ``FC5`` and ``FC 5`` are one channel."""
    return "".join(name.split()).rstrip(".").casefold()


def index_by_key(names: Iterable[str]) -> dict[str, int]:
    """Each name's index, by its `name_key`. No two may share one."""
    names = list(names)
    index: dict[str, int] = {}
    for position, name in enumerate(names):
        first = index.setdefault(name_key(name), position)
        if first != position:
            raise CingulumError(
                f"the channels '{names[first]}' and '{name}' cannot be told apart, since letter case, spaces "
                "and trailing dots are ignored. Rename one, with dataset.rename."
            )
    return index


def find(channels: Sequence[Channel], names: Iterable[str]) -> list[int]:
    """Where the named channels are. One that is not there is reported, and left out."""
    index = index_by_key(channel.name for channel in channels)
    found = []
    for name in names:
        if name_key(name) in index:
            found.append(index[name_key(name)])
        else:
            warn(AbsenceWarning(f"channel '{name}'", suggestion(name, (each.name for each in channels))))
    return list(dict.fromkeys(found))


def require(channels: Sequence[Channel], names: Iterable[str]) -> list[int]:
    """Where the named channels are. Each must be there, and good."""
    index = index_by_key(channel.name for channel in channels)
    found = []
    for name in names:
        row = index.get(name_key(name))
        if row is None:
            raise CingulumError(f"there is no channel '{name}'. {suggestion(name, (each.name for each in channels))}")
        if channels[row].bad:
            raise CingulumError(f"the channel '{name}' is marked as bad. Choose another, or interpolate it first.")
        found.append(row)
    return found


def is_in_metres(space: str) -> bool:
    """Whether positions in this space have a known unit, and known axes."""
    return space != UNKNOWN_AXES and not space.startswith(WITHOUT_UNITS)


def is_mni(space: str) -> bool:
    """Whether a BIDS coordinate system is one of the MNI templates."""
    return space.casefold().startswith(("mni", "icbm", "ixi549", "fsaverage"))
