"""Cutting a subject's signals into trials, with a record of each one that is dropped."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from cingulum.bids.marks import is_bare_bad
from cingulum.bids.trials import TrialSettings, TrialTable
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, concerning, listing, warn
from cingulum.core.settings import Count, Name, Span
from cingulum.core.table import Table
from cingulum.core.timing import Interval, TimeAxis, to_sample
from cingulum.data.channels import DATA_TYPES, Channel, index_by_key
from cingulum.data.epochs import Epochs, EpochsInfo
from cingulum.data.signals import Signal
from cingulum.preprocess.partial_errors import PartialErrors
from cingulum.preprocess.rejection import Inspector, Rejection, constant_channels
from cingulum.spectral.fourier import hann_taper

if TYPE_CHECKING:
    import xarray as xr

OUTSIDE = "outside the recording"


class EpochSettings(TrialSettings):
    signal: Name
    """Its name in ``signals``."""
    window: Span
    """Seconds from the event. The end is not included."""
    reject: Rejection = Rejection()
    """By default, no trial is rejected for its amplitude."""
    min_trials: Count | None = None
    """Leave out a subject with fewer in any condition. By default, an empty condition is an error."""
    equalize: Literal["random", "spread"] | None = None
    """Keep as many trials in each condition as the smallest has: at random, or evenly over the recording."""
    max_trials: Count | None = None
    """With ``equalize``: keep no more than so many."""
    partial_errors: PartialErrors | None = None
    """Drop the trials in which the wrong hand was active."""

    @model_validator(mode="after")
    def _says_which_trials(self) -> Self:
        if self.max_trials and not self.equalize:
            raise ValueError("max_trials needs `equalize`, which says how to choose them.")
        return self

    def describe(self) -> str:
        zero = f"events with {self.lock}" if self.lock else f"a point every {self.every:g} s"
        text = f"Epochs ran from {self.window[0]:g} to {self.window[1]:g} s around {zero}."
        if self.reject.amplitude or self.reject.flat:
            text += " Trials outside the peak-to-peak limits were rejected."
        if self.equalize:
            text += f" Trial counts were equalised{f', at {self.max_trials} at most' * bool(self.max_trials)}."
        if self.partial_errors:
            text += " Partial errors were found in the EMG, and dropped."
        if self.min_trials:
            text += f" Subjects needed {self.min_trials} trials in each condition."
        return text


@dataclass(frozen=True)
class Cut:
    """Epochs, with the record of all events that could have been one."""

    epochs: Epochs
    trials: TrialTable
    doubts: list[str]
    """For each event, what looks wrong with it although it was kept."""

    def record(self) -> Table:
        trials = self.trials
        names = [", ".join(n for n, hit in trials.conditions.items() if hit[row]) for row in range(len(trials.run))]
        ours = {"conditions": names, "drop_reason": trials.dropped, "doubt": self.doubts}
        return trials.table.adding_own({name: [text or None for text in texts] for name, texts in ours.items()})

    def to_dataset(self) -> "xr.Dataset":
        """``trial`` holds the numbers of the events that were kept."""
        events = {"event_drop_reason": np.array(self.trials.dropped, str), "event_doubt": np.array(self.doubts, str)}
        stored = self.epochs.to_dataset().assign({name: ("event", each) for name, each in events.items()})
        freqs, power, unit = self._spectrum()
        stored["spectrum"] = ("freq", power, {"long_name": "median power of the good data channels", "of": unit})
        return stored.assign_coords(trial=np.flatnonzero(self.trials.kept), freq=("freq", freqs, {"units": "Hz"}))

    def _spectrum(self) -> tuple[Floats, Floats, str]:
        """For a look at the quality: of up to 30 trials, and of the first type of data channel."""
        info, data = self.epochs.info, self.epochs.data
        good = [row for row, c in enumerate(info.channels) if not c.bad and c.type in DATA_TYPES[info.datatype]]
        rows = [row for row in good if info.channels[row].unit == info.channels[good[0]].unit]
        samples = min(info.axis.count, max(round(2 * info.axis.rate), 2))
        if not rows or not len(data):
            return np.empty(0), np.empty(0), ""
        some, taper = data[:: -(-len(data) // 30), rows, :samples], hann_taper(samples)
        power = np.abs(np.fft.rfft((some - some.mean(axis=-1, keepdims=True)) * taper)[..., 1:]) ** 2
        freqs = np.fft.rfftfreq(samples, 1 / info.axis.rate)[1:]
        return freqs, 2 / info.axis.rate * np.median(power.mean(axis=0), axis=0), info.channels[rows[0]].unit


def epochs_info(settings: EpochSettings, datatype: str, trials: TrialTable, signals: Sequence[Signal]) -> EpochsInfo:
    """What the epochs will be like, from signals that need hold no samples."""
    used = [signals[run] for run in np.unique(trials.run[trials.kept])] or list(signals[:1])
    if len(rates := sorted({signal.rate for signal in used})) > 1:
        raise CingulumError(
            f"the runs are at {listing(f'{rate:g}' for rate in rates)} Hz. "
            f"Add `- resample: {rates[0]:g}` to signals.{settings.signal}.steps."
        )
    if settings.equalize and (np.sum(list(trials.conditions.values()), axis=0) > 1)[trials.kept].any():
        raise CingulumError("equalize needs conditions that share no trial.")
    with concerning("window"):
        axis = TimeAxis.spanning(settings.window, rates[0])
    passband = (max(signal.passband[0] for signal in used), min(signal.passband[1] for signal in used))
    info = _counted(EpochsInfo(datatype, _pooled_channels(used), axis, passband, {}, trials.table), settings, trials)
    info = _with_covariances(info, trials, signals)
    with concerning("reject"):
        Inspector(settings.reject, info)
    if settings.partial_errors and not settings.partial_errors.signal:
        for run in np.unique(trials.run[trials.kept]).tolist():
            settings.partial_errors.among(trials, run, replace(signals[run], data=signals[run].data[:, :0]))
    return info


def _pooled_channels(signals: Sequence[Signal]) -> tuple[Channel, ...]:
    pooled: dict[str, Channel] = {}
    good: Counter[tuple[str, str]] = Counter()
    for signal in signals:
        for channel in signal.channels:
            pooled.setdefault(channel.key, channel)
            good[channel.key, channel.type] += not channel.bad
    if partly := [c.name for c in pooled.values() if 0 < good[c.key, c.type] < len(signals)]:
        warn(f"{listing(partly)}: bad or missing in some runs, and so left out of all.")
    return tuple(replace(c, bad=good[c.key, c.type] < len(signals)) for c in pooled.values())


def _with_covariances(info: EpochsInfo, trials: TrialTable, signals: Sequence[Signal]) -> EpochsInfo:
    """A condition lacks a rank only if all of its runs lack the same."""
    good = [row for row, channel in enumerate(info.channels) if not channel.bad]
    pooled = np.zeros((len(trials.conditions), len(info.channels), len(info.channels)))
    for covariance, members in zip(pooled, trials.conditions.values(), strict=True):
        runs = np.unique(trials.run[members & trials.kept])
        for signal in (signals[run] for run in runs):
            if signal.resolved_covariance is None:
                return replace(info, resolved_covariances=None)
            index = index_by_key(channel.name for channel in signal.channels)
            rows = [index[info.channels[row].key] for row in good]
            covariance[np.ix_(good, good)] += signal.resolved_covariance[np.ix_(rows, rows)] / len(runs)
    return replace(info, resolved_covariances=pooled)


def _counted(info: EpochsInfo, settings: EpochSettings, trials: TrialTable) -> EpochsInfo:
    """Enter the trials that are left, and apply the study's rule on too few."""
    conditions = {name: hit[trials.kept] for name, hit in trials.conditions.items()}
    info = replace(info, conditions=conditions, table=trials.table.take(np.flatnonzero(trials.kept)))
    few = {name: count for name, count in info.counts.items() if count < (settings.min_trials or 1)}
    if few and settings.min_trials:
        counts = listing(f"{count} {name}" for name, count in few.items())
        return replace(info, excluded=f"{counts} trials, and min_trials is {settings.min_trials}")
    if few:
        raise CingulumError(*(_why_empty(name, settings, trials) for name in few))
    return info


