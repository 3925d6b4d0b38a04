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
    study, graph = survey.study, Graph(survey)
    problems, warnings = [*survey.problems, *graph.oversized()], list(survey.warnings)
    # A copy of a data set without any recordings is still worth checking.
    runs = [run for subject in survey.subjects for run in subject.runs]
    if runs and not any(holds_samples(study.dataset.path, run) for run in runs):
        warnings.append(f"no recording is here, so only the sidecars were checked. To run: {survey.unreadable[0]}")
    else:
        problems = [*survey.unreadable, *problems]

    parts = [
        _overview(survey),
        *(_trials(survey, name) for name in study.epochs),
        _nodes(survey),
        _memory(graph),
    ]
    parts = parts if survey.subjects else []
    parts.append(f"Warnings:\n{bulleted(warnings)}" if warnings else "")
    parts.append(f"Problems:\n{bulleted(problems)}" if problems else "No problems found.")
    return "\n\n".join(filter(None, parts)), not problems


def _columns(rows: Sequence[Sequence[object]]) -> str:
    widths = [max(len(str(row[index])) for row in rows) for index in range(len(rows[0]))]
    return "\n".join("  " + "  ".join(map(str.ljust, map(str, row), widths)).rstrip() for row in rows)


def _overview(survey: Survey) -> str:
    rates: dict[float, dict[str, None]] = {}
    for subject in survey.subjects:
        for signal in subject.recorded:
            rates.setdefault(signal.rate, {})[f"sub-{subject.label}"] = None
    recorded = [
        f"{r:g} Hz" + (f" ({listing(who, most=4)})" if len(rates) > 1 else "") for r, who in sorted(rates.items())
    ]
    runs = sum(len(subject.runs) for subject in survey.subjects)
    return f"{len(survey.subjects)} subjects, {runs} runs, recorded at {listing(recorded)}."


def _trials(survey: Survey, name: str) -> str:
    has_looked = any(subject.artefacts for subject in survey.subjects)
    rows: list[list[object]] = [
        ["", "runs", *survey.study.epochs[name].conditions, "dropped", "likely artefacts" if has_looked else "", ""]
    ]
    for subject in survey.subjects:
        if trials := subject.trials.get(name):
            excluded = name in subject.epochs and subject.epochs[name].excluded
            counts = [len(subject.runs), *trials.counts().values(), int((~trials.kept).sum())]
            artefacts = ", ".join(f"{kind} ({n})" for kind, n in sorted(subject.artefacts.get(name, {}).items()))
            rows.append([f"sub-{subject.label}", *counts, artefacts, "left out" if excluded else ""])
    return f"Trials of epochs.{name}, before rejection:\n{_columns(rows)}" if len(rows) > 1 else ""


def _nodes(survey: Survey) -> str:
    missing = [
        f"sub-{subject.label}, analyses.{name}: {listing(absent)}{' (so left out)' * bool(layout.left_out)}"
        for subject in survey.subjects
        for name, layout in subject.layouts.items()
        if (absent := [node.name for node in layout.nodes if not node.rows])
    ]
    return f"Missing nodes:\n{bulleted(missing)}" if missing else ""


def _memory(graph: Graph) -> str:
    most: dict[str, int] = {}
    for job in graph.jobs.values():
        place = job.params["title"].rpartition(", ")[2]
        most[place] = max(most.get(place, 0), job.mem_mb)
    rows = [(place, f"{size / 1000:.1f} GB") for place, size in most.items()]
    return f"Expected memory of the largest job, of {len(graph.jobs)} jobs:\n{_columns(rows)}"
