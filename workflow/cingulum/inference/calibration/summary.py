"""What the terminal and the report say of a planted link."""

import json

import xarray as xr

OUTCOMES = {
    "found": ("Found", "the right pair, with the right sign, in the band and while the link is on"),
    "reverse": ("Reverse", "a stronger link the other way, at any frequency"),
    "weaker": ("Weaker", "a weaker link between the two nodes"),
    "other": ("Other pair", "any change in another pair"),
    "any": ("Anything", "any finding, also the right pair outside the band. At strength 0 these are false positives"),
}
"""Each one's title, and what it counts."""
LIMITS = (
    "Every subject and trial gets the same link, and the conditions are interleaved at random. Real effects vary, and "
    "real conditions can drift apart, so expect less power. The link reaches the target node alone, and spreads to "
    "no other. It interferes with what the two nodes already share, which it can weaken at some frequencies, so "
    "another delay gives other figures. Unless `inverted` is set, it has the polarity that raises the measure more."
)


def outcomes_of(stored: xr.Dataset) -> list[str]:
    """Those that this test could show."""
    return stored["outcome"].to_numpy().tolist()


def link_in_words(stored: xr.Dataset) -> str:
    """What was planted, or why nothing was."""
    attrs = stored.attrs
    if attrs["excluded"]:
        return f"No link was planted: {attrs['excluded']}"
    low, high = json.loads(attrs["band"])
    start, stop = json.loads(attrs["window"])
    polarity = "subtracted from the target" if attrs["inverted"] else "added to the target"
    return (
        f"A link {attrs['source']} → {attrs['target']} was planted at {low:g} to {high:g} Hz, from {start:.2f} to "
        f"{stop:.2f} s of the trials relabelled as '{attrs['condition']}', and tested in {attrs['measure']}. Its delay "
        f"is {1000 * attrs['delay']:.0f} ms, and its filter adds about {1000 * attrs['filter_delay']:.0f} ms. "
        f"It is {polarity}, and its strength is its amplitude in that band over the target's own."
    )


def legend(stored: xr.Dataset) -> str:
    """How to read `table`."""
    columns = " ".join("{}: {}.".format(*OUTCOMES[name]) for name in outcomes_of(stored))
    return f"Figures are percentages of {stored.attrs['studies']} studies, ± their standard error. {columns}"


def notes(stored: xr.Dataset) -> list[str]:
    """What is particular to this test."""
    return json.loads(stored.attrs["notes"])


def table(stored: xr.Dataset) -> list[dict[str, str]]:
    """A row for each number of subjects and each strength."""
    rows = []
    for subjects in stored["subjects"].to_numpy().tolist():
        for strength in stored["strength"].to_numpy().tolist():
            row = {"Subjects": str(subjects), "Strength": f"{strength:g}"}
            for name in outcomes_of(stored):
                cell = stored.sel(subjects=subjects, strength=strength, outcome=name)
                title, _ = OUTCOMES[name]
                row[title] = f"{100 * cell['share'].item():.0f} ± {100 * cell['standard_error'].item():.0f}"
            rows.append(row)
    return rows
