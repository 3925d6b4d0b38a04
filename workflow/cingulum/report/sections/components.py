"""What the report says about the components that ICA removed."""

from collections.abc import Sequence
from pathlib import Path

from cingulum.data.signals import Component, Signal
from cingulum.report.content import Listing, Row, Section
from cingulum.report.figures.quality import component_pictures, shown_components
from cingulum.report.sections.outliers import flagged, unusual
from cingulum.store.storage import read_result


def _removed(run: Signal) -> dict[int, Component]:
    """By number."""
    return {number: component for number, component in enumerate(run.components, start=1) if component.reason}


def _run_row(run: Signal) -> Row:
    removed = _removed(run)
    share = sum(component.share for component in removed.values())
    return {
        "Subject": run.name,
        "Removed": "; ".join(f"{number}: {component.reason}" for number, component in removed.items()) or "none",
        "Of": str(len(run.components)),
        "Variance removed": f"{100 * share:.0f}%",
        "Blinks before": str(run.blinks[0]) if run.blinks else "",
        "Blinks after": str(run.blinks[1]) if run.blinks else "",
    }


def _id_rows(run: Signal) -> list[Row]:
    """Of the components that the figure shows or, with ICLabel, of all."""
    is_labelled = any(component.label for component in run.components)
    listed = list(enumerate(run.components, start=1)) if is_labelled else shown_components(run)
    return [
        {
            "Run": run.name,
            "Number": str(number),
            "Id": component.id,
            "Variance": f"{100 * component.share:.1f}%",
            "Removed": component.reason,
            "ICLabel": component.label,
            "Probability": "" if component.probability is None else f"{component.probability:.2f}",
        }
        for number, component in listed
    ]


def components_section(name: str, files: Sequence[Path]) -> Section:
    """``files`` holds the signal called ``name``, one for each run."""
    runs = [Signal.from_dataset(read_result(path, without=["data", "time"])) for path in files]
    counts = {run.name: len(_removed(run)) for run in runs}
    rows, notes = flagged([_run_row(run) for run in runs], {"number removed": unusual(counts, 2)})
    ids = []
    for run in runs:
        ids += _id_rows(run)
    total = sum(len(_removed(run)) for run in runs)
    lead = f"ICA removed {total} components from {len(runs)} runs."
    if any(run.blinks for run in runs):
        lead += (
            " Blinks are counted as peaks above 50 µV and four robust standard deviations, at 1 to 10 Hz, in the good "
            "channels nearest to the eyes against those from the central row backwards. Where none lies on the "
            "forehead, the limit is 25 µV."
        )
    return Section(
        "signal",
        name,
        lead=lead,
        tables=[
            Listing("components", rows, "Components"),
            Listing("ids", ids, "Ids, to choose components in the study"),
        ],
        cautions=notes,
        pictures=component_pictures(runs),
    )
