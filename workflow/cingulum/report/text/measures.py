"""The methods text on sources and analyses, with the nodes, frequencies and orders that they came to use."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.methods.behaviour import Behaviour
from cingulum.analyses.result import CONFOUNDS
from cingulum.core.text import joined
from cingulum.report.folder import Folder
from cingulum.report.text.judgements import Results, judgements
from cingulum.report.text.preprocessing import epochs_numbers
from cingulum.report.text.rules import condition_in_words, quantity_in_words
from cingulum.report.words import Numbered, capitalised, continued, counted, mean_and_range, paragraph, rounded
from cingulum.store.storage import read_result
from cingulum.study.labels import Labels

MOST_NAMED = 12
"""Of nodes, or of one node's channels. More are counted."""


def analysis_numbers(folder: Folder) -> Numbered:
    return Numbered("analysis", folder.analyses())


def source_numbers(folder: Folder) -> Numbered:
    return Numbered("source model", folder.study.sources)


def of_sources(folder: Folder) -> list[str]:
    number = source_numbers(folder)
    epochs = epochs_numbers(folder)
    paragraphs = []
    for name, sources in folder.study.sources.items():
        subject = capitalised(number(name)) if number.several else "The source model"
        origin = f"{subject} was computed from {epochs(sources.epochs)}." if epochs.several or number.several else ""
        paragraphs.append(paragraph([origin, sources.describe(folder.study.dataset.datatype)]))
    return paragraphs


def _of_components(analysis: Analysis, label: Labels) -> str:
    assert isinstance(analysis.nodes, dict)
    counts = joined(f"{rule.components} for {label(name)}" for name, rule in analysis.nodes.items() if rule.components)
    text = f"Regions were reduced to their first principal components ({counts}), from all conditions together."
    if analysis.sources:
        text += " Dipoles that are otherwise oriented by their power entered with all three directions."
    return text


def of_analysis(analysis: Analysis, label: Labels) -> str:
    """Its method, its measures with their sources, and its baseline."""
    if isinstance(analysis, Behaviour):
        values = (
            f"The {label(name)} was the mean over trials of {quantity_in_words(value.of, label)}."
            for name, value in analysis.values.items()
        )
        return paragraph(values)
    measures = [analysis.offered()[name] for name in analysis.measures]
    titles = [f"{measure.title} ({measure.cites})" if measure.cites else measure.title for measure in measures]
    return paragraph(
        [
            analysis.atlas.describe(for_grid=bool(analysis.sources)) if analysis.atlas else "",
            _of_components(analysis, label) if analysis.most_components() else "",
            analysis.describe(),
            f"This gave the {joined(titles)}.",
            analysis.baseline.describe() if analysis.baseline else "",
        ]
    )


def _rule_in_words(rule: object, label: Labels) -> Iterator[str]:
    """How a node's channels were chosen, where their names do not say it."""
    if where := getattr(rule, "where", None):
        yield f"for which {condition_in_words(where, label)}"
    if sphere := getattr(rule, "sphere", None):
        centres = (", ".join(f"{value:g}" for value in each.centre) for each in _several(sphere))
        radii = joined(dict.fromkeys(f"{each.radius:g}" for each in _several(sphere)))
        yield f"within {radii} mm of MNI {joined(centres, 'or')}"
    if box := getattr(rule, "box", None):
        spans = (
            ", ".join(f"{axis} {span[0]:g} to {span[1]:g}" for axis in "xyz" if (span := getattr(each, axis)))
            for each in _several(box)
        )
        yield f"within MNI {' or '.join(spans)} mm"
    if tests := getattr(rule, "significant_in", None):
        yield f"that were significant in the test of {joined(f'“{label.of_test(name)}”' for name in tests)}"
    if power := getattr(rule, "power", None):
        which = "other than that" if power.keep == "others" else "being that"
        yield f"{which} with most power from {power.band[0]:g} to {power.band[1]:g} Hz"


def _several(value: object) -> tuple:  # type: ignore[type-arg]
    return value if isinstance(value, tuple) else (value,)


def _node(name: str, members: list[list[str]], analysis: Analysis, label: Labels) -> str:
    """``members`` holds the channels of each subject that has the node."""
    rule = analysis.nodes.get(name) if isinstance(analysis.nodes, dict) else None
    everyone = list(dict.fromkeys(channel for own in members for channel in own))
    if everyone == [name]:
        return name
    if len(everyone) <= MOST_NAMED and not analysis.sources and not getattr(rule, "where", None):
        made_of = joined(everyone)
        if any(len(own) < len(everyone) for own in members):
            made_of += ", as far as a subject had them"
    else:
        made_of = f"{mean_and_range(list(map(len, members)))} {'grid points' if analysis.sources else 'channels'}"
    details = [" ".join([made_of, *_rule_in_words(rule, label)])]
    if max(map(len, members)) > 1 and not getattr(rule, "components", None):
        of_results = getattr(rule, "combine", "") == "results" or not analysis.TAKES_SERIES
        details.append("their results were averaged" if of_results else "their signals were combined into one")
    return f"{label(name)} ({'; '.join(details)})"


