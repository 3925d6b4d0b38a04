"""Trials in which the wrong hand twitched before the right one answered."""

import numpy as np
from pydantic import Field

from cingulum.bids.trials import TrialTable
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.expressions import Expression, Quantity, matches, quantities
from cingulum.core.settings import Label, Name, Number, Positive, Settings
from cingulum.core.table import column_key
from cingulum.core.timing import to_sample
from cingulum.data.channels import require
from cingulum.data.signals import Signal

LEAST_RATE = 200


class PartialErrors(Settings):
    """Looks at the rectified derivative of the other hand's EMG, as a z-score over the run."""

    signal: Name | None = None
    """Read the EMG from a signal that the epochs' own starts from, such as one before resampling."""
    hand: Label
    """The column that names the hand that responded."""
    channels: dict[Label, Label] = Field(min_length=2)
    """Each hand's EMG channel, by its name in that column."""
    stimulus: Quantity
    """Its time from time zero, such as ``-stimulus.delay``."""
    response: Quantity = "0"
    """Likewise."""
    trials: Expression = "True"
    """Look at these only, such as ``outcome == 'correct'``."""
    min_delay: Number = 0.2
    """Look from so many seconds after the stimulus, up to the response."""
    z: Positive = 1.0
    """The peak there must exceed this."""
    ratio: Positive = 2.0
    """And it must be so many times the peak in the baseline."""
    baseline_length: Positive = 0.3
    """Seconds before the stimulus."""

    def among(self, trials: TrialTable, run: int, signal: Signal) -> list[int]:
        """The rows of this run's partial errors. On a signal without samples, it only checks the settings."""
        with concerning("partial_errors"):
            rows = np.flatnonzero(trials.kept & (trials.run == run) & matches(self.trials, trials.table))
            table = trials.table.take(rows)
            emg = dict(zip(self.channels, require(signal.channels, self.channels.values()), strict=True))
            hands = table.cells(column_key(self.hand))
            if unknown := sorted({hand or "n/a" for hand in hands} - set(emg)):
                raise CingulumError(f"the column {self.hand} holds {listing(unknown)}, which `channels` lacks.")
            stimuli = trials.onset[rows] + quantities(self.stimulus, table)
            responses = trials.onset[rows] + quantities(self.response, table)
            if (stimuli > responses).any():
                raise CingulumError("some stimuli come after their response. A time before zero is negative.")
            if not signal.data.size:
                return []
            scores = _emg_scores(signal, emg)
        found = []
        for row, responding, stimulus, response in zip(rows.tolist(), hands, stimuli, responses, strict=True):
            for hand, score in scores.items():
                if hand != responding and self._twitches(score, stimulus, response, signal.rate):
                    found.append(row)
        return found

    def _twitches(self, score: Floats, stimulus: float, response: float, rate: float) -> bool:
        """Whether a hand's score peaks between the stimulus and the response, in seconds of the run."""
        baseline = _peak(score, stimulus - self.baseline_length, stimulus, rate)
        peak = _peak(score, stimulus + self.min_delay, response, rate)
        return peak > max(self.z, self.ratio * baseline)


def _emg_scores(signal: Signal, emg: dict[str, int]) -> dict[str, Floats]:
    """Each hand's rectified, z-scored derivative over the run. ``emg`` gives each hand's row."""
    if signal.rate < LEAST_RATE:
        warn(f"EMG at {signal.rate:g} Hz misses partial errors. Name a faster signal in partial_errors.signal.")
    changes = {hand: np.diff(signal.data[row]) for hand, row in emg.items()}
    if flat := [hand for hand, each in changes.items() if not each.std()]:
        raise CingulumError(f"the EMG of {listing(flat)} is flat.")
    return {hand: np.abs(each - each.mean()) / each.std() for hand, each in changes.items()}


def _peak(score: Floats, start: float, stop: float, rate: float) -> float:
    first = max(to_sample(start, rate), 0)
    end = max(to_sample(stop, rate), 0)
    return score[first:end].max(initial=0)
