"""``cingulum check``: what a study would do, and every problem with it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cingulum.bids.recording import read_signal
from cingulum.errors import CingulumError, collected_warnings, listing
from cingulum.logs import bulleted
from cingulum.plan.graph import Graph
from cingulum.plan.survey import SubjectSurvey, Survey
from cingulum.preprocess.epoching import cut_epochs
from cingulum.preprocess.rejection import Rejection
from cingulum.seeds import stream
from cingulum.study.model import Study


def check(study: Study, *, read_samples: bool) -> tuple[str, bool]:
    """The text to show, and whether the study is free of problems."""
    survey = Survey(study)
    graph = Graph(survey)
    problems, warnings = [*survey.problems, *graph.oversized()], list(survey.warnings)
    # A copy of a data set without any recordings is still worth checking.
    sidecars_only = bool(survey.subjects) and len(survey.unreadable) == sum(len(s.runs) for s in survey.subjects)
    if sidecars_only:
        warnings.append(f"no recording is here, so only the sidecars were checked. To run: {survey.unreadable[0]}")
    else:
        problems += survey.unreadable
    doubts: dict[tuple[str, str], str] = {}
    for subject in survey.subjects if read_samples and not survey.unreadable else ():
        with collected_warnings() as found:
            try:
                doubts |= {(subject.label, name): text for name, text in _doubts(study, subject)}
            except CingulumError as error:
                problems += [f"sub-{subject.label}, recording: {problem}" for problem in error.problems]
        own = [warning for warning in warnings if warning.startswith(f"sub-{subject.label},")]
        warnings += [f"sub-{subject.label}, recording: {w}" for w in found if not any(str(w) in each for each in own)]

    parts = [
        _overview(survey),
        *(_trials(survey, name, doubts) for name in study.epochs),
        _nodes(survey),
        _memory(graph),
    ]
    parts = parts if survey.subjects else []
    parts.append(f"Warnings:\n{bulleted(warnings)}" if warnings else "")
    parts.append(f"Problems:\n{bulleted(problems)}" if problems else "No problems found.")
    return "\n\n".join(filter(None, parts)), not problems


def _doubts(study: Study, subject: SubjectSurvey) -> Iterator[tuple[str, str]]:
    """Look at each trial as recorded, before any step."""
    signals = [read_signal(study.dataset.path, run) for run in subject.runs]
    for name in subject.epochs:
        plain = study.epochs[name].model_copy(update={"reject": Rejection(), "equalize": None, "min_trials": 1})
        trials, counts = subject.trials[name], Counter[str]()
        for rate in {signal.rate for signal in signals}:
            dropped = [
                why or "another rate" * (signals[run].rate != rate)
                for why, run in zip(trials.dropped, trials.run, strict=True)
            ]
            cut = cut_epochs(
                plain,
                study.dataset.datatype,
                replace(trials, dropped=dropped),
                signals,
                signals.__getitem__,
                stream(0),
            )
            counts.update(doubt.partition(":")[0] for doubt in cut.doubts if doubt)
        yield name, ", ".join(f"{kind} ({count})" for kind, count in sorted(counts.items()))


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


def _trials(survey: Survey, name: str, doubts: dict[tuple[str, str], str]) -> str:
    rows: list[list[object]] = [
        ["", *survey.study.epochs[name].conditions, "dropped", "likely artefacts" * bool(doubts), ""]
    ]
    for subject in survey.subjects:
        if trials := subject.trials.get(name):
            excluded = name in subject.epochs and subject.epochs[name].excluded
            counts = [*trials.counts().values(), int((~trials.kept).sum())]
            rows.append(
                [
                    f"sub-{subject.label}",
                    *counts,
                    doubts.get((subject.label, name), ""),
                    "left out" * bool(excluded),
                ]
            )
    return f"Trials of epochs.{name}, before rejection:\n{_columns(rows)}" if len(rows) > 1 else ""


def _nodes(survey: Survey) -> str:
    missing = [
        f"sub-{subject.label}, analyses.{name}: {listing(absent)}{' (so left out)' * bool(shape.left_out)}"
        for subject in survey.subjects
        for name, shape in subject.shapes.items()
        if (absent := [node.name for node in shape.nodes if not node.rows])
    ]
    return f"Missing nodes:\n{bulleted(missing)}" if missing else ""


def _memory(graph: Graph) -> str:
    most: dict[str, int] = {}
    for job in graph.jobs.values():
        place = job.params["title"].rpartition(", ")[2]
        most[place] = max(most.get(place, 0), job.mem_mb)
    rows = [(place, f"{size / 1000:.1f} GB") for place, size in most.items()]
    return f"Expected memory of the largest job, of {len(graph.jobs)} jobs:\n{_columns(rows)}"
