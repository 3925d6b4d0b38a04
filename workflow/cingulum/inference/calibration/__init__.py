"""What a contrast does on the study's own recordings: with labels that mean nothing, and with a planted link."""

from cingulum.inference.calibration.false_positives import calibrates, rate_in_words
from cingulum.inference.calibration.settings import Calibration

__all__ = ["Calibration", "calibrates", "rate_in_words"]
