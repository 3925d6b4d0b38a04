"""Turning a score for each sample into bad spans."""

from dataclasses import replace

import numpy as np

from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, warn
from cingulum.data.channels import BRAIN
from cingulum.data.signals import Signal


def robust_z(values: Floats) -> Floats:
    """From the median and its absolute deviation, which the artefacts themselves hardly move."""
    some = values[:: max(len(values) // 20_000, 1)]
    middle = np.median(some)
    return (values - middle) / (1.4826 * np.median(np.abs(some - middle)) or some.std() or 1)


def brain_rows(signal: Signal) -> list[int]:
    if not (rows := signal.of_type(*BRAIN)):
        raise CingulumError("there is no good EEG, MEG or intracranial channel.")
    return rows


def marked(signal: Signal, bad: Booleans, margin: float, label: str) -> Signal:
    edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2) / signal.rate
    spans: list[tuple[float, float, str]] = []
    for start, stop in edges.tolist():
        joined = spans and start - margin <= spans[-1][1]
        spans.append((spans.pop()[0] if joined else start - margin, stop + margin, label))
    if replace(signal, bad_spans=tuple(spans)).in_bad_span().sum() > len(bad) / 4:
        warn(f"{label} covers over a quarter of a run. Look for a bad channel, or raise `z`.")
    return replace(signal, bad_spans=(*signal.bad_spans, *spans))
