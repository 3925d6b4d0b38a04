"""Phase-amplitude coupling: whether the power of fast rhythms follows the phase of a slow one."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from cingulum.analyses.base import Analysis, Cache, Estimator, Measure, Trials, TrialsInfo
from cingulum.analyses.time_frequency.node_power import NODE_POWER
from cingulum.analyses.time_frequency.transforms import Wavelets
from cingulum.analyses.time_frequency.windows import Window
from cingulum.core.arrays import Booleans, Complexes, Floats, Integers, blocks
from cingulum.core.errors import AbsenceWarning, CingulumError, concerning, listing, suggestion, warn
from cingulum.core.progress import progress
from cingulum.core.settings import Label, Positive, Settings, Some
from cingulum.core.timing import TimeAxis
from cingulum.data.channels import name_key
from cingulum.spectral.coupling import coupling_vectors, coupling_z
from cingulum.spectral.synchrony import phases

_OF_ONE_TRIAL: dict[str, Callable[[Complexes, Floats], Floats | Complexes]] = {
    "pac": coupling_z,
    "pac_pooled": coupling_vectors,
}


class Phase(Settings):
    shorthand = "freq"

    freq: Positive
    """In Hz."""
    cycles: Positive = 7.0
    """Of its Morlet wavelet."""
    seed: Some[Label] | None = None
    """The nodes whose mean signal gives the phase. By default, each node's own."""


class Coupling(Analysis):
    """For ``pac``, each trial's mean vector is compared with those of every cut-and-swap of its power, and the z-scores
    are averaged. ``pac_pooled`` averages the vectors themselves, and so needs one preferred phase in all trials."""

    MEASURES = {
        "pac": Measure(
            ("node", "freq", "time"),
            "z",
            "phase-amplitude coupling",
            signed=True,
            plain_mean=True,
            per_trial=True,
            biased=False,
            of_links=True,
            cites="Canolty et al. 2006",
        ),
        "pac_pooled": Measure(
            ("node", "freq", "time"), "", "phase-amplitude coupling over trials", of_links=True, cites="Özkurt 2012"
        ),
    }

    measures: Some[str] = ("pac",)
    phase: Phase
    """The slow rhythm."""
    power: Wavelets
    """Its ``decimate`` also spaces the cuts, and the windows slide within its ``crop``."""
    window: Window

    @property
    def slow(self) -> Wavelets:
        """The wavelet that gives the phase, at the same times as the power."""
        return self.power.model_copy(update={"freqs": (self.phase.freq,), "cycles": self.phase.cycles})

    def windows(self, axis: TimeAxis) -> list[slice]:
        """Into the times of the wavelets."""
        times = self.power.axes(axis)["time"]
        return self.window.over(TimeAxis(axis.rate / self.power.decimate, 0, len(times)))

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        with concerning("phase"):
            self.slow.axes(axis)
        with concerning("power"):
            fast = self.power.axes(axis)
        rate = axis.rate / self.power.decimate
        if rate < 4 * self.phase.freq or self.window.length * self.phase.freq < 2:
            raise CingulumError(
                f"a phase at {self.phase.freq:g} Hz needs four samples a cycle after `decimate`, "
                "and two cycles in a window."
            )
        centres = np.array([(each.start + each.stop) / 2 for each in self.windows(axis)]) / rate
        return {"freq": fast["freq"], "time": fast["time"][0] + centres}

    def near_edge(self, axis: TimeAxis) -> Booleans:
        near = self.power.near_edge(axis) | self.slow.near_edge(axis)
        return np.stack([near[:, each].any(axis=1) for each in self.windows(axis)], axis=1)

    def seed_series(self, info: TrialsInfo) -> list[int]:
        """The time series whose mean gives the phase. Without a seed, there are none."""
        seed = set(map(name_key, self.phase.seed or ()))
        return [index for index, name in enumerate(info.owners) if name_key(name) in seed]

    def series_read(self, info: TrialsInfo, needed: Booleans) -> Booleans:
        return needed | np.isin(range(len(needed)), self.seed_series(info))

    def left_out(self, info: TrialsInfo, absent: list[str]) -> str:
        seed = self.phase.seed or ()
        known = set(map(name_key, info.owners))
        for name in seed:
            if name_key(name) not in known:
                warn(AbsenceWarning(f"node '{name}' for the seed", suggestion(name, info.owners)))
        if seed and not self.seed_series(info):
            return f"no {listing(seed)}"
        return super().left_out(info, absent)

    def check(self, info: TrialsInfo) -> None:
        freqs = self.power.axes(info.axis)["freq"]
        rate = info.axis.rate
        overlapping = freqs - 2 * self.power.bandwidths(rate) < self.phase.freq + self.slow.bandwidths(rate)
        if overlapping.any():
            warn(
                f"up to {freqs[overlapping].max():.3g} Hz, the power's wavelets overlap the band of the "
                f"{self.phase.freq:g} Hz phase. A change in that rhythm's own power can pass for coupling there. "
                "Raise the power's lowest frequency, or compare the finding with the power beside it."
            )

    def estimator(self, trials: Trials) -> Estimator:
        return _Coupling(self, trials)

    def work(self, info: TrialsInfo) -> tuple[float, float]:
        axes = self.axes(info.axis)
        terms = info.trials * len(info.nodes) * len(axes["freq"])
        samples = info.axis.count + len(axes["time"]) * self.window.length * info.axis.rate
        return 200.0 * terms * samples / self.power.decimate, 2.0 * terms * len(axes["time"])

    def describe(self) -> str:
        seed = f" at {listing(self.phase.seed)}" if self.phase.seed else ""
        text = (
            f"Power from {self.power.describe_transform()} was related to the {self.phase.freq:g} Hz phase{seed}, in "
            f"{self.window.describe()}."
        )
        if "pac" in self.measures:
            text += (
                " Each trial's mean vector length became a z-score among all cut-and-swap surrogates of its power, "
                "and the scores were averaged."
            )
        if "pac_pooled" in self.measures:
            text += (
                " For coupling over trials, each trial's power was standardised within the window, and the trials' "
                "mean vectors were averaged before their length was taken."
            )
        return text


