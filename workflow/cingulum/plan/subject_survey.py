"""One subject's way through a study, by the jobs' own code, on signals that hold no samples."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.layout import ResultLayout, baseline_times, layout_of
from cingulum.bids.formats import open_trials, require_whole
from cingulum.bids.recording import read_signal, read_without_samples
from cingulum.bids.run import Run
from cingulum.bids.trials import TrialTable, trial_table
from cingulum.core.errors import CingulumError, warn
from cingulum.core.timing import Interval
from cingulum.data.channels import BRAIN, DATA_TYPES
from cingulum.data.epochs import EpochsInfo
from cingulum.data.signals import Signal
from cingulum.inference.selection import SelectedMeasure
from cingulum.plan import cleaned_input
from cingulum.plan.comparison import RUNS, Setup, mismatches
from cingulum.plan.first_look import dead_channels, foresee_rank_after_finding, look_at_trials, require_live_nodes
from cingulum.plan.messages import Messages
from cingulum.plan.pooling import require_alike, run_setups
from cingulum.preprocess.chain import SignalSettings, Step
from cingulum.preprocess.epoching import EpochSettings, epochs_info, with_marks
from cingulum.source.anatomy import Anatomy
from cingulum.study.model import Study


class SubjectSurvey:
    """Each dictionary is by the names in the study, and has an entry only if all that it rests on is in order."""

    def __init__(self, study: Study, label: str, runs: list[Run], messages: Messages) -> None:
        self._study = study
        self._messages = messages
        self.label = label
        self.runs = runs
        self.recorded: list[Signal] = []
        """The runs before any step."""
        self.durations: list[float | None] = []
        self._stored_windows: dict[str, Interval] = {}
        self._stored_baselines: dict[str, Interval | None] = {}
        """Both by the stem of a run that stores trials."""
        self.steps: dict[str, SignalSettings] = {}
        self.signals: dict[str, list[Signal]] = {}
        self.epoch_settings: dict[str, EpochSettings] = {}
        self.trials: dict[str, TrialTable] = {}
        self.epochs: dict[str, EpochsInfo] = {}
        self.artefacts: dict[str, Counter[str]] = {}
        """By epochs, where samples were read: how many trials have each kind."""
        self.anatomies: dict[str, Anatomy] = {}
        """By sources."""
        self.layouts: dict[str, ResultLayout] = {}
        """By analysis."""
        self.setups: dict[str, list[Setup]] = {}
        """By analysis: of the runs that it pools."""
        self.cells: dict[str, int] = {}
        """By test: how many it covers."""

    def examine(self, all_labels: list[str], *, read_samples: bool) -> None:
        """Fill in the above. ``all_labels`` are those of every subject that the study may name."""
        samples = self._read_runs(read_samples=read_samples)
        if len(self.recorded) < len(self.runs):
            return
        used = [name for epochs in self._study.epochs.values() for name in self._study.lineage(epochs.signal)]
        for name in dict.fromkeys(used):
            with self._messages.of_subject(self.label, f"signals.{name}"):
                self._signal(name, all_labels)
        for name in dict.fromkeys(epochs.signal for epochs in self._study.epochs.values()):
            if name in self.signals:
                with self._messages.of_study(f"sub-{self.label}, signals.{name}: "):
                    cleaned_input.warn_of_unapplied(self._study.steps_of(name), self.recorded, self.signals[name])
        for name in self._study.epochs:
            with self._messages.of_subject(self.label, f"epochs.{name}"):
                self.epoch_settings[name] = self._study.epochs[name].for_subject(self.label, all_labels)
                self._epochs(name, samples)
        for name, sources in self._study.sources.items():
            if sources.epochs in self.epochs:
                with self._messages.of_subject(self.label, f"sources.{name}"):
                    self._sources(name)
        dead = dead_channels(samples) if samples else set()
        for name, analysis in self._study.analyses.items():
            if self._has_inputs(analysis):
                with self._messages.of_subject(self.label, f"analyses.{name}"):
                    self._analysis(name, dead)
        for name, test in self._study.tests.items():
            if test.analysis in self.layouts and not self.layouts[test.analysis].left_out:
                with self._messages.of_subject(self.label, f"tests.{name}"):
                    self._test(name)
        with self._messages.of_study(f"sub-{self.label}, runs: "):
            self._compare_runs()

    def _read_runs(self, *, read_samples: bool) -> list[Signal]:
        """Gives the runs with their samples, if all were read."""
        root = self._study.dataset.path
        needs_length = any(epochs.every for epochs in self._study.epochs.values())
        samples = []
        for run in self.runs:
            with self._messages.of_subject(self.label, "recording"):
                try:
                    require_whole(root, run)
                except CingulumError as error:
                    self._messages.unreadable.append(f"sub-{self.label}, recording: {error}")
                    read_samples = False
                if read_samples:
                    signal = read_signal(root, run)
                    samples.append(signal)
                    duration: float | None = signal.data.shape[1] / signal.rate
                else:
                    signal, duration = read_without_samples(root, run, measure=needs_length)
                if run.stores_trials:
                    stored = open_trials(root, run)
                    self._stored_windows[run.stem] = stored.window
                    self._stored_baselines[run.stem] = stored.baseline
                self.recorded.append(signal.without_samples())
                self.durations.append(duration)
        return samples if len(samples) == len(self.runs) else []

    def _signal(self, name: str, all_labels: list[str]) -> None:
        settings = self._study.signals[name]
        cleaned_input.require_projectors_first(settings)
        starts = self.signals.get(settings.after) if settings.after else self.recorded
        if starts:
            self.steps[name] = settings.for_subject(self.label, all_labels, [run.stem for run in self.runs])
            self.signals[name] = [self.steps[name].apply(signal) for signal in starts]

    def _epochs(self, name: str, samples: list[Signal]) -> None:
        settings = self._study.epochs[name]
        dataset = self._study.dataset
        for run, recorded in zip(self.runs, self.recorded, strict=True):
            if run.stores_trials:
                cleaned_input.require_within_stored(settings, self._stored_windows[run.stem], recorded)
        offered = trial_table(settings, dataset.path, self.runs, self.durations)
        self.trials[name] = offered
        if settings.signal not in self.signals:
            return
        signals = self.signals[settings.signal]
        self.trials[name] = with_marks(offered, settings.window, signals, self.durations)
        if self._stored_windows and settings.lock:
            cleaned_input.require_none_lost(offered, self.trials[name], signals, settings.window)
            with self._messages.of_study(f"sub-{self.label}, epochs.{name}: "):
                cleaned_input.warn_of_missing_neighbours(settings, offered)
        self.epochs[name] = epochs_info(settings, dataset.datatype, self.trials[name], signals)
        if samples:
            looked_at = look_at_trials(settings, dataset.datatype, self.trials[name], samples)
            self.trials[name], self.artefacts[name] = looked_at
            self.epochs[name] = epochs_info(settings, dataset.datatype, self.trials[name], signals)

    def _sources(self, name: str) -> None:
        settings = self._study.sources[name]
        info = self.epochs[settings.epochs]
        anatomy = Anatomy.of(settings.freesurfer, self.label, info.datatype)
        _, signals = self._pooled([settings.epochs])
        steps = self._study.steps_of(self._study.epochs[settings.epochs].signal)
        cleaned_input.require_known_to_leadfields(steps, self.recorded)
        settings.check(info, anatomy, signals)
        self.anatomies[name] = anatomy

    def _has_inputs(self, analysis: Analysis) -> bool:
        has_sources = not analysis.sources or analysis.sources in self.anatomies
        return has_sources and all(name in self.epochs for name in epochs_of(analysis))

    def _as_analysed(self, analysis: Analysis) -> EpochsInfo:
        info = self.epochs[analysis.epochs]
        return self._study.sources[analysis.sources].on_grid(info) if analysis.sources else info

    def _analysis(self, name: str, dead: set[str]) -> None:
        analysis = self._study.analyses[name]
        if analysis.baseline and analysis.baseline.epochs:
            baseline_times(analysis, self.epochs[analysis.baseline.epochs])
        self.layouts[name] = layout_of(analysis, self._as_analysed(analysis))
        if not analysis.sources:
            steps = self._study.steps_of(self._study.epochs[analysis.epochs].signal)
            require_live_nodes(self.layouts[name], dead, steps)
            _foresee_rank_after_ica(analysis, self.layouts[name], steps)
            foresee_rank_after_finding(analysis, self.layouts[name], steps)

    def _test(self, name: str) -> None:
        test = self._study.tests[name]
        analysis = self._study.analyses[test.analysis]
        test.require_dims(analysis.offered()[test.measure].dims)
        test.check(analysis, self._as_analysed(analysis))
        for score in test.other_results():
            if self._count_cells(score) > 1:
                raise CingulumError(f"a score is one number. Select or average the cells of {score.measure}.")
        self.cells[name] = max(map(self._count_cells, test.selected_measures()))

    def _count_cells(self, selected: SelectedMeasure) -> int:
        """How many are left after selecting and averaging."""
        dims = self._study.analyses[selected.analysis].offered()[selected.measure].dims
        selected.require_dims(dims)
        layout = self.layouts.get(selected.analysis)
        if not layout or layout.left_out:
            return 0
        # Each axis is tried alone, so that checking a huge result needs no huge array.
        site_dims = tuple(dim for dim in dims if dim not in layout.axes)
        sizes = []
        for some in (site_dims, *((dim,) for dim in dims if dim in layout.axes)):
            zeros = xr.DataArray(np.zeros([layout.size(dim) for dim in some]), layout.coords(some), some)
            sizes.append(selected.reduce(zeros, layout.info.axis.rate).size)
        return math.prod(sizes)

    def _pooled(self, epochs: list[str]) -> tuple[list[Run], list[Signal]]:
        """The runs that give trials to these epochs, which share a signal, and those runs after its steps."""
        tables = [self.trials[name] for name in epochs]
        used = np.unique(np.concatenate([trials.run[trials.kept] for trials in tables]))
        signals = self.signals[self._study.epochs[epochs[0]].signal]
        return [self.runs[run] for run in used], [signals[run] for run in used]

    def _compare_runs(self) -> None:
        """In the channels that each analysis uses or, for epochs without one, in all."""
        for name, layout in self.layouts.items():
            analysis = self._study.analyses[name]
            if layout.info.rows and not layout.left_out:
                used = [layout.info.channels[row] for rows in layout.info.rows for row in rows]
                self.setups[name] = run_setups(
                    analysis, used, *self._pooled(epochs_of(analysis)), self._stored_baselines
                )
        pools = list(self.setups.values())
        analysed = {analysis.epochs for analysis in self._study.analyses.values()}
        for name, info in self.epochs.items():
            if name not in analysed:
                used = [channel for channel in info.channels if channel.type in BRAIN and not channel.bad]
                pools.append(run_setups(None, used, *self._pooled([name]), self._stored_baselines))
        found = [mismatch for pool in pools for mismatch in mismatches(pool, RUNS)]
        require_alike(found, self._study.dataset.pool_despite)


def epochs_of(analysis: Analysis) -> list[str]:
    """The names of its own, and of any that give its baseline."""
    if analysis.baseline and analysis.baseline.epochs:
        return [analysis.epochs, analysis.baseline.epochs]
    return [analysis.epochs]


def _foresee_rank_after_ica(analysis: Analysis, layout: ResultLayout, steps: Sequence[Step]) -> None:
    """How many components go is known only once they are fitted."""
    names = [step.name for step in steps]
    if not analysis.needs_full_rank() or "ica" not in names or "pick" in names[names.index("ica") :]:
        return
    data_types = DATA_TYPES[layout.info.datatype]
    good = sum(channel.type in data_types and not channel.bad for channel in layout.info.channels)
    if len(layout.info.nodes) >= good:
        warn(
            "each component that ICA removes costs one rank, and a joint model of all channels is then refused. "
            "Use fewer nodes, or model: pairwise."
        )
