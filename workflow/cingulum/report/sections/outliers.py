"""Which subjects stand out from the others."""

from collections.abc import Mapping, Sequence

import numpy as np

from cingulum.report.content import Row

LEAST_SUBJECTS, UNUSUAL = 5, 3.5


def unusual(values: Mapping[str, float], least: float = 0.0) -> list[str]:
    """Those over 3.5 robust standard deviations from the median, and by more than ``least``."""
    values = {name: value for name, value in values.items() if np.isfinite(value)}
    if len(values) < LEAST_SUBJECTS:
        return []
    distances = np.abs(np.array(list(values.values())) - np.median(list(values.values())))
    limit = max(UNUSUAL * 1.4826 * np.median(distances), least)
    return [name for name, distance in zip(values, distances, strict=True) if distance > limit]


def flagged(rows: list[Row], flags: Mapping[str, Sequence[str]]) -> tuple[list[Row], list[str]]:
    """Add a column that says what is unusual about each subject, and say it in sentences too."""
    rows = [row | {"Unusual": ", ".join(what for what, who in flags.items() if row["Subject"] in who)} for row in rows]
    return rows, [f"Unusual {what}: {', '.join(who)}." for what, who in flags.items() if who]
