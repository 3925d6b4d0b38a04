"""What `check` learns from a subject's samples as recorded, before any step."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cingulum.analyses.base import Analysis
from cingulum.analyses.layout import ResultLayout
from cingulum.bids.trials import TrialTable
from cingulum.core.errors import CingulumError, collected_warnings, listing, warn
from cingulum.core.seeds import stream
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step
from cingulum.preprocess.epoching import EpochSettings, cut_epochs
from cingulum.preprocess.rejection import Rejection
from cingulum.preprocess.steps.bad_channels import BadChannels


def look_at_trials(
    settings: EpochSettings, datatype: str, trials: TrialTable, signals: Sequence[Signal]
) -> tuple[TrialTable, Counter[str]]:
    """The trials, with those dropped that the samples rule out, and the count of each kind of likely artefact."""
    without_rules = settings.model_copy(
        update={"reject": Rejection(), "equalize": None, "min_trials": 1, "partial_errors": None}
    )
    dropped = list(trials.dropped)
    artefacts = Counter[str]()
    for rate in {signal.rate for signal in signals}:
        at_rate = [signals[run].rate == rate for run in trials.run]
        only_these = [reason if own else "another rate" for reason, own in zip(dropped, at_rate, strict=True)]
        with collected_warnings() as found:
            part = replace(trials, dropped=only_these)
            cut = cut_epochs(without_rules, datatype, part, signals, signals.__getitem__, stream(0))
        for warning in map(str, found):
            if "min_trials" not in warning:
                warn(warning)
        dropped = [new if own else old for new, old, own in zip(cut.trials.dropped, dropped, at_rate, strict=True)]
        artefacts.update(doubt.partition(":")[0] for doubt in cut.doubts if doubt)
    return replace(trials, dropped=dropped), artefacts


def dead_channels(signals: Sequence[Signal]) -> set[str]:
    """The keys of those that are constant in every run."""
    in_each = ({c.key for c, row in zip(s.channels, s.data, strict=True) if not row.std()} for s in signals)
    return set.intersection(*in_each)


def require_live_nodes(layout: ResultLayout, dead: set[str], steps: Sequence[Step]) -> None:
    channels = layout.info.channels
    flat = [node.name for node in layout.nodes if node.rows and {channels[row].key for row in node.rows} <= dead]
    # A new reference gives life to the channel that was the old one.
    if flat and not {"reference", "csd", "bad_channels"} & {step.name for step in steps}:
        raise CingulumError(f"the node {listing(flat)} is flat. Mark its channel as bad.")


def foresee_rank_after_finding(analysis: Analysis, layout: ResultLayout, steps: Sequence[Step]) -> None:
    """Which channels are interpolated is known only once they are found."""
    mends = any(isinstance(step, BadChannels) and step.find and step.interpolate for step in steps)
    good = sum(channel.type in ("eeg", "csd") and not channel.bad for channel in layout.info.channels)
    if mends and analysis.needs_full_rank() and len(layout.nodes) >= good:
        warn(
            "each channel that is found bad and interpolated costs one rank, and a joint model of all channels is "
            "then refused. Use fewer nodes, or model: pairwise."
        )
