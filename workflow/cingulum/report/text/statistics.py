"""The methods text on tests, and the paragraph of their results."""

from collections.abc import Iterator, Sequence

import xarray as xr

from cingulum.analyses.layout import AXIS_UNITS
from cingulum.core.text import joined
from cingulum.inference.base import Test
from cingulum.report.content import Outcome
from cingulum.report.folder import Folder
from cingulum.report.text.measures import analysis_numbers
from cingulum.report.text.sentences import INFLATED
from cingulum.report.words import capitalised, continued, counted, paragraph, to_add
from cingulum.study.labels import Labels

_AVERAGED = {"freq": "frequency", "time": "time", "node": "nodes", "source": "sources", "target": "targets"}


def _sites(test: Test, label: Labels) -> Iterator[str]:
    sites = {dim: joined(map(label, names)) for dim, names in test.select.sites().items()}
    if test.select.pairs:
        yield joined(f"from {label(source)} to {label(target)}" for source, target in test.select.pairs)
    elif "source" in sites or "target" in sites:
        yield f"from {sites.get('source', 'all nodes')} to {sites.get('target', 'all nodes')}"
    elif "node" in sites:
        yield f"at {sites['node']}"
    elif test.select.regions:
        yield f"in the region{'s' if len(test.select.regions) > 1 else ''} {joined(map(label, test.select.regions))}"


def _ranges(test: Test, label: Labels) -> Iterator[str]:
    for dim, selected in test.select.ranges().items():
        unit = AXIS_UNITS[dim]
        if isinstance(selected, dict):
            ranges = joined(f"{start:g} to {stop:g} {unit} ({label(name)})" for name, (start, stop) in selected.items())
            yield f"as the mean over {ranges}"
        elif selected:
            yield f"at {selected[0]:g} to {selected[1]:g} {unit}"


def _coverage(test: Test, label: Labels) -> str:
    """What the test selects and averages, after a comma. Empty if it takes everything as it is."""
    parts = [*_sites(test, label), *_ranges(test, label)]
    if test.average:
        parts.append(f"averaged over {joined(_AVERAGED.get(dim, dim) for dim in test.average)}")
    return "".join(f", {part}" for part in parts)


def _what_was_done(test: Test, stats: xr.Dataset, label: Labels) -> str:
    compared = joined(map(label, test.compared()))
    question = stats.attrs["question"]
    match test.kind:
        case "contrast" | "phase":
            return f"was compared between {compared}"
        case "within" | "reversal":
            return f"was compared between {compared} in each subject"
        case "groups":
            return f"for {compared} was compared between the groups {joined(map(label, getattr(test, 'groups', ())))}"
        case "baseline":
            start, stop = getattr(test, "window")  # noqa: B009, since the kinds are found by their names
            return f"for {compared} was compared with its own level from {start:g} to {stop:g} s"
        case "direction":
            return f"for {compared} was tested for which node leads"
        case "anova":
            return f"for {compared} was analysed {question}"
        case "correlation" | "trial_correlation":
            return f"was {question}"
    return f"was tested ({question})"


def asked(test: Test, stats: xr.Dataset, label: Labels) -> str:
    """What the test asks, as a sentence without its full stop. ``stats`` has the readers' labels."""
    return f"{stats.attrs['measure']} {_what_was_done(test, stats, label)}{_coverage(test, label)}"


def _of_regions(folder: Folder) -> str:
    label = folder.study.label
    regions = {
        f"{label(name)} for {joined(map(label, nodes))}": None
        for test in folder.study.tests.values()
        for name, nodes in (test.select.regions or {}).items()
    }
    return f"Where a test names a region, it took the mean of its nodes: {'; '.join(regions)}." if regions else ""


def _of_all_tests(folder: Folder) -> Iterator[str]:
    study = folder.study
    yield _of_regions(folder)
    levels = joined(sorted({f"{test.alpha:g}" for test in study.tests.values()}), "or")
    yield f"The level of significance was {levels}."
    if len(study.tests) > 1:
        yield f"No correction was made across the {len(study.tests)} tests."
    if not study.simulate:
        yield to_add(
            "why the reference, the nodes, the bands and the times were chosen, and which tests were planned before "
            "the data were seen"
        )
    for sweep in study.sweeps.values():
        number = analysis_numbers(folder)
        analysis = number(sweep.analysis) if number.several else "the analysis"
        setting = study.label(sweep.setting.replace(".", "_"))
        values = counted(len(sweep.values), "more value")
        yield f"To see whether its findings last, {analysis} was repeated with {values} of its {setting}."


def of_tests(folder: Folder, outcomes: Sequence[Outcome]) -> list[str]:
    """One paragraph for each procedure, with the tests that share it."""
    study = folder.study
    number = analysis_numbers(folder)
    several_levels = len({test.alpha for test in study.tests.values()}) > 1
    by_procedure: dict[str, list[str]] = {}
    for outcome in outcomes:
        if not outcome.asked:
            continue
        test = study.tests[outcome.name]
        where = [f"in {number(test.analysis)}"] if number.several else []
        where += ["as a control"] if test.control else []
        level = f" Its level was {test.alpha:g}." if several_levels and test.alpha != 0.05 else ""
        sentence = capitalised(", ".join([*where, f"the {outcome.asked}.{level}"]))
        by_procedure.setdefault(outcome.procedure, []).append(sentence)
    paragraphs = [
        paragraph([*sentences, f"In these tests, {continued(procedure)}" if len(sentences) > 1 else procedure])
        for procedure, sentences in by_procedure.items()
    ]
    paragraphs += [paragraph([each.describe(study.label.of_test)]) for each in study.maps.values()]
    return [*paragraphs, paragraph(_of_all_tests(folder))] if study.tests else []


def of_results(folder: Folder, outcomes: Sequence[Outcome]) -> list[str]:
    """A paragraph for the tests, and one for the controls."""
    number = analysis_numbers(folder)
    paragraphs = []
    for of_controls in (False, True):
        sentences = []
        for outcome in outcomes:
            test = folder.study.tests[outcome.name]
            if test.control == of_controls and outcome.told:
                where = f"In {number(test.analysis)}, the " if number.several else "The "
                sentences.append(where + outcome.told)
        if sentences:
            paragraphs.append(paragraph(["The controls gave these results." if of_controls else "", *sentences]))
    return [*paragraphs, INFLATED] if any(outcome.chosen for outcome in outcomes) else paragraphs