def _why_empty(name: str, settings: EpochSettings, trials: TrialTable) -> str:
    reasons = Counter(
        trials.dropped[row] if "span" in trials.dropped[row] else trials.dropped[row].partition(":")[0]
        for row in np.flatnonzero(trials.conditions[name])
    )
    if not len(trials.table):
        cause = f"no event has {settings.lock}. Correct `lock`"
    elif not reasons:
        cause = f"no trial has {settings.conditions[name]}. Correct the condition"
    else:
        cause = f"all its trials were dropped ({listing(reasons)}). Relax that setting"
    return f"the condition '{name}' is empty: {cause}, or set min_trials to leave such subjects out."


def with_marks(
    trials: TrialTable, window: Interval, signals: Sequence[Signal], durations: Sequence[float | None] = ()
) -> TrialTable:
    """Drop the trials that reach outside their run, cross a join or touch a bad span."""
    dropped = list(trials.dropped)
    for run, (signal, duration) in enumerate(zip_longest(signals, durations)):
        end = np.inf if duration is None else to_sample(duration, signal.rate)
        joins = np.array([to_sample(join, signal.rate) for join in signal.joins])
        bad_spans = [span for span in signal.bad_spans if not (trials.bad_is_an_event and is_bare_bad(span[2]))]
        spans = np.array([[to_sample(time, signal.rate) for time in span[:2]] for span in bad_spans]).reshape(-1, 2)
        spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] + 1)
        for row in np.flatnonzero(trials.kept & (trials.run == run)):
            start, stop = (to_sample(trials.onset[row], signal.rate) + to_sample(t, signal.rate) for t in window)
            touched = (spans[:, 0] < stop) & (spans[:, 1] > start)
            if start < 0:
                dropped[row] = OUTSIDE
            elif touched.any():
                dropped[row] = f"bad span: {bad_spans[int(touched.argmax())][2]}"
            elif ((joins > start) & (joins < stop)).any():
                dropped[row] = "crosses a boundary"
            elif stop > end:
                dropped[row] = OUTSIDE
    return replace(trials, dropped=dropped)


