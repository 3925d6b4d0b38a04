"""Which of a data set's files to read, where it holds its runs at several stages of processing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from cingulum.bids.eeglab import trial_count
from cingulum.bids.run import CLEANED, Run
from cingulum.core.errors import CingulumError, listing, suggestion, warn

Stored = Literal["trials", "continuous"]
_Form = Literal["recordings", "trials", "processed"]
"""Continuous data under BIDS's own names, stored trials, and continuous data as ``_raw.fif``."""

_STAGES = (*CLEANED, "regress", "filt", "tsss", "sss", None)
"""MNE-BIDS-Pipeline's labels among them, from the cleanest."""
_FOR_FITTING = "icafit"
"""The pipeline filters these trials for its ICA alone."""


def _form(run: Run) -> _Form:
    if run.stores_trials:
        return "trials"
    return "processed" if str(run.recording).endswith("_raw.fif") else "recordings"


def of_one_form(
    found: dict[str, list[Run]], root: Path, stored: Stored | None, processing: str | None
) -> dict[str, list[Run]]:
    """Each subject's runs. All have one form, since trials and the data that they were cut from must never meet."""
    runs = [run for own in found.values() for run in own]
    form = _chosen_form(runs, stored, processing)
    kept = {}
    for subject, own in found.items():
        kept[subject] = [run for run in own if _form(run) == form or _is_unreadable(root, run)]
    unread = [run for run in runs if not any(run.overlaps(other) for other in kept[run.subject])]
    if unread:
        names = listing(dict.fromkeys(run.stem for run in unread), most=3)
        what = {"trials": "stored trials", "processed": "_raw.fif files", "recordings": "continuous recordings"}[form]
        warn(f"{names} is not read, since the study reads {what}. dataset.stored and dataset.tasks choose.")
    elif not stored and form != "trials" and not processing and any(run.stores_trials for run in runs):
        warn("the data set also holds stored trials, which are not read. To read them, write dataset.stored: trials.")
    return kept


def _is_unreadable(root: Path, run: Run) -> bool:
    """Such a file may hold either form. It stays, so that it is reported."""
    is_eeglab = str(run.recording).endswith(".set")
    return is_eeglab and run.derived and not run.stores_trials and trial_count(root / str(run.recording)) is None


def _chosen_form(runs: Sequence[Run], stored: Stored | None, processing: str | None) -> _Form:
    preferred: list[_Form] = ["recordings", "trials", "processed"]
    if stored:
        preferred = [form for form in preferred if (form == "trials") == (stored == "trials")]
    present = [run for run in runs if run.recording and _form(run) in preferred]
    labelled = [run for run in present if processing and run.version == processing]
    forms = {_form(run) for run in labelled or present}
    if stored and not forms and (stored == "trials" or any(run.recording for run in runs)):
        wanted = "stored trials (_epo.fif, or an epoched .set)" if stored == "trials" else "continuous data"
        raise CingulumError(f"dataset.stored: the chosen runs have no {wanted}. Remove this setting.")
    return next((form for form in preferred if form in forms), "recordings")


def chosen_version(runs: Sequence[Run], processing: str | None) -> tuple[str | None, bool]:
    """The label to read, and whether a run without it is passed over.

    Of processed data, that is the cleanest which any subject has, so that none takes part with less cleaning.
    """
    processed = [run for run in runs if _form(run) != "recordings"]
    if not processed:
        return processing, bool(processing)
    labels = {run.version for run in processed}
    if processing and processing not in labels:
        hint = suggestion(processing, sorted(filter(None, labels)))
        raise CingulumError(f"dataset.processing: no file has the label '{processing}'. {hint}")
    if processing:
        return processing, True
    candidates = labels - {_FOR_FITTING}
    known = [label for label in _STAGES if label in candidates]
    if len(candidates) == 1:
        return candidates.pop(), True
    if known and (len(known) == len(candidates) or str(known[0]).startswith("clean")):
        return known[0], True
    raise CingulumError(
        f"dataset: the files have the labels {listing(sorted(label or 'none' for label in labels))}, "
        "which do not tell the cleanest. Say which to use with dataset.processing."
    )
