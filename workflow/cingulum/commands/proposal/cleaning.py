"""The steps that suit the recordings."""

from cingulum.commands.proposal.overview import Overview
from cingulum.core.errors import listing
from cingulum.preprocess.blinks import forehead
from cingulum.preprocess.steps.projectors import unapplied

LEAST_SECONDS = 30
"""A shorter run is too short for a high-pass filter, and for judging its channels."""
LEAST_FOR_ICA = 16
"""Channels. With fewer, a blink's component takes brain signal with it, and a bad channel cannot be rebuilt."""
MOST_COMPONENTS = 30


def _resampling(overview: Overview) -> list[str]:
    return [] if overview.recorded_rates == [overview.rate] else [f"resample: {overview.rate:g}"]


def _projectors(overview: Overview) -> list[str]:
    if any(unapplied(recording.signal) for recording in overview.recordings):
        return ["projectors  # stored with the recordings, and not yet applied"]
    return []


def _is_full_cap(overview: Overview) -> bool:
    return overview.datatype == "eeg" and len(overview.shared_channels) >= LEAST_FOR_ICA


def _bad_channels(overview: Overview) -> list[str]:
    """Only the channels of a full cap can be judged by each other."""
    if not _is_full_cap(overview):
        return []
    return [f"bad_channels: {{find: true{', interpolate: true' if overview.has_scalp_positions else ''}}}"]


def _notch(overview: Overview) -> list[str]:
    mains = sorted({recording.mains for recording in overview.recordings if recording.mains})
    inside = [freq for freq in mains if 40 < freq < overview.rate / 2 - 2]
    return [f"notch: [{listing(f'{freq:g}' for freq in inside)}]"] if inside else []


def _ica(overview: Overview) -> list[str]:
    channels = len(overview.shared_channels)
    has_eog = all(recording.signal.of_type("eog") for recording in overview.recordings)
    has_forehead = overview.has_scalp_positions and all(forehead(each.signal) for each in overview.recordings)
    if channels < LEAST_FOR_ICA or overview.datatype == "ieeg" or not (has_forehead or has_eog):
        return []
    settings = [f"components: {MOST_COMPONENTS}"] if channels > MOST_COMPONENTS + 2 else []
    if any(len(subject) > 1 for subject in overview.subjects):
        settings.append("per: session")
    return [f"ica: {{{', '.join(settings)}}}  # removes blinks"]


def _steps(overview: Overview) -> tuple[str, list[str]]:
    """What kind of data these are, and their steps."""
    if overview.is_cleaned:
        return "These data were cleaned already", [*_projectors(overview), *_resampling(overview)]
    if overview.holds_trials or overview.shortest < LEAST_SECONDS:
        return "These stretches are too short for filters and ICA", [*_projectors(overview), *_resampling(overview)]
    return "These are raw recordings", [
        *_bad_channels(overview),
        *_projectors(overview),
        *_resampling(overview),
        "filter: {highpass: 0.5}",
        *_notch(overview),
        *(["reference: average"] if _is_full_cap(overview) else []),
        *_ica(overview),
    ]


def signals_lines(overview: Overview) -> list[str]:
    kind, steps = _steps(overview)
    recorded = listing(f"{rate:g}" for rate in overview.recorded_rates)
    lines = ["signals:", f"  clean:  # {kind}, at {recorded} Hz", f"    steps:{'' if steps else ' []'}"]
    lines += [f"      - {step}" for step in steps]
    if steps and overview.datatype == "eeg" and not overview.is_cleaned:
        lines.append("      # - csd  # lessens volume conduction, given enough electrodes")
    if steps and overview.datatype == "ieeg":
        lines.append("      # - bipolar: {neighbours: true}  # removes the common reference")
    return [*lines, ""]
