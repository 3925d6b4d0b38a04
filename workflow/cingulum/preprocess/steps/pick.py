"""Keeping only some channels."""

from cingulum.channel_rules import ChannelRule
from cingulum.errors import CingulumError
from cingulum.preprocess.chain import Step
from cingulum.signals import Signal


class Pick(ChannelRule, Step):
    """Keep the channels that meet all the given criteria, which saves time and space."""

    def apply(self, signal: Signal) -> Signal:
        rows = self.rows(signal.channels, range(len(signal.channels)))
        if not rows:
            raise CingulumError("no channel is left. Widen the criteria, or exclude the subject.")
        return signal.picked(sorted(rows))

    def describe(self) -> str:
        return "Only the channels of interest were kept."
