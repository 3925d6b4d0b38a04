"""Turning a score for each sample into bad spans."""

from dataclasses import replace

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, warn
from cingulum.data.channels import BRAIN
from cingulum.data.signals import LabelledSpan, Signal


def robust_z(values: Floats) -> Floats:
    """Z-scores from the median and its absolute deviation, which the artefacts themselves hardly move."""
    some = values[:: max(len(values) // 20_000, 1)]
    median = np.median(some)
    deviation = 1.4826 * np.median(np.abs(some - median))
    return (values - median) / (deviation or some.std() or 1)


def brain_rows(signal: Signal) -> list[int]:
    """The rows of the good EEG, MEG and intracranial channels. There must be one."""
    rows = signal.of_type(*BRAIN)
    if not rows:
        raise CingulumError("there is no good EEG, MEG or intracranial channel.")
    return rows


def marked(signal: Signal, bad: Booleans, margin: float, label: str) -> Signal:
    """Add a bad span for each stretch of ``bad`` samples, widened by ``margin`` seconds on either side."""
    edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2) / signal.rate
    spans: list[LabelledSpan] = []
    for start, stop in edges.tolist():
        start -= margin
        if spans and start <= spans[-1][1]:  # it meets the span before, and the two become one
            start = spans.pop()[0]
        spans.append((start, stop + margin, label))
    if replace(signal, bad_spans=tuple(spans)).in_bad_span().sum() > len(bad) / 4:
        warn(f"{label} covers over a quarter of a run. Look for a bad channel, or raise `z`.")
    return replace(signal, bad_spans=(*signal.bad_spans, *spans))
