"""What a sidecar's free text says of the reference."""

import re

_UNKNOWN = ("", "n/a", "na", "unknown", "none", "not specified")
_SYNONYMS = {
    r"left mastoid": "m1",
    r"right mastoid": "m2",
    r"(linked|both|averaged?( of)?( the)?|mean) mastoids?|mastoids": "m1 m2",
    r"(linked|both|averaged?( of)?( the)?|mean) ear(lobe)?s?": "a1 a2",
    r"vertex": "cz",
}
_SITE = re.compile(r"\b(?:[a-z]{1,6}'?\d{1,3}h?|(?:n|fp|af|f|fc|c|cp|p|po|o|i)z|cms|nose)\b")


def reference_sites(text: str) -> frozenset[str] | str | None:
    """The electrodes that it names, or ``average`` as the only one. Other text comes back as its words.

    None where the reference is not stated.
    """
    text = " ".join(text.casefold().split())
    if text in _UNKNOWN:
        return None
    if re.search(r"\b(common average|average ref\w*|car)\b", text):
        return frozenset(["average"])
    text = re.split(r"\b(?:exclu\w+|except|without|ground)\b", text)[0] or text
    for phrase, sites in _SYNONYMS.items():
        text = re.sub(phrase, sites, text)
    if named := _SITE.findall(text):
        return frozenset(named)
    if re.search(r"\b(average|avg)\b", text):
        return frozenset(["average"])
    return " ".join(re.findall(r"\w+", text))
