"""All that can be known of a study before it runs, with every problem found on the way."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.layout import ResultLayout, baseline_times, layout_of
from cingulum.bids.dataset import find_runs
from cingulum.bids.formats import require_whole
from cingulum.bids.participants import participant_cells
from cingulum.bids.recording import read_signal, read_without_samples
from cingulum.bids.run import Run
from cingulum.bids.trials import TrialTable, trial_table
from cingulum.core.errors import AbsenceWarning, CingulumError, collected_warnings, listing, warn
from cingulum.data.channels import BRAIN, DATA_TYPES
from cingulum.data.epochs import EpochsInfo
from cingulum.data.signals import Signal
from cingulum.inference.base import Test
from cingulum.inference.group.individual import IndividualTest
from cingulum.inference.selection import SelectedMeasure
from cingulum.plan.comparison import RUNS, SUBJECTS, Mismatch, Setup, mismatches
from cingulum.plan.first_look import dead_channels, look_at_trials, require_live_nodes
from cingulum.plan.pooling import judged, run_setups, subject_setup
from cingulum.preprocess.chain import SignalSettings, Step
from cingulum.preprocess.epoching import epochs_info, with_marks
from cingulum.source.anatomy import Anatomy
from cingulum.study.loading import swept
from cingulum.study.model import Study


@dataclass
class SubjectSurvey:
    """Each part is present only if all that it rests on is in order."""

    label: str
    runs: list[Run]
    recorded: list[Signal] = field(default_factory=list)
    durations: list[float | None] = field(default_factory=list)
    steps: dict[str, SignalSettings] = field(default_factory=dict)
    signals: dict[str, list[Signal]] = field(default_factory=dict)
    trials: dict[str, TrialTable] = field(default_factory=dict)
    epochs: dict[str, EpochsInfo] = field(default_factory=dict)
    anatomies: dict[str, Anatomy] = field(default_factory=dict)
    """By sources."""
    layouts: dict[str, ResultLayout] = field(default_factory=dict)
    cells: dict[str, int] = field(default_factory=dict)
    """In each test, after selection."""
    setups: dict[str, list[Setup]] = field(default_factory=dict)
    """Of the runs that each analysis pools."""
    artefacts: dict[str, Counter[str]] = field(default_factory=dict)
    """By epochs, where samples were read: how many trials have each kind."""


def _foresee_rank_after_ica(analysis: Analysis, layout: ResultLayout, steps: Sequence[Step]) -> None:
    """How many components go is known only once they are fitted."""
    data_types = DATA_TYPES[layout.info.datatype]
    good = sum(channel.type in data_types and not channel.bad for channel in layout.info.channels)
    names = [step.name for step in steps]
    sees_all = "ica" in names and "pick" not in names[names.index("ica") :] and len(layout.info.nodes) >= good
    if analysis.needs_full_rank() and sees_all:
        warn(
            "each component that ICA removes costs one rank, and a joint model of all channels is then refused. "
            "Use fewer nodes, or model: pairwise."
        )


class Survey:
    """It reads sidecars and headers and, if asked to, each recording's samples."""

    def __init__(self, study: Study, *, read_samples: bool = False) -> None:
        self.written, study = study, swept(study)
        self.study = study
        self.participants: dict[str, dict[str, dict[str, str]]] = {}
        """For each test, the cells of participants.tsv that it uses."""
        self.problems: list[str] = []
        self.unreadable: list[str] = []
        """Problems with the recordings themselves, which do not stop the rest of the survey."""
        self.warnings: list[str] = []
        self.subjects: list[SubjectSurvey] = []
        self._failed: set[str] = set()
        self._asked: dict[str, set[str]] = defaultdict(set)
        self._absent: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        with collected_warnings() as warnings:
            try:
                self.subjects = [SubjectSurvey(label, runs) for label, runs in find_runs(study.dataset).items()]
            except CingulumError as error:
                self.problems += error.problems
        self.warnings += map(str, warnings)
        self.dataset_warnings = list(self.warnings)
        """Those that no job will repeat, and the report must list."""
        if not self.subjects:
            return
        labels = [subject.label for subject in self.subjects]
        for subject in self.subjects:
            samples = self._recordings(subject, read_samples=read_samples)
            self._signals(subject, [*labels, *(set(study.dataset.exclude) - set(labels))])
            self._epochs(subject, samples)
            self._sources(subject)
            self._analyses(subject, dead_channels(samples) if samples else set())
            self._runs_alike(subject)
        self._settle_absences()
        for name in study.epochs:
            self._exclusions(name)
        for name, test in study.tests.items():
            if all(test.analysis in each.layouts for each in self.subjects) and f"tests.{name}" not in self._failed:
                self._group(name, test)

    @contextmanager
    def _checking(self, subject: SubjectSurvey, place: str) -> Iterator[None]:
        """Note what goes wrong inside, and go on after the block."""
        prefix = f"sub-{subject.label}, {place}: "
        self._asked[place].add(subject.label)
        with collected_warnings() as warnings:
            try:
                yield
            except CingulumError as error:
                self.problems += [prefix + problem for problem in error.problems]
                self._failed.add(place)
        for warning in warnings:
            if isinstance(warning, AbsenceWarning):
                self._absent[place, warning.what][subject.label] = prefix + str(warning)
            else:
                self.warnings.append(prefix + str(warning))

    def _settle_absences(self) -> None:
        for (place, _), messages in self._absent.items():
            everyone = set(messages) == self._asked[place]
            (self.problems if everyone else self.warnings).extend(messages.values())

    def _recordings(self, subject: SubjectSurvey, *, read_samples: bool) -> list[Signal]:
        """Gives the runs with their samples, if all were read."""
        root, samples = self.study.dataset.path, []
        needs_length = any(epochs.every for epochs in self.study.epochs.values())
        for run in subject.runs:
            with self._checking(subject, "recording"):
                try:
                    require_whole(root, run)
                except CingulumError as error:
                    self.unreadable.append(f"sub-{subject.label}, recording: {error}")
                    read_samples = False
                if read_samples:
                    samples.append(read_signal(root, run))
                    signal, duration = samples[-1].without_samples(), samples[-1].data.shape[1] / samples[-1].rate
                else:
                    signal, duration = read_without_samples(root, run, measure=needs_length)
                subject.recorded.append(signal)
                subject.durations.append(duration)
        return samples if len(samples) == len(subject.runs) else []

    def _signals(self, subject: SubjectSurvey, labels: list[str]) -> None:
        used = dict.fromkeys(name for each in self.study.epochs.values() for name in self.study.lineage(each.signal))
        for name in used if len(subject.recorded) == len(subject.runs) else ():
            settings, runs = self.study.signals[name], [run.stem for run in subject.runs]
            with self._checking(subject, f"signals.{name}"):
                if start := subject.signals.get(settings.after) if settings.after else subject.recorded:
                    subject.steps[name] = settings.for_subject(subject.label, labels, runs)
                    subject.signals[name] = [subject.steps[name].apply(signal) for signal in start]

    def _epochs(self, subject: SubjectSurvey, samples: list[Signal]) -> None:
        dataset = self.study.dataset
        for name, settings in self.study.epochs.items() if len(subject.recorded) == len(subject.runs) else ():
            with self._checking(subject, f"epochs.{name}"):
                subject.trials[name] = trial_table(settings, dataset.path, subject.runs, subject.durations)
                if signals := subject.signals.get(settings.signal):
                    subject.trials[name] = with_marks(subject.trials[name], settings.window, signals, subject.durations)
                    subject.epochs[name] = epochs_info(settings, dataset.datatype, subject.trials[name], signals)
                if signals and samples:
                    trials, subject.artefacts[name] = look_at_trials(
                        settings, dataset.datatype, subject.trials[name], samples
                    )
                    subject.trials[name] = trials
                    subject.epochs[name] = epochs_info(settings, dataset.datatype, trials, signals)

    def _exclusions(self, name: str) -> None:
        reasons = {
            s.label: s.epochs[name].excluded for s in self.subjects if name in s.epochs and s.epochs[name].excluded
        }
        if len(reasons) == len(self.subjects):
            self.problems.append(
                f"epochs.{name}: every subject would be left out. The first has {next(iter(reasons.values()))}. "
                "Check `lock` and the conditions."
            )
        elif reasons:
            self.warnings += [f"sub-{label}, epochs.{name}: left out by min_trials." for label in reasons]

    def _sources(self, subject: SubjectSurvey) -> None:
        for name, settings in self.study.sources.items():
            if epochs := subject.epochs.get(settings.epochs):
                with self._checking(subject, f"sources.{name}"):
                    anatomy = Anatomy.of(settings.freesurfer, subject.label, epochs.datatype)
                    settings.check(epochs, anatomy, self._pooled(subject, [settings.epochs])[1])
                    subject.anatomies[name] = anatomy

    def _info(self, subject: SubjectSurvey, analysis: Analysis) -> EpochsInfo:
        epochs = subject.epochs[analysis.epochs]
        return self.study.sources[analysis.sources].on_grid(epochs) if analysis.sources else epochs

    def _analyses(self, subject: SubjectSurvey, dead: set[str]) -> None:
        for name, analysis in self.study.analyses.items():
            other = analysis.baseline and analysis.baseline.epochs
            has_sources = not analysis.sources or analysis.sources in subject.anatomies
            if analysis.epochs in subject.epochs and (not other or other in subject.epochs) and has_sources:
                with self._checking(subject, f"analyses.{name}"):
                    if other:
                        baseline_times(analysis, subject.epochs[other])
                    subject.layouts[name] = layout_of(analysis, self._info(subject, analysis))
                    if not analysis.sources:
                        steps = self.study.steps_of(self.study.epochs[analysis.epochs].signal)
                        require_live_nodes(subject.layouts[name], dead, steps)
                        _foresee_rank_after_ica(analysis, subject.layouts[name], steps)
        for name, test in self.study.tests.items():
            if (layout := subject.layouts.get(test.analysis)) and not layout.left_out:
                with self._checking(subject, f"tests.{name}"):
                    self._test(subject, name, test)

    def _pooled(self, subject: SubjectSurvey, epochs: list[str]) -> tuple[list[Run], list[Signal]]:
        """The runs that give trials to these epochs, which share a signal, and those runs after its steps."""
        tables = [subject.trials[name] for name in epochs]
        used = sorted({run for trials in tables for run in trials.run[trials.kept].tolist()})
        signals = subject.signals[self.study.epochs[epochs[0]].signal]
        return [subject.runs[run] for run in used], [signals[run] for run in used]

    def _runs_alike(self, subject: SubjectSurvey) -> None:
        pools = []
        for name, layout in subject.layouts.items():
            analysis = self.study.analyses[name]
            if layout.info.rows and not layout.left_out:
                baseline = analysis.baseline and analysis.baseline.epochs
                epochs = [analysis.epochs, baseline] if baseline else [analysis.epochs]
                used = [layout.info.channels[row] for rows in layout.info.rows for row in rows]
                subject.setups[name] = run_setups(analysis, used, *self._pooled(subject, epochs))
                pools.append(subject.setups[name])
        analysed = {analysis.epochs for analysis in self.study.analyses.values()}
        for name, pooled in subject.epochs.items():
            if name not in analysed:
                used = [each for each in pooled.channels if each.type in BRAIN and not each.bad]
                pools.append(run_setups(None, used, *self._pooled(subject, [name])))
        self._judge(f"sub-{subject.label}, runs", [found for pool in pools for found in mismatches(pool, RUNS)])

    def _judge(self, place: str, found: list[Mismatch]) -> None:
        problems, warnings = judged(found, self.study.dataset.pool_despite)
        self.problems += [f"{place}: {text}" for text in problems]
        self.warnings += [f"{place}: {text}" for text in warnings]
        self.dataset_warnings += [f"{place}: {text}" for text in warnings]

    def _test(self, subject: SubjectSurvey, name: str, test: Test) -> None:
        analysis = self.study.analyses[test.analysis]
        test.require_dims(analysis.offered()[test.measure].dims)
        test.check(analysis, self._info(subject, analysis))
        for score in test.other_results():
            if self._cells(subject, score) > 1:
                raise CingulumError(f"a score is one number. Select or average the cells of {score.measure}.")
        subject.cells[name] = max(self._cells(subject, selected) for selected in test.selected_measures())

    def _cells(self, subject: SubjectSurvey, selected: SelectedMeasure) -> int:
        dims = self.study.analyses[selected.analysis].offered()[selected.measure].dims
        selected.require_dims(dims)
        if not (layout := subject.layouts.get(selected.analysis)) or layout.left_out:
            return 0
        # Each axis is tried alone, so that checking a huge result needs no huge array.
        parts = (tuple(dim for dim in dims if dim not in layout.axes), *((dim,) for dim in dims if dim in layout.axes))
        arrays = (xr.DataArray(np.zeros(list(map(layout.size, part))), layout.coords(part), part) for part in parts)
        return math.prod(selected.reduce(each, layout.info.axis.rate).size for each in arrays)

    def _group(self, name: str, test: Test) -> None:
        layouts = {s.label: s.layouts[test.analysis] for s in self.subjects if name in s.cells}
        self.warnings += [f"tests.{name}: {text}" for text in self.study.cautions(test)]
        if len(layouts) < test.least_subjects() and not self.problems:
            reasons = "; ".join(sorted({s.layouts[test.analysis].left_out for s in self.subjects} - {""})[:3])
            self.problems.append(
                f"tests.{name}: {len(layouts)} subjects can take part, and the test needs {test.least_subjects()}. "
                + (f"The others have: {reasons}." if reasons else "For one subject, use scheme: trials.")
            )
        try:
            labels = [subject.label for subject in self.subjects]
            self.participants[name] = participant_cells(self.study.dataset.path, labels, test.columns())
            with collected_warnings() as warnings:
                test.check_participants(self.participants[name])
            self.warnings += [f"tests.{name}: {warning}" for warning in warnings]
            self.dataset_warnings += [f"tests.{name}: {warning}" for warning in warnings]
        except CingulumError as error:
            self.problems.append(f"tests.{name}: {error}")
        if not isinstance(test, IndividualTest):
            analysis = self.study.analyses[test.analysis]
            setups = {s.label: s.setups.get(test.analysis) for s in self.subjects if s.label in layouts}
            subjects = [subject_setup(label, runs[0], analysis) for label, runs in setups.items() if runs]
            self._judge(f"tests.{name}", mismatches(subjects, SUBJECTS))
        by_rate = defaultdict(list)
        for label, layout in layouts.items():
            by_rate[layout.info.axis.rate].append(f"sub-{label}")
        if len(by_rate) > 1:
            rates = "; ".join(f"{rate:g} Hz: {listing(labels, most=3)}" for rate, labels in sorted(by_rate.items()))
            signal = self.study.epochs[self.study.analyses[test.analysis].epochs].signal
            self.problems.append(
                f"tests.{name}: the subjects differ in sampling rate ({rates}). "
                f"Add `- resample: {min(by_rate):g}` to signals.{signal}.steps."
            )
