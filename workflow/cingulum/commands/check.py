"""``cingulum check``: what a study would do, and every problem with it."""

from collections.abc import Sequence

from cingulum.bids.formats import holds_samples
from cingulum.core.errors import listing
from cingulum.plan.graph import Graph
from cingulum.plan.survey import Survey
from cingulum.runtime.logs import bulleted
from cingulum.study.model import Study


def check(study: Study, *, read_samples: bool) -> tuple[str, bool]:
    """The text to show, and whether the study is free of problems."""
    survey = Survey(study, read_samples=read_samples)
    graph = Graph(survey)
    problems = [*survey.problems, *graph.oversized()]
    warnings = list(survey.warnings)
    # A copy of a data set without any recordings is still worth checking.
    runs = [run for subject in survey.subjects for run in subject.runs]
    if runs and not any(holds_samples(survey.study.dataset.path, run) for run in runs):
        warnings.append(f"no recording is here, so only the sidecars were checked. To run: {survey.unreadable[0]}")
    else:
        problems = [*survey.unreadable, *problems]

    parts = []
    if survey.subjects:
        parts.append(_overview(survey))
        parts += [_trial_counts(survey, name) for name in survey.study.epochs]
        parts.append(_missing_nodes(survey))
        parts.append(_memory(graph))
    if warnings:
        parts.append(f"Warnings:\n{bulleted(warnings)}")
    parts.append(f"Problems:\n{bulleted(problems)}" if problems else "No problems found.")
    return "\n\n".join(part for part in parts if part), not problems


def _columns(rows: Sequence[Sequence[object]]) -> str:
    """An indented table, with its columns aligned."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=False)]
    lines = []
    for row in rows:
        cells = [str(cell).ljust(width) for cell, width in zip(row, widths, strict=False)]
        lines.append("  " + "  ".join(cells).rstrip())
    return "\n".join(lines)


def _overview(survey: Survey) -> str:
    subjects_by_rate: dict[float, list[str]] = {}
    for subject in survey.subjects:
        for rate in {signal.rate for signal in subject.recorded}:
            subjects_by_rate.setdefault(rate, []).append(f"sub-{subject.label}")
    rates = []
    for rate, subjects in sorted(subjects_by_rate.items()):
        whose = f" ({listing(subjects, most=4)})" if len(subjects_by_rate) > 1 else ""
        rates.append(f"{rate:g} Hz{whose}")
    runs = sum(len(subject.runs) for subject in survey.subjects)
    return f"{len(survey.subjects)} subjects, {runs} runs, recorded at {listing(rates)}."


def _trial_counts(survey: Survey, name: str) -> str:
    rows: list[list[object]] = []
    for subject in survey.subjects:
        trials = subject.trials.get(name)
        if not trials:
            continue
        excluded = name in subject.epochs and subject.epochs[name].excluded
        dropped = int((~trials.kept).sum())
        counts = [len(subject.runs), *trials.counts().values(), dropped]
        artefacts = ", ".join(f"{kind} ({count})" for kind, count in sorted(subject.artefacts.get(name, {}).items()))
        rows.append([f"sub-{subject.label}", *counts, artefacts, "left out" if excluded else ""])
    if not rows:
        return ""
    has_looked = any(subject.artefacts for subject in survey.subjects)
    header = [
        "",
        "runs",
        *survey.study.epochs[name].conditions,
        "dropped",
        "likely artefacts" if has_looked else "",
        "",
    ]
    return f"Trials of epochs.{name}, before rejection:\n{_columns([header, *rows])}"


def _missing_nodes(survey: Survey) -> str:
    missing = []
    for subject in survey.subjects:
        for name, layout in subject.layouts.items():
            absent = [node.name for node in layout.nodes if not node.rows]
            if absent:
                outcome = " (so left out)" if layout.left_out else ""
                missing.append(f"sub-{subject.label}, analyses.{name}: {listing(absent)}{outcome}")
    return f"Missing nodes:\n{bulleted(missing)}" if missing else ""


def _memory(graph: Graph) -> str:
    largest_mb: dict[str, int] = {}
    for job in graph.jobs.values():
        place = job.params["title"].rpartition(", ")[2]
        largest_mb[place] = max(largest_mb.get(place, 0), job.mem_mb)
    rows = [(place, f"{size / 1000:.1f} GB") for place, size in largest_mb.items()]
    return f"Expected memory of the largest job, of {len(graph.jobs)} jobs:\n{_columns(rows)}"
