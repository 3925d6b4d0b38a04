"""Every job of a study: its files, its own slice of the settings, its recipe and its needs."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from cingulum.bids.run import Run
from cingulum.inference.calibration import calibrates
from cingulum.plan import resources
from cingulum.plan.plan_file import PlannedJob
from cingulum.plan.recipes import code_hash
from cingulum.plan.resources import Needs
from cingulum.plan.survey import SubjectSurvey, Survey
from cingulum.store.fingerprints import digest, fingerprint
from cingulum.store.paths import Paths

_UNKNOWN_SECONDS = 3600
"""The length assumed for a run when neither a sidecar nor a file tells it."""


class Graph:
    """Holds the jobs of whatever the survey found in order. Without ``scripts``, it only sizes them."""

    def __init__(self, survey: Survey, scripts: Path | None = None) -> None:
        self.survey, self.study, self.scripts = survey, survey.study, scripts
        self.root = self.study.dataset.path
        self.paths = Paths(self.study.folder.as_posix(), self.study.dataset.datatype)
        self.jobs: dict[str, PlannedJob] = {}
        """By their main result."""
        self._fingerprint = cache(fingerprint)
        for subject in survey.subjects:
            self._preprocessing(subject)
            self._sources(subject)
            self._analyses(subject)
        for name in self.study.tests:
            self._group(name)
        for name in self.study.maps:
            self._map(name)
        for name, test in survey.written.tests.items() if self.study.calibration else ():
            if calibrates(test):
                self._calibration(name)
        self._report()

    def oversized(self) -> list[str]:
        return [
            f"{job.params['title']}: this would need about {job.mem_mb / 1000:,.0f} GB, and the limit is "
            f"{resources.MAX_MEMORY_MB / 1000:.0f} GB. Use fewer nodes, frequencies, time points or permutations."
            for job in self.jobs.values()
            if job.mem_mb > resources.MAX_MEMORY_MB
        ]

    def _add(
        self,
        rule: str,
        result: str,
        title: str,
        needs: Needs,
        settings: dict[str, Any],
        inputs: dict[str, list[str]],
        *,
        plugins: tuple[object, ...] = (),
        raw: Mapping[str, Path] | None = None,
        rereads: Iterable[Path] = (),
        context: dict[str, Any] | None = None,
    ) -> None:
        """``settings`` and ``raw`` files decide the result. ``context`` and the files that it ``rereads`` do not, or
        only through its inputs."""
        params: dict[str, Any] = {"title": title, "recipe": "", "settings": settings} | (context or {})
        earlier = {path: self.jobs[path] for paths in inputs.values() for path in paths if path in self.jobs}
        if self.scripts:
            modules = tuple(sorted({type(plugin).__module__ for plugin in plugins}))
            upstream = {name: [earlier[path].params["recipe"] for path in paths] for name, paths in inputs.items()}
            files = {name: self._fingerprint(path) for name, path in (raw or {}).items()}
            params["recipe"] = digest(code_hash(self.scripts / f"{rule}.py", modules), settings, upstream, files)
            params["input_recipes"] = {path: job.params["recipe"] for path, job in earlier.items()}
            read = [*(raw or {}).values(), *rereads]
            params["raw_fingerprints"] = {str(path): self._fingerprint(path) for path in read}
        short = float(needs.seconds) < resources.SHORT_SECONDS
        long_jobs = max((job.long_jobs_before + (not job.short) for job in earlier.values()), default=0)
        self.jobs[result] = PlannedJob(
            rule, inputs, params, needs.mem_mb, needs.minutes, needs.threads, short, long_jobs
        )

    def _raw_files(self, subject: SubjectSurvey) -> list[Path]:
        return [self.root / path for run in subject.runs for path in run.files]

    def _values(self, subject: SubjectSurvey, index: int) -> float:
        """The samples in a run, over all channels."""
        signal, duration = subject.recorded[index], subject.durations[index]
        stored = sum(path.stat().st_size for part in subject.runs[index].parts if (path := self.root / part).is_file())
        if duration or stored < 10**5:
            return (duration or _UNKNOWN_SECONDS * (not stored)) * signal.rate * len(signal.channels)
        return stored / 2

    def _signal_path(self, run: Run, name: str) -> str:
        return self.paths.signal(run.subject, run.stem.removeprefix(f"sub-{run.subject}_"), name)

    def _preprocessing(self, subject: SubjectSurvey) -> None:
        label, root = subject.label, {"root": str(self.root)}
        values = [self._values(subject, index) for index in range(len(subject.recorded))]
        for name in subject.signals:
            steps = subject.steps[name]
            starts = subject.signals[steps.after] if steps.after else subject.recorded
            for run, size, recorded, start in zip(subject.runs, values, subject.recorded, starts, strict=True):
                seconds = size / recorded.rate / max(len(recorded.channels), 1)
                self._add(
                    "prepare_signal",
                    self._signal_path(run, name),
                    f"sub-{label}, signals.{name}",
                    resources.for_signal(start, seconds, steps.steps),
                    {"signal": steps.plain(), "run": run.plain()},
                    {"signals": [self._signal_path(run, steps.after)] if steps.after else []},
                    plugins=steps.steps,
                    raw={} if steps.after else {path: self.root / path for path in run.files},
                    context=root,
                )
        for name, epochs_info in subject.epochs.items():
            epochs = self.study.epochs[name]
            seed = {"stream": [self.study.seed, "equalize", name, label] if epochs.equalize == "random" else None}
            needed = {"signals": epochs.signal, "emg": epochs.partial_errors and epochs.partial_errors.signal}
            self._add(
                "cut_epochs",
                self.paths.epochs(label, name),
                f"sub-{label}, epochs.{name}",
                resources.for_epochs(epochs_info, values),
                {"epochs": epochs.plain(), **seed},
                {
                    key: [self._signal_path(run, each) for run in subject.runs]
                    for key, each in needed.items()
                    if isinstance(each, str)
                },
                rereads=self._raw_files(subject),
                context=root | {"runs": [run.plain() for run in subject.runs]},
            )

    def _sources(self, subject: SubjectSurvey) -> None:
        for name, anatomy in subject.anatomies.items():
            settings = self.study.sources[name]
            signal, runs = self.study.epochs[settings.epochs].signal, [run.plain() for run in subject.runs]
            self._add(
                "localise",
                self.paths.sources(subject.label, name),
                f"sub-{subject.label}, sources.{name}",
                resources.for_sources(subject.epochs[settings.epochs], settings.points, len(runs), anatomy.layers),
                {"sources": settings.plain() | {"freesurfer": None}},
                {
                    "epochs": [self.paths.epochs(subject.label, settings.epochs)],
                    "signals": [self._signal_path(run, signal) for run in subject.runs],
                },
                raw={path.name: path for path in anatomy.files},
                rereads=self._raw_files(subject),
                context={"root": str(self.root), "runs": runs, "freesurfer": settings.freesurfer},
            )

    def _analysis_inputs(self, label: str, name: str) -> tuple[dict[str, list[str]], list[int | str] | None]:
        """An analysis's input files, and its random stream if it has one."""
        analysis = self.study.analyses[name]
        baseline = analysis.baseline
        epochs = [analysis.epochs, *([baseline.epochs] if baseline and baseline.epochs else [])]
        inputs = {
            "epochs": [self.paths.epochs(label, each) for each in epochs],
            "sources": [self.paths.sources(label, analysis.sources)] if analysis.sources else [],
            "choosing": [self._first_level_path(label, test) for test in analysis.choosing_tests()],
        }
        return inputs, [self.study.seed, "baseline", name, label] if baseline and baseline.trials == "matched" else None

    def _analyses(self, subject: SubjectSurvey) -> None:
        label, study = subject.label, self.study
        for name in (name for name in study.analysis_order() if name in subject.layouts):
            analysis, layout = study.analyses[name], subject.layouts[name]
            epochs_info, (inputs, draw) = subject.epochs[analysis.epochs], self._analysis_inputs(label, name)
            self._add(
                "analyse",
                self.paths.analysis(label, name, analysis.method),
                f"sub-{label}, analyses.{name}",
                resources.for_analysis(analysis, epochs_info, layout),
                {"analysis": analysis.plain(), "draw": draw},
                inputs,
                plugins=(analysis,),
            )
            for title, test in study.tests.items():
                if test.analysis == name and (first_level := study.first_level_of(test)):
                    narrowed = analysis.model_copy(update={"measures": (test.measure,)})
                    stream = [study.seed, "shuffle", title, label]
                    self._add(
                        "infer_subject",
                        self._first_level_path(label, title),
                        f"sub-{label}, tests.{title}",
                        resources.for_first_level(
                            first_level, narrowed, epochs_info, layout, subject.cells.get(title, 0)
                        ),
                        {
                            "first_level": first_level.packed(),
                            "analysis": narrowed.plain(),
                            "draw": draw,
                            "stream": stream,
                        },
                        inputs,
                        plugins=(analysis, *first_level.plugins()),
                    )

    def _first_level_path(self, subject: str, test: str) -> str:
        first_level = self.study.first_level_of(self.study.tests[test])
        return self.paths.first_level(subject, test, first_level.SUFFIX) if first_level else ""

    def _cells(self, test: str) -> int:
        return max((subject.cells.get(test, 0) for subject in self.survey.subjects), default=0)

    def _group(self, name: str) -> None:
        test = self.study.tests[name]
        analysis = self.study.analyses[test.analysis]
        layouts = {s.label: s.layouts[test.analysis] for s in self.survey.subjects if test.analysis in s.layouts}
        largest = max((resources.result_bytes(analysis, layout) for layout in layouts.values()), default=0)
        self._add(
            "infer_group",
            self.paths.stats(name),
            f"tests.{name}",
            resources.for_group(len(layouts), self._cells(name), *test.group_draws(), largest),
            {
                "name": name,
                "test": test.plain(),
                "seed": self.study.seed,
                "subjects": list(layouts),
                "participants": self.survey.participants.get(name, {}),
            },
            {
                "results": [self.paths.analysis(label, test.analysis, analysis.method) for label in layouts],
                "first_levels": [path for label in layouts if (path := self._first_level_path(label, name))],
                "others": [
                    self.paths.analysis(label, score.analysis, self.study.analyses[score.analysis].method)
                    for score in test.other_results()
                    for label in layouts
                    if all(score.analysis in subject.layouts for subject in self.survey.subjects)
                ],
            },
            plugins=(test,),
        )

    def _calibration(self, name: str) -> None:
        test, settings = self.study.tests[name], self.study.calibration
        analysis, subjects = self.study.analyses[test.analysis], self.survey.subjects
        analysis_inputs = {
            each.label: self._analysis_inputs(each.label, test.analysis) for each in subjects if name in each.cells
        }
        if not settings or not analysis_inputs:
            return
        jobs = [
            self.jobs[path]
            for label in analysis_inputs
            for path in (
                self.paths.analysis(label, test.analysis, analysis.method),
                self._first_level_path(label, name),
            )
            if path
        ]
        held = 8.0 * settings.relabellings * len(analysis_inputs) * self._cells(name)
        draws, holds = test.group_draws()
        needs = Needs(
            1e6 * max(job.mem_mb for job in jobs) + held * (20 + 3 * holds * min(draws, settings.permutations)),
            settings.relabellings * sum(12.0 * (job.minutes - 2) for job in jobs),
        )
        self._add(
            "calibrate",
            self.paths.calibration(name),
            f"calibration.{name}",
            needs,
            {
                "name": name,
                "test": test.plain(),
                "analysis": analysis.plain(),
                "equalized": bool(self.study.epochs[analysis.epochs].equalize),
                "seed": self.study.seed,
                "calibration": settings.plain(),
                "draws": {label: draw for label, (_, draw) in analysis_inputs.items()},
            },
            {"files": [path for inputs, _ in analysis_inputs.values() for paths in inputs.values() for path in paths]},
            plugins=(analysis, test),
            context={"files": {label: inputs for label, (inputs, _) in analysis_inputs.items()}},
        )

    def _map(self, name: str) -> None:
        settings, subjects = self.study.maps[name], [subject.label for subject in self.survey.subjects]
        self._add(
            "map_contacts",
            self.paths.map(name),
            f"maps.{name}",
            Needs(1e8, len(subjects)),
            {"map": settings.plain(), "subjects": subjects},
            {"first_levels": [self._first_level_path(label, test) for test in settings.tests for label in subjects]},
        )

    def _report(self) -> None:
        study, subjects = self.survey.written, [subject.label for subject in self.survey.subjects]
        cells = len(subjects) * max(map(self._cells, study.tests), default=0)
        runs = {s.label: [run.stem.removeprefix(f"sub-{s.label}_") for run in s.runs] for s in self.survey.subjects}
        self._add(
            "report",
            self.paths.top("report.html"),
            "report",
            resources.for_report(len(self.jobs), cells),
            {"study": study.placeless(), "runs": runs, "warnings": self.survey.dataset_warnings},
            {"results": list(self.jobs)},
            plugins=(
                *study.analyses.values(),
                *(step for each in study.signals.values() for step in each.steps),
            ),
            context={"study": study.plain(), "titles": [job.params["title"] for job in self.jobs.values()]},
        )
