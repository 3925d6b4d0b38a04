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
    """The attributes that describe a test in words.

    Parameters
    ----------
    measure
        Its long name.
    question
        What was asked of it, such as "go against stop".
    effect
        What the variable ``effect`` holds, such as "go − stop".
    directions
        For a positive and then a negative effect: a label for tables, and what the measure did.
    method
        The test's sentences for the methods text.
    cautions
        What a reader should know before trusting the result.
    """
    pairs = directions.items() if isinstance(directions, Mapping) else directions
    labels, claims = zip(*pairs, strict=True)
    return {
        "measure": measure,
        "question": question,
        "effect": effect,
        "description": method,
        "directions": json.dumps(labels),
        "claims": json.dumps(claims),
        "cautions": json.dumps(list(cautions)),
    }


def of_contrast(measure: str, contrast: Sequence[str], method: str, cautions: Sequence[str] = ()) -> dict[str, str]:
    """`described`, for the first of two conditions or groups minus the second."""
    than = f"for {contrast[0]} than for {contrast[1]}"
    directions = {" > ".join(contrast): f"was higher {than}", " < ".join(contrast): f"was lower {than}"}
    return described(measure, " against ".join(contrast), " − ".join(contrast), directions, method, cautions)


def of_groups(measure: str, groups: Sequence[str], method: str, cautions: Sequence[str] = ()) -> dict[str, str]:
    """`described`, for a difference between three or more groups, which has no sign."""
    between = f"between {', '.join(groups[:-1])} and {groups[-1]}"
    no_sign = ("groups differ", f"differed {between}")
    return described(measure, between, "highest − lowest group", [no_sign, no_sign], method, cautions)


def of_interaction(
    measure: str, contrasts: Sequence[Sequence[str]], method: str, cautions: Sequence[str] = ()
) -> dict[str, str]:
    """`described`, for the first of two differences between conditions minus the second."""
    first, second = (f"({' − '.join(contrast)})" for contrast in contrasts)
    directions = {
        f"{first} > {second}": f"showed an interaction, with {first} above {second}",
        f"{first} < {second}": f"showed an interaction, with {first} below {second}",
    }
    return described(measure, f"{first} against {second}", "interaction", directions, method, cautions)


def of_correlation(measure: str, other: str, method: str, cautions: Sequence[str]) -> dict[str, str]:
    """`described`, for a rank correlation of the measure with ``other``."""
    directions = {"positive": f"rose with {other}", "negative": f"fell with {other}"}
    return described(measure, f"correlated with {other}", "Spearman's ρ", directions, method, cautions)