class _Coupling(Estimator):
    def __init__(self, settings: Coupling, trials: Trials) -> None:
        self.settings = settings
        self.trials = trials
        self.axis = trials.info.axis
        self.cache = Cache()
        windows = settings.windows(self.axis)
        samples = np.array([np.arange(windows[index].start, windows[index].stop) for index in trials.times])
        self.span: Integers = np.arange(samples.min(), samples.max() + 1)  # the wavelets' times that are needed
        self.samples = samples - samples.min()  # (window, sample), as indices into the span
        self._true_weights = trials.true_weights()
        self._true_power: dict[int, Floats] = {}
        """By node, (condition, freq, time). It is summed along with the scores, which saves a second transform."""

    def _phase(self, data: Floats) -> Complexes:
        """(trial, window, 1, sample)."""
        z = self.settings.slow.coefficients(data, self.axis, np.array([0]), self.span)
        return phases(z[:, 0, 0]).take(self.samples, axis=-1)[:, :, None]

    def _power(self, data: Floats) -> Floats:
        """From (trial, sample) to (trial, freq, time), over the span."""
        return self.settings.power.power(data, self.axis, self.trials.freqs, self.span)[:, 0]

    @cached_property
    def _seed_phase(self) -> Complexes:
        return self._phase(self.trials.data[:, self.settings.seed_series(self.trials.info)].mean(axis=1))

    def _single_trials(self, node: int) -> dict[str, NDArray[np.inexact]]:
        """For each measure, (trial, freq, window)."""
        data = self.trials.data[:, node]
        phase = self._seed_phase if self.settings.phase.seed else self._phase(data)
        parts: dict[str, list[Floats | Complexes]] = {name: [] for name in self.settings.measures}
        total = np.zeros((len(self._true_weights), len(self.trials.freqs), len(self.span)))
        for block in blocks(len(data), 64 * len(self.trials.freqs) * self.samples.size, 2**23):
            power = self._power(data[block])
            total += np.tensordot(self._true_weights[:, block], power, axes=1)
            in_windows = power.take(self.samples, axis=-1).swapaxes(1, 2)
            for name, values in parts.items():
                values.append(_OF_ONE_TRIAL[name](phase[block], in_windows).mT)
        self._true_power[node] = total
        return {name: np.concatenate(values) for name, values in parts.items()}

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        shape = len(weights), len(self.trials.needed), len(self.trials.freqs), len(self.samples)
        result: dict[str, Floats] = {name: np.zeros(shape) for name in self.settings.measures}
        node_bytes = 16 * len(result) * weights.shape[1] * len(self.trials.freqs) * len(self.samples)
        for node in progress(np.flatnonzero(self.trials.needed).tolist(), "nodes"):
            for name, values in self.cache.get(node, node_bytes, partial(self._single_trials, node)).items():
                mean = np.tensordot(weights, values, axes=1)
                result[name][:, node] = np.abs(mean) if name == "pac_pooled" else mean
        return result

    def node_power(self, weights: Floats) -> tuple[Measure, Floats]:
        freqs = self.trials.freqs
        power = np.zeros((len(weights), len(self.trials.needed), len(freqs), len(self.span)))
        known = self._true_power if np.array_equal(weights, self._true_weights) else {}
        for node in np.flatnonzero(self.trials.needed).tolist():
            if node in known:
                power[:, node] = known[node]
                continue
            for block in blocks(weights.shape[1], 64 * len(freqs) * self.axis.count, 2**23):
                power[:, node] += np.tensordot(weights[:, block], self._power(self.trials.data[block, node]), axes=1)
        return NODE_POWER, power.take(self.samples, axis=-1).mean(axis=-1)
