"""What the checks said of each finding, how that is stored, and what may then be claimed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

OF_POWER = ("source_power", "broadband_power", "target_noise")
OF_CONNECTIVITY = (*OF_POWER, "time_reversal")
OF_EVERY_FINDING = ("trial_order", "one_subject", "sweep")
DOUBTFUL_T = 2.5
"""Something that could pass for a finding casts doubt on it from this t on."""
CONFIRMING_T = 2
"""Something that should agree with a finding must reach this t."""


class Verdict(NamedTuple):
    outcome: Literal["passed", "failed", "not taken"]
    note: str = ""
    """The evidence, or why the check could not be taken."""

    @classmethod
    def of(cls, *, failed: bool, note: str = "") -> "Verdict":
        return cls("failed" if failed else "passed", note)

    @classmethod
    def by_t(cls, t: float, *, failed: bool, of: str = "") -> "Verdict":
        """``of`` says what the t is of, where the check's name does not. A NaN passes nothing."""
        if np.isnan(t):
            return not_taken("too few subjects have values")
        return cls.of(failed=failed, note=f"t = {t:.1f} {of}".strip())


Verdicts = Mapping[str, Verdict]
"""One finding's, by check."""


def not_taken(reason: str) -> Verdict:
    return Verdict("not taken", reason)


def with_outcome(verdicts: Verdicts, outcome: str) -> list[str]:
    """The names of those checks."""
    return [check for check, verdict in verdicts.items() if verdict.outcome == outcome]


def with_verdicts(stats: "xr.Dataset", by_finding: Sequence[Verdicts]) -> "xr.Dataset":
    """The stats with ``check_outcome`` and ``check_note``, for the findings in the order of their numbers."""
    dims = ("checked_finding", "check")
    texts = np.array([list(verdicts.values()) for verdicts in by_finding], dtype=str)
    stats = stats.assign(check_outcome=(dims, texts[..., 0]), check_note=(dims, texts[..., 1]))
    return stats.assign_coords(checked_finding=np.arange(1, len(by_finding) + 1), check=list(by_finding[0]))


def stored_verdicts(stats: "xr.Dataset", number: int) -> Verdicts:
    """Those of one finding. A file from before there were checks has none."""
    if "check_outcome" not in stats:
        return {}
    outcomes, notes = (stats[name].to_numpy()[number - 1].tolist() for name in ("check_outcome", "check_note"))
    return dict(zip(stats["check"].to_numpy().tolist(), map(Verdict, outcomes, notes), strict=True))


def claim(verdicts: Verdicts, *, granger: bool) -> str:
    """What a finding with these verdicts supports. ``granger`` says whether its measure is a Granger causality."""
    failed = with_outcome(verdicts, "failed")
    sentences = []
    if set(failed) & set(OF_POWER):
        subject = "How well the source's past predicts the target" if granger else "The measure"
        sentences.append(f"{subject} differs, but so does power or noise. This does not show a change in coupling.")
    if "time_reversal" in failed:
        sentences.append("Claim no direction: mixing or noise could give this one.")
    if "trial_order" in failed:
        sentences.append("A drift over the session could give the same result.")
    if "one_subject" in failed:
        sentences.append("It rests on one subject, so treat it as preliminary.")
    if "sweep" in failed:
        sentences.append("It depends on a setting, so report the other values too.")
    if sentences or not verdicts:
        return " ".join(sentences)

    if not set(OF_CONNECTIVITY) <= set(verdicts):
        return "It stands as far as it was checked."
    if verdicts["source_power"].outcome == verdicts["broadband_power"].outcome == "passed":
        return "It supports a change in coupling, as far as it was checked. A hidden common driver remains possible."
    return "It stands as far as it was checked. A hidden common driver remains possible."
