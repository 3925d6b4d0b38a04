"""The attributes of a stats file from which the report speaks of any test."""

import json
from collections.abc import Mapping, Sequence


def described(
    measure: str,
    question: str,
    effect: str,
    directions: Mapping[str, str] | Sequence[tuple[str, str]],
    method: str,
    cautions: Sequence[str] = (),
) -> dict[str, str]:
    """``directions`` holds a positive and then a negative effect: a label for tables, and what the measure did."""
    labels, claims = zip(*(directions.items() if isinstance(directions, Mapping) else directions), strict=True)
    texts = {"measure": measure, "question": question, "effect": effect, "description": method}
    return texts | {
        "directions": json.dumps(labels),
        "claims": json.dumps(claims),
        "cautions": json.dumps(list(cautions)),
    }


def of_contrast(measure: str, contrast: Sequence[str], method: str, cautions: Sequence[str] = ()) -> dict[str, str]:
    than = f"for {contrast[0]} than for {contrast[1]}"
    directions = {" > ".join(contrast): f"was higher {than}", " < ".join(contrast): f"was lower {than}"}
    return described(measure, " against ".join(contrast), " − ".join(contrast), directions, method, cautions)


def of_correlation(measure: str, other: str, method: str, cautions: Sequence[str]) -> dict[str, str]:
    directions = {"positive": f"rose with {other}", "negative": f"fell with {other}"}
    return described(measure, f"correlated with {other}", "Spearman's ρ", directions, method, cautions)
