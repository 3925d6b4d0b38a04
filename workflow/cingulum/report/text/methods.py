"""A methods text from the settings that ran."""

from collections.abc import Iterable, Sequence

from cingulum.analyses.base import Analysis
from cingulum.core.errors import listing
from cingulum.inference.base import Test
from cingulum.report.content import Section
from cingulum.report.text.references import REFERENCES
from cingulum.store.storage import package_versions
from cingulum.study.model import Study

DATATYPES = {"eeg": "EEG", "ieeg": "intracranial EEG", "meg": "MEG"}


def of_analysis(analysis: Analysis) -> str:
    measures = [analysis.offered()[name] for name in analysis.measures]
    titles = [f"{each.title}{f' ({each.cites})' * bool(each.cites)}" for each in measures]
    parts = [part.describe() for part in (analysis, analysis.baseline) if part]
    return " ".join([parts[0], f"This gave the {listing(titles, most=20)}.", *parts[1:]])


def _coverage(test: Test) -> str:
    parts = [f"the mean of {listing(nodes, most=99)} as {name}" for name, nodes in (test.select.regions or {}).items()]
    if test.select.pairs:
        parts.append(listing((f"{source} → {target}" for source, target in test.select.pairs), most=99))
    else:
        parts += [f"{dim} {listing(names, most=99)}" for dim, names in test.select.sites().items()]
    for dim, unit in (("freq", "Hz"), ("time", "s")):
        ranges = getattr(test.select, dim)
        spans = ranges.values() if isinstance(ranges, dict) else [ranges] if ranges else []
        parts += [
            "means over " * isinstance(ranges, dict) + listing(f"{a:g} to {b:g} {unit}" for a, b in spans)
        ] * bool(spans)
    parts += [f"averaged over {listing(test.average)}"] * bool(test.average)
    return f" ({'; '.join(parts)})" * bool(parts)


def _by_text(word: str, texts: Iterable[tuple[str, str]]) -> str:
    """Parts that were treated alike share their sentences."""
    names: dict[str, list[str]] = {}
    for name, text in texts:
        names.setdefault(text, []).append(name)
    return " ".join(
        f"{word} {listing(own, most=99)}: {text[0].lower() if text[1].islower() else text[0]}{text[1:]}"
        for text, own in names.items()
        if text
    )


def methods_text(study: Study, subjects: int, tests: Sequence[Section]) -> tuple[list[str], list[str]]:
    """Its paragraphs, and the references that they cite."""
    versions, used = package_versions(), {name for each in study.epochs.values() for name in study.lineage(each.signal)}
    signals = (
        (
            name,
            " ".join([*[f"This went on from {each.after}."] * bool(each.after), *(s.describe() for s in each.steps)]),
        )
        for name, each in study.signals.items()
        if name in used
    )
    epochs = (
        (
            name,
            f"{each.describe()} The signal was {each.signal}. The conditions were {conditions}.",
        )
        for name, each in study.epochs.items()
        for conditions in [listing(f"{condition} ({rule})" for condition, rule in each.conditions.items())]
    )
    opening = (
        f"{'Simulated ' * bool(study.simulate)}{DATATYPES[study.dataset.datatype]} of {subjects} subjects was analysed "
        f"with Cingulum {versions['cingulum']} (seed {study.seed}), which uses MNE-Python {versions['mne']} "
        f"(Gramfort et al. 2013) and Snakemake {versions['snakemake']} (Mölder et al. 2021)."
    )
    paragraphs = [
        f"{opening[0].upper()}{opening[1:]} {_by_text('Signal', signals)} {_by_text('Epochs', epochs)}",
        _by_text("Sources", ((name, each.describe()) for name, each in study.sources.items())),
        _by_text(
            "Analysis",
            ((f"{name} (of the epochs {each.epochs})", of_analysis(each)) for name, each in study.analyses.items()),
        ),
        _by_text("Test", ((f"{each.name}{_coverage(study.tests[each.name])}", each.method) for each in tests))
        + " No correction was made across tests." * (len(tests) > 1),
        _by_text("Map", ((name, each.describe()) for name, each in study.maps.items())),
    ]
    text = " ".join(paragraphs)
    return list(filter(None, paragraphs)), [entry for words, entry in REFERENCES.items() if words in text]