def cut_epochs(
    settings: EpochSettings,
    datatype: str,
    trials: TrialTable,
    signals: Sequence[Signal],
    load: Callable[[int], Signal],
    rng: np.random.Generator,
    load_emg: Callable[[int], Signal] | None = None,
) -> Cut:
    """``signals`` need hold no samples: ``load`` gives one whole run at a time, and ``load_emg`` that of
    ``partial_errors.signal``."""
    trials = with_marks(trials, settings.window, signals)
    info = epochs_info(settings, datatype, trials, signals)
    axis, inspector = info.axis, Inspector(settings.reject, info)
    good = [row for row, channel in enumerate(info.channels) if not channel.bad]
    candidates, dropped = np.flatnonzero(trials.kept), list(trials.dropped)
    data = np.zeros((len(candidates), len(info.channels), axis.count))
    ranges, constant = np.zeros(data.shape[:2]), [list[str]() for _ in candidates]
    for run in np.unique(trials.run[candidates]):
        signal = load(int(run))
        index = index_by_key(channel.name for channel in signal.channels)
        rows = [index[info.channels[row].key] for row in good]
        _warn_of_late_events(trials, int(run), signal)
        for slot in np.flatnonzero(trials.run[candidates] == run):
            start = to_sample(trials.onset[candidates[slot]], axis.rate) + axis.first
            if start + axis.count > signal.data.shape[1]:
                dropped[candidates[slot]] = OUTSIDE
                continue
            data[slot, good] = signal.data[rows, start : start + axis.count]
            ranges[slot] = inspector.ranges(data[slot])
            seconds = (start + np.arange(axis.count)[inspector.samples]) / axis.rate
            constant[slot] = constant_channels(signal.flat_spans, seconds[0], seconds[-1], axis.rate)
            dropped[candidates[slot]] = inspector.verdict(ranges[slot], constant[slot])
        emg = load_emg(int(run)) if load_emg else signal
        for row in settings.partial_errors.among(trials, int(run), emg) if settings.partial_errors else ():
            dropped[row] = dropped[row] or "partial error"
    trials = replace(trials, dropped=dropped)
    info = _counted(info, settings, trials)
    if settings.equalize and not info.excluded:
        trials = _equalized(trials, settings.equalize, settings.max_trials, rng)
        info = _counted(info, settings, trials)
    info = _with_covariances(info, trials, signals)
    if info.excluded:
        warn("left out by min_trials.")
    slots = np.flatnonzero(trials.kept[candidates])
    doubts = dict(zip(candidates[slots], inspector.doubts(ranges[slots], [constant[s] for s in slots]), strict=True))
    return Cut(
        Epochs(info, data[slots], trials.run[candidates[slots]]),
        trials,
        [doubts.get(row, "") for row in range(len(dropped))],
    )


def _warn_of_late_events(trials: TrialTable, run: int, signal: Signal) -> None:
    duration = signal.data.shape[1] / signal.rate
    if len(late := np.flatnonzero((trials.run == run) & (trials.onset > duration))):
        warn(
            f"{trials.table.places[late[0]]}: {len(late)} events lie past the recording's end at {duration:g} s, "
            "and were dropped. Check that the recording is whole, and that onsets are in seconds."
        )


def _equalized(trials: TrialTable, method: str, most: int | None, rng: np.random.Generator) -> TrialTable:
    least = min(*trials.counts().values(), most or len(trials.run))
    chosen: Booleans = np.zeros(len(trials.run), dtype=bool)
    for members in trials.conditions.values():
        rows = np.flatnonzero(members & trials.kept)
        spread = ((np.arange(least) + 0.5) * len(rows) / least).astype(int)
        chosen[rows[spread] if method == "spread" else rng.choice(rows, least, replace=False)] = True
    reasons = [reason or ("" if keep else "equalised") for reason, keep in zip(trials.dropped, chosen, strict=True)]
    return replace(trials, dropped=reasons)
