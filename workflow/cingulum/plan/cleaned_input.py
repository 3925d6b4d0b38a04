"""What a study must heed in data that another program has processed: stored trials, and stored projectors."""

from collections.abc import Sequence

import numpy as np

from cingulum.bids.stored_trials import TRIAL_NUMBER
from cingulum.bids.trials import TrialTable
from cingulum.core.errors import CingulumError, listing, warn
from cingulum.core.expressions import columns_in
from cingulum.core.timing import Interval, to_sample
from cingulum.data.channels import BRAIN, MAGNETIC
from cingulum.data.meg import coil_key, is_average_reference
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SignalSettings, Step
from cingulum.preprocess.epoching import EpochSettings
from cingulum.preprocess.steps.projectors import unapplied

_BEFORE_PROJECTORS = ("bad_channels", "pick", "compensation")
"""Beside the steps that mix no channels."""
_NEW_REFERENCES = ("reference", "bipolar", "csd")


def require_within_stored(settings: EpochSettings, stored: Interval, recorded: Signal) -> None:
    """Beyond a stored trial lies another trial, and the time between two is not known."""
    if settings.related:
        raise CingulumError(
            f"related: {recorded.name} holds stored trials, each with one event. Use the columns of their metadata."
        )
    start, stop = (to_sample(edge, recorded.rate) for edge in settings.window)
    first, end = (to_sample(edge, recorded.rate) for edge in stored)
    is_outside = stop - start > end - first if settings.every else start < first or stop > end
    if is_outside:
        raise CingulumError(
            f"window: [{settings.window[0]:g}, {settings.window[1]:g}] s reaches beyond the stored trials. "
            f"Choose one within [{stored[0]:g}, {stored[1]:g}] s, or cut the trials again."
        )


def require_none_lost(before: TrialTable, after: TrialTable, signals: Sequence[Signal], window: Interval) -> None:
    """Resampling puts each stored trial's ends between two samples, so a window that just fits may cross a join."""
    lost = [reason for reason, was_kept in zip(after.dropped, before.kept, strict=True) if was_kept and reason]
    if count := sum(not reason.startswith("bad span") for reason in lost):
        rate = min(signal.rate for signal in signals)
        raise CingulumError(
            f"window: at {rate:g} Hz, {count} stored trials are a sample too short for it. "
            f"Choose [{window[0] + 1 / rate:g}, {window[1] - 1 / rate:g}] s, or do not resample."
        )


def warn_of_missing_neighbours(settings: EpochSettings, trials: TrialTable) -> None:
    """``previous`` and ``next`` skip the trials that were dropped before saving."""
    expressions = [*settings.conditions.values(), *settings.exclude.values()]
    expressions += [outliers.value for outliers in settings.outliers.values()]
    columns = {column for expression in expressions for column in columns_in(expression)}
    for side, sign in (("previous", "-"), ("next", "+")):
        number = f"{side}.{TRIAL_NUMBER}"
        if number in columns or not any(column.startswith(f"{side}.") for column in columns):
            continue
        steps = np.abs(trials.table.numbers(number) - trials.table.numbers(TRIAL_NUMBER))
        if (steps > 1).any():
            warn(
                f"for {(steps > 1).sum()} trials, the {side} one in the table was not {side} in the recording, as "
                f'where the cleaning dropped one. To drop them, exclude "{number} != {TRIAL_NUMBER} {sign} 1".'
            )


def require_projectors_first(settings: SignalSettings) -> None:
    """Projectors fit the channels as they were stored, and a stored signal no longer has them."""
    names = [step.name for step in settings.steps]
    if "projectors" not in names:
        return
    if settings.after:
        raise CingulumError("projectors: it belongs in a signal that starts from the recording.")
    earlier = settings.steps[: names.index("projectors")]
    if mixing := [step.name for step in earlier if step.MIXES and step.name not in _BEFORE_PROJECTORS]:
        raise CingulumError(f"projectors: they fit the channels as stored. Put this step before {mixing[0]}.")


def warn_of_unapplied(steps: Sequence[Step], recorded: Sequence[Signal], signals: Sequence[Signal]) -> None:
    """``signals`` are the ``recorded`` runs after the ``steps``. A new reference makes a stored average moot."""
    names = {step.name for step in steps}
    if "projectors" in names:
        return
    is_referenced = bool(names.intersection(_NEW_REFERENCES))
    left = []
    for before, after in zip(recorded, signals, strict=True):
        for projector in unapplied(before):
            is_moot = is_referenced and is_average_reference(projector)
            if not is_moot and _reaches(projector["data"]["col_names"], before, after):
                left.append(projector["desc"])
    if left:
        warn(
            f"the recording stores projectors that are not applied: {listing(dict.fromkeys(left), most=4)}. "
            "What they would remove is still in the data. The step `projectors` applies them."
        )


def _reaches(names: Sequence[str], before: Signal, after: Signal) -> bool:
    """Whether channels of the same kind as these, electric or magnetic, are left after the steps."""
    keys = set(map(coil_key, names))
    kinds = {each.type in MAGNETIC for each in before.channels if coil_key(each.name) in keys}
    return any((after.channels[row].type in MAGNETIC) in kinds for row in after.of_type(*BRAIN))


def require_known_to_leadfields(steps: Sequence[Step], recorded: Sequence[Signal]) -> None:
    """A leadfield takes its projectors from the file, and would not know of those that a step has applied."""
    if not any(step.name == "projectors" for step in steps):
        return
    if not all(is_average_reference(projector) for signal in recorded for projector in unapplied(signal)):
        raise CingulumError(
            "the leadfields cannot allow for the step projectors. Apply the projectors before the recording is "
            "saved, or take the sources from a signal without this step."
        )
