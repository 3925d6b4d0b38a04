"""What these data could have shown: a link that was planted in them."""

from pathlib import Path

from cingulum.inference.calibration import summary
from cingulum.report.content import Listing, Numbers, Section
from cingulum.report.figures.planted import power_curves
from cingulum.store.storage import read_result

_KIND = "planted"


def planted_section(name: str, path: Path) -> Section:
    """``name`` is the test's."""
    stored = read_result(path)
    if stored.attrs["excluded"]:
        return Section(_KIND, name, summary.link_in_words(stored))
    cells = stored.to_dataframe(["subjects", "strength", "outcome"]).reset_index()
    method = (
        f"Each of {stored.attrs['recorded']} subjects was relabelled {stored.attrs['relabellings']} times. The "
        "source's own activity was filtered forwards only, by a resonance with half its power at the band's edges, "
        "delayed, and added to the target. "
        "Each study drew its subjects without replacement, with one relabelling each. Standard errors are those of "
        f"the simulation, for these subjects. {summary.LIMITS}"
    )
    return Section(
        _KIND,
        name,
        f"{summary.link_in_words(stored)} {summary.legend(stored)}",
        tables=[Listing("percentages", summary.table(stored))],
        cautions=summary.notes(stored),
        method=method,
        pictures=[power_curves(stored)],
        numbers=[Numbers("shares", list(cells.columns), cells.to_numpy().tolist())],
    )
