"""Whether the parts of a study fit together."""

from collections.abc import Iterator
from graphlib import CycleError
from typing import Any

from cingulum.analyses.nodes import are_channels
from cingulum.core.errors import CingulumError, suggestion
from cingulum.study.model import Study


def inconsistencies(study: Study) -> list[str]:
    broken = list(dict.fromkeys(_broken_references(study)))
    return [*(broken or [*_unfit_choices(study), *_unfit_parts(study)]), *_misplaced_results(study)]


def _broken_references(study: Study) -> Iterator[str]:
    def unknown(place: str, name: str, known: Any) -> Iterator[str]:
        if name not in known:
            yield f"{place}: '{name}' is not defined. {suggestion(name, known)}"

    for name, signal in ((name, each) for name, each in study.signals.items() if each.after):
        yield from unknown(f"signals.{name}.after", str(signal.after), study.signals)
        if study.signals[study.lineage(name)[0]].after in study.signals:
            yield f"signals.{name}.after: these signals start from each other, in a circle."
        if any(step.name == "compensation" for step in signal.steps):
            yield f"signals.{name}: compensation belongs in a signal that starts from the recording."
    for name, epochs in study.epochs.items():
        yield from unknown(f"epochs.{name}.signal", epochs.signal, study.signals)
        emg = epochs.partial_errors and epochs.partial_errors.signal
        if emg and epochs.signal in study.signals and emg not in study.lineage(epochs.signal):
            yield f"epochs.{name}.partial_errors.signal: '{epochs.signal}' does not start from '{emg}'."
    for name, sources in study.sources.items():
        yield from unknown(f"sources.{name}.epochs", sources.epochs, study.epochs)
    for name, analysis in study.analyses.items():
        yield from unknown(f"analyses.{name}.epochs", analysis.epochs, study.epochs)
        if analysis.sources:
            yield from unknown(f"analyses.{name}.sources", analysis.sources, study.sources)
        if other := analysis.baseline and analysis.baseline.epochs:
            yield from unknown(f"analyses.{name}.baseline.epochs", other, study.epochs)
            if len({study.epochs[each].signal for each in (other, analysis.epochs) if each in study.epochs}) > 1:
                yield f"analyses.{name}.baseline.epochs: '{other}' must be cut from the same signal."
    for name, test in ((name, each) for name, whole in study.tests.items() for each in whole.selected_measures()):
        yield from unknown(f"tests.{name}.analysis", test.analysis, study.analyses)
        if source := study.analyses.get(test.analysis):
            if test.measure in source.offered() and test.measure not in source.measures:
                yield f"tests.{name}.measure: add {test.measure} to analyses.{test.analysis}.measures."
            else:
                yield from unknown(f"tests.{name}.measure", test.measure, source.measures)
            for condition in test.compared() if source.epochs in study.epochs else ():
                yield from unknown(f"tests.{name}", condition, study.epochs[source.epochs].conditions)


def _unfit_choices(study: Study) -> Iterator[str]:
    """Nodes and maps can use only tests that judge each subject's channels."""
    users = {f"analyses.{name}.nodes": each.choosing_tests() for name, each in study.analyses.items()}
    users |= {f"maps.{name}.tests": list(each.tests) for name, each in study.maps.items()}
    for place, name in ((place, name) for place, names in users.items() for name in names):
        if not (test := study.tests.get(name)):
            yield f"{place}: '{name}' is not defined. {suggestion(name, study.tests)}"
            return
        analysis = study.analyses[test.analysis]
        by_node = "node" in analysis.offered()[test.measure].dims and "node" not in test.average
        if test.kind != "within" or not by_node or not are_channels(analysis.nodes):
            yield f"{place}: '{name}' must be of the kind within, and test single channels."
    try:
        study.analysis_order()
    except CycleError as error:
        yield f"analyses: these choose each other's channels, in a circle: {', '.join(error.args[1])}."


def _unfit_parts(study: Study) -> Iterator[str]:
    for name, test in study.tests.items():
        try:
            test.check_analyses(study.analyses)
        except CingulumError as error:
            yield f"tests.{name}: {error}"
    for name, analysis in study.analyses.items():
        used = (analysis.epochs, study.sources[analysis.sources].epochs if analysis.sources else analysis.epochs)
        own, theirs = ([step for step in study.steps_of(study.epochs[each].signal) if step.MIXES] for each in used)
        if own != theirs:
            yield f"analyses.{name}: its signal mixes the sensors in another way than that of its sources."


def _misplaced_results(study: Study) -> Iterator[str]:
    results, root = study.folder.resolve(), study.dataset.path.resolve()
    if results.is_relative_to(root) and root / "derivatives" not in results.parents:
        yield f"results: {study.results} lies among the raw data. Use another folder, or one in {root}/derivatives."
    elif any(results.glob("sub-*/**/*_channels.tsv")):
        yield f"results: {study.results} holds recordings. Use a folder of its own."
    if blocked := [path for path in (results, *results.parents) if path.is_file()]:
        yield f"results: {blocked[0]} is a file, and a folder is needed."
    if set(str(results)) & set("{}"):
        yield "results: Snakemake takes braces in a path for wildcards. Use a folder without { and }."