def _of_nodes(analysis: Analysis, results: Results, label: Labels) -> str:
    by_node: dict[str, list[list[str]]] = {}
    counts = []
    for stored in results.values():
        own = {node: channels for node, channels in json.loads(stored.attrs["nodes"]).items() if channels}
        counts.append(len(own))
        for node, channels in own.items():
            by_node.setdefault(node, []).append(channels)
    if not by_node or isinstance(analysis, Behaviour):
        return ""
    is_listed = isinstance(analysis.nodes, tuple) and not analysis.sources
    if len(by_node) <= MOST_NAMED or is_listed:
        nodes = joined(_node(name, members, analysis, label) for name, members in by_node.items())
        return f"The node{'s were' if len(by_node) > 1 else ' was'} {nodes}."
    kind = "regions" if analysis.atlas else "places on the cortex" if analysis.sources else "channels"
    rules = analysis.nodes.values() if isinstance(analysis.nodes, dict) else ()
    chosen = ", or ".join(filter(None, (" ".join(_rule_in_words(rule, label)) for rule in rules)))
    return f"The nodes were {mean_and_range(counts)} {kind}{f', {chosen}' if chosen else ''}."


def _of_frequencies(stored: xr.Dataset) -> str:
    if "freq" not in stored.coords:
        return ""
    freqs = stored["freq"].to_numpy()
    steps = np.diff(freqs)
    span = f"from {rounded(freqs[0], 3)} to {rounded(freqs[-1], 3)} Hz"
    if len(freqs) > 4 and np.allclose(steps, steps[0]):
        return f"Frequencies ran {span}, in steps of {rounded(steps[0], 3)} Hz."
    if len(freqs) > 4 and np.allclose(freqs[1:] / freqs[:-1], freqs[1] / freqs[0]):
        return f"There were {len(freqs)} frequencies {span}, evenly spaced on a logarithmic scale."
    return f"The frequenc{'ies were' if len(freqs) > 1 else 'y was'} {joined(rounded(f, 3) for f in freqs)} Hz."


def _of_times(stored: xr.Dataset) -> str:
    if stored.sizes.get("time", 0) < 2:
        return ""
    times = stored["time"].to_numpy()
    return f"There were {len(times)} time points, from {rounded(times[0], 3)} to {rounded(times[-1], 3)} s."


def _of_models(results: Results) -> Iterator[str]:
    if orders := [int(stored["order"]) for stored in results.values() if "order_tried" in stored.coords]:
        yield f"The order that was chosen was {mean_and_range(orders)}."
    judged = judgements(results)
    if passed := [each.topic for each in judged if not each.failing]:
        yield f"In every subject, the models passed the check{'s' if len(passed) > 1 else ''} of {joined(passed)}."
    for each in judged:
        if each.failing:
            yield f"The check of {each.topic} failed in {counted(each.failing, 'subject')}. {each.finding}"


def of_analyses(folder: Folder) -> list[str]:
    """One paragraph for each."""
    label = folder.study.label
    number, epochs, sources = analysis_numbers(folder), epochs_numbers(folder), source_numbers(folder)
    paragraphs = []
    for name in number.names:
        analysis = folder.study.analyses[name]
        unread = [*analysis.measures, *CONFOUNDS, "sorted_trials"]
        stored = {subject: read_result(path, without=unread) for subject, path in folder.analysis_files(name).items()}
        results = {subject: each for subject, each in stored.items() if not each.attrs["excluded"]}
        used = [epochs(analysis.epochs)] if epochs.several else []
        if analysis.sources:
            used.append(sources(analysis.sources) if sources.several else "the source model")
        body = paragraph([_of_nodes(analysis, results, label), of_analysis(analysis, label)])
        subject = capitalised(number(name)) if number.several else "The analysis"
        if used:
            body = f"{subject} used {joined(used)}. {body}"
        elif number.several:
            body = f"In {number(name)}, {continued(body)}"
        sentences = [body]
        if analysis.baseline and analysis.baseline.epochs:
            sentences.append(f"That baseline came from {epochs(analysis.baseline.epochs)}.")
        if results:
            first = next(iter(results.values()))
            sentences += [_of_frequencies(first), _of_times(first), *_of_models(results)]
        paragraphs.append(paragraph(sentences))
    return paragraphs
