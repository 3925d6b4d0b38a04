"""Power and lagged coupling at every grid point of the sources, for one frequency and one window."""

from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np
from pydantic import model_validator

from cingulum.analyses.base import Analysis, Estimator, Measure, Trials, TrialsInfo
from cingulum.core.arrays import Complexes, Floats, blocks
from cingulum.core.errors import CingulumError, concerning, listing
from cingulum.core.settings import Positive, Some, Span
from cingulum.core.timing import TimeAxis, require_below_nyquist, to_sample
from cingulum.data.channel_rules import ChannelRule
from cingulum.spectral.fourier import hann_taper, windowed_fourier
from cingulum.spectral.synchrony import lagged_coherence, phases

_SEEDED = ("lagged_coherence", "lagged_phase", "lagged_induced")


class Cortex(Analysis):
    """It needs ``sources``. Power is the largest eigenvalue of a point's real 3 × 3 cross-spectrum, from a Hann taper.
    A named node's value is the mean over its points, or over the pairs of its points with the seed's."""

    TAKES_SERIES = False
    MEASURES = {
        "power": Measure(("node",), "{}²/Hz", "source power"),
        "evoked_power": Measure(("node",), "{}²/Hz", "evoked source power"),
        "evoked_ratio": Measure(("node",), "1", "evoked power over the baseline's squared standard error"),
        "lagged_coherence": Measure(
            ("node",), "1", "lagged coherence with the seed", of_links=True, cites="Pascual-Marqui 2007b"
        ),
        "lagged_phase": Measure(
            ("node",), "1", "lagged phase synchronisation with the seed", of_links=True, cites="Pascual-Marqui 2007b"
        ),
        "lagged_induced": Measure(
            ("node",),
            "1",
            "lagged coherence with the seed, without the evoked responses",
            of_links=True,
            cites="Pascual-Marqui 2007b",
        ),
    }

    measures: Some[str] = ("power",)
    freq: Positive
    """In Hz."""
    window: Span
    """In seconds."""
    noise: Span | None = None
    """The baseline window of ``evoked_ratio``."""
    seed: ChannelRule | None = None
    """The grid points that the lagged measures start from."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.sources:
            raise ValueError("this method needs `sources`.")
        if "evoked_ratio" in self.measures and not self.noise:
            raise ValueError("evoked_ratio needs `noise`, its baseline window.")
        seeded = set(_SEEDED) & set(self.measures)
        if seeded and not self.seed:
            raise ValueError(f"{listing(sorted(seeded))} needs `seed`.")
        return self

    def samples(self, window: Span, axis: TimeAxis) -> slice:
        """Those of a window in seconds. Refuses one that does not fit."""
        start, stop = (to_sample(edge, axis.rate) - axis.first for edge in window)
        if start < 0 or stop > axis.count or (stop - start) * self.freq < axis.rate:
            raise CingulumError(f"[{window[0]:g}, {window[1]:g}] s must lie in the epoch, and hold a whole cycle.")
        return slice(start, stop)

    def axes(self, axis: TimeAxis) -> dict[str, Floats]:
        require_below_nyquist(self.freq, axis.rate)
        self.samples(self.window, axis)
        self.samples(self.noise or self.window, axis)
        return {}

    def seed_points(self, info: TrialsInfo) -> list[int]:
        """The rows of the seed's grid points, if there is a seed."""
        if not self.seed:
            return []
        with concerning("seed"):
            rows = self.seed.rows(info.channels, range(len(info.channels)))
            if not rows:
                raise CingulumError("no grid point lies in this region. Check its coordinates, or enlarge it.")
        return rows

    def check(self, info: TrialsInfo) -> None:
        if len(self.seed_points(info)) == 1:
            raise CingulumError("the seed needs two grid points, so that each has a partner.")
        if min(info.counts.values()) < 3:
            raise CingulumError("it needs three trials in each condition. Set min_trials.")

    def estimator(self, trials: Trials) -> Estimator:
        return _Points(self, trials)

    def work(self, info: TrialsInfo) -> tuple[float, float]:
        points = len(set(chain.from_iterable(info.rows)))
        return 1e4 * info.trials * points, points * (1e4 + 8.0 * info.trials * len(self.seed_points(info)))

    def describe(self) -> str:
        return (
            f"Sources were Fourier-transformed at {self.freq:g} Hz, from {self.window[0]:g} to {self.window[1]:g} s, "
            "with a Hann taper. Power was the largest eigenvalue of each point's cross-spectrum."
        )


def _largest_eigenvalue(matrices: Floats) -> Floats:
    return np.linalg.eigvalsh(matrices)[..., -1]


def _outer(z: Complexes) -> Floats:
    """Re(z z*): from (..., 3) to the real cross-spectra, (..., 3, 3)."""
    return z.real[..., :, None] * z.real[..., None, :] + z.imag[..., :, None] * z.imag[..., None, :]


