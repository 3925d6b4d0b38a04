"""Which subjects stand out from the others."""

from collections.abc import Mapping, Sequence

import numpy as np

from cingulum.report.content import Row

LEAST_SUBJECTS = 5
UNUSUAL = 3.5
_SD_PER_MAD = 1.4826
"""A normal distribution's standard deviation, in median absolute deviations."""


def unusual(values: Mapping[str, float], least: float = 0.0) -> list[str]:
    """Those over 3.5 robust standard deviations from the median, and by more than ``least``."""
    values = {name: value for name, value in values.items() if np.isfinite(value)}
    if len(values) < LEAST_SUBJECTS:
        return []
    numbers = np.array(list(values.values()))
    distances = np.abs(numbers - np.median(numbers))
    limit = max(UNUSUAL * _SD_PER_MAD * np.median(distances), least)
    return [name for name, distance in zip(values, distances, strict=True) if distance > limit]


def flagged(rows: list[Row], flags: Mapping[str, Sequence[str]]) -> tuple[list[Row], list[str]]:
    """Add a column that says what is unusual about each subject, and say it in sentences too."""
    marked = []
    for row in rows:
        qualities = [quality for quality, subjects in flags.items() if row["Subject"] in subjects]
        marked.append(row | {"Unusual": ", ".join(qualities)})
    notes = [f"Unusual {quality}: {', '.join(subjects)}." for quality, subjects in flags.items() if subjects]
    return marked, notes
