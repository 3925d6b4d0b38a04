"""``cingulum check``: what a study would do, and every problem with it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cingulum.bids.formats import holds_samples
from cingulum.bids.recording import read_signal
from cingulum.errors import CingulumError, collected_warnings, concerning, listing, warn
from cingulum.logs import bulleted
from cingulum.plan.graph import Graph
from cingulum.plan.survey import SubjectSurvey, Survey
from cingulum.preprocess.epoching import cut_epochs, outline_epochs
from cingulum.preprocess.rejection import Rejection
from cingulum.seeds import stream
from cingulum.study.model import Study


def check(study: Study, *, read_samples: bool) -> tuple[str, bool]:
    """The text to show, and whether the study is free of problems."""
    survey = Survey(study)
    study, graph = survey.study, Graph(survey)
    problems, warnings = [*survey.problems, *graph.oversized()], list(survey.warnings)
    # A copy of a data set without any recordings is still worth checking.
    runs = [run for subject in survey.subjects for run in subject.runs]
    if runs and not any(holds_samples(study.dataset.path, run) for run in runs):
        warnings.append(f"no recording is here, so only the sidecars were checked. To run: {survey.unreadable[0]}")
    else:
        problems += survey.unreadable
    doubts: dict[tuple[str, str], str] = {}
    for subject in survey.subjects if read_samples else ():
        prefix = f"sub-{subject.label}, "
        if any(problem.startswith(prefix + "recording") for problem in (*survey.unreadable, *survey.problems)):
            continue
        with collected_warnings() as found:
            try:
                doubts |= {(subject.label, name): text for name, text in _look(study, subject)}
            except CingulumError as error:
                problems += [f"{prefix}recording: {problem}" for problem in error.problems]
        own = [warning for warning in warnings if warning.startswith(prefix)]
        warnings += [f"{prefix}recording: {w}" for w in found if not any(str(w) in each for each in own)]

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


def _look(study: Study, subject: SubjectSurvey) -> Iterator[tuple[str, str]]:
    """Look at each trial as recorded, before any step, and correct the counts that the sidecars gave."""
    signals = [read_signal(study.dataset.path, run) for run in subject.runs]
    for name in subject.epochs:
        settings, trials, counts = study.epochs[name], subject.trials[name], Counter[str]()
        plain = settings.model_copy(
            update={"reject": Rejection(), "equalize": None, "min_trials": 1, "partial_errors": None}
        )
        dropped = list(trials.dropped)
        for rate in {signal.rate for signal in signals}:
            ours = [signals[run].rate == rate for run in trials.run]
            part = replace(
                trials, dropped=[why if own else "another rate" for why, own in zip(dropped, ours, strict=True)]
            )
            with collected_warnings() as found:
                cut = cut_epochs(plain, study.dataset.datatype, part, signals, signals.__getitem__, stream(0))
            for warning in (str(each) for each in found if "min_trials" not in str(each)):
                warn(warning)
            dropped = [new if own else old for new, old, own in zip(cut.trials.dropped, dropped, ours, strict=True)]
            counts.update(doubt.partition(":")[0] for doubt in cut.doubts if doubt)
        subject.trials[name] = replace(trials, dropped=dropped)
        with concerning(f"epochs.{name}"):
            prepared = subject.signals[settings.signal]
            subject.epochs[name] = outline_epochs(settings, study.dataset.datatype, subject.trials[name], prepared)
        yield name, ", ".join(f"{kind} ({count})" for kind, count in sorted(counts.items()))
    dead = set.intersection(
        *({c.key for c, row in zip(s.channels, s.data, strict=True) if not row.std()} for s in signals)
    )
    for name, shape in subject.shapes.items():
        epochs = study.analyses[name].epochs
        channels, steps = subject.epochs[epochs].channels, study.steps_of(study.epochs[epochs].signal)
        if study.analyses[name].sources:
            continue
        flat = [node.name for node in shape.nodes if node.rows and {channels[row].key for row in node.rows} <= dead]
        # A new reference gives life to the channel that was the old one.
        if flat and not {"reference", "csd", "bad_channels"} & {step.name for step in steps}:
            raise CingulumError(f"analyses.{name}: the node {listing(flat)} is flat. Mark its channel as bad.")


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
        ["", "runs", *survey.study.epochs[name].conditions, "dropped", "likely artefacts" * bool(doubts), ""]
    ]
    for subject in survey.subjects:
        if trials := subject.trials.get(name):
            excluded = name in subject.epochs and subject.epochs[name].excluded
            counts = [len(subject.runs), *trials.counts().values(), int((~trials.kept).sum())]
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