class _Points(Estimator):
    def __init__(self, settings: Cortex, trials: Trials) -> None:
        self.settings = settings
        self.trials = trials
        self.seeds = settings.seed_points(trials.info)
        self.members = [rows for rows, needed in zip(trials.info.rows, trials.needed, strict=True) if needed]
        self.points = np.unique([*self.seeds, *chain.from_iterable(self.members)])
        assert trials.sensors.projection
        self.projection = trials.sensors.projection

    def _dipoles(self, window: Span, filters: Floats) -> Complexes:
        """(trial, point, ...). The filters are linear, so they apply to the sensors' coefficients."""
        epochs = self.trials.sensors
        axis = self.trials.info.axis
        rows = epochs.info.stacked()
        samples = self.settings.samples(window, axis)
        taper = hann_taper(samples.stop - samples.start)
        freqs = np.array([self.settings.freq])
        z = windowed_fourier(epochs.data, axis.rate, freqs, [samples], taper)[rows, :, 0, 0, 0]
        result = np.empty((len(rows), len(self.points), *filters.shape[2:-1]), dtype=complex)
        for position, own_filters in enumerate(filters):
            at_position = self.projection.position[rows] == position
            result[at_position] = np.tensordot(z[at_position], own_filters[self.points], axes=(1, -1))
        return result

    @cached_property
    def _active(self) -> Complexes:
        return self._dipoles(self.settings.window, self.projection.filters)

    @cached_property
    def _oriented(self) -> Complexes:
        return self._dipoles(self.settings.window, self.projection.oriented)

    @cached_property
    def _induced(self) -> Complexes:
        """Less each true condition's mean, so that a shuffle does not turn their difference into variance."""
        evoked = self.trials.true_weights() @ self._oriented
        return self._oriented - evoked[self.trials.condition]

    @cached_property
    def _squares(self) -> Floats:
        return _outer(self._active)

    @cached_property
    def _noise(self) -> Floats:
        return _outer(self._dipoles(self.settings.noise or self.settings.window, self.projection.filters))

    def _lagged(self, name: str, weights: Floats) -> Floats:
        """(draw, point): the mean over the seed's points, other than the point itself."""
        z = self._induced if name == "lagged_induced" else self._oriented
        if name == "lagged_phase":
            z = phases(z)
        seeds = np.searchsorted(self.points, self.seeds)
        partners = len(seeds) - np.isin(self.points, self.seeds)
        result = []
        # A shuffled condition loses its own mean too, and so has as many degrees of freedom as a true one.
        means = weights @ z if name == "lagged_induced" else np.zeros((len(weights), z.shape[1]))
        scales = 1 / np.sqrt(weights @ (z.real**2 + z.imag**2) - np.abs(means) ** 2)  # (draw, point)
        conjugates = z.conj()
        for own, mean, scale in zip(weights, means, scales, strict=True):
            used = np.flatnonzero(own)
            from_seeds = (own[used, None] * (z[np.ix_(used, seeds)] - mean[seeds]) * scale[seeds]).T
            sums = []
            for block in blocks(len(scale), 16 * len(seeds), 2**18):  # small enough for the processor's cache
                coherency = from_seeds @ conjugates[used, block] * scale[block]
                sums.append(lagged_coherence(coherency).sum(axis=0))
            result.append(np.concatenate(sums) / partners)
        return np.array(result)

    def _at_points(self, name: str, weights: Floats) -> Floats:
        """A measure, as (draw, point)."""
        if name in _SEEDED:
            return self._lagged(name, weights)
        if name == "power":
            return _largest_eigenvalue(np.tensordot(weights, self._squares, axes=1))
        evoked = _outer(np.tensordot(weights, self._active, axes=1))
        if name == "evoked_power":
            return _largest_eigenvalue(evoked)
        # Traces, since the largest eigenvalue of one mean is biased upwards, and that of many trials is not.
        return np.linalg.trace(evoked) / np.linalg.trace(np.tensordot(weights**2, self._noise, axes=1))

    def estimate(self, weights: Floats) -> dict[str, Floats]:
        result: dict[str, Floats] = {}
        for name in self.settings.measures:
            values = self._at_points(name, weights)
            means = [values[:, np.searchsorted(self.points, rows)].mean(axis=1) for rows in self.members]
            result[name] = np.zeros((len(weights), len(self.trials.needed)))
            result[name][:, self.trials.needed] = np.transpose(means)
        return result

    def node_power(self, weights: Floats) -> tuple[Measure, Floats] | None:
        if not set(_SEEDED) & set(self.settings.measures):
            return None
        of_power = _Points(self.settings.model_copy(update={"measures": ("power",)}), self.trials)
        return Cortex.MEASURES["power"], of_power.estimate(weights)["power"]
