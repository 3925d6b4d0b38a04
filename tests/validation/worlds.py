"""Simulated subjects with two nodes, and the analysis of each family of measure."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from trials import analysis_of, epochs_of

RATE, SAMPLES = 100.0, 150
_WAVELETS = {
    "freqs": {"from": 8, "to": 30, "count": 5, "spacing": "log"},
    "cycles": 3,
    "decimate": 12,
    "crop": [0.2, 1.3],
}
_MODELS = {"order": 5, "window": {"length": 0.5, "step": 0.25}, "freqs": {"from": 5, "to": 40, "step": 5}}
RATIOS = _MODELS | {
    "window": {"length": 0.4, "step": 0.1},
    "measures": ["gc_spectral"],
    "baseline": {"window": [0, 0.6], "mode": "ratio"},
}
_ONE_NODE = {"nodes": ["b"]}
FAMILIES = {
    "erp": ("erp", {"nodes": ["b"]}, "erp"),
    "power": ("morlet", _WAVELETS | _ONE_NODE, "power"),
    "induced power": ("morlet", _WAVELETS | _ONE_NODE, "induced_power"),
    "coherence": ("synchrony", {"morlet": _WAVELETS}, "coherence"),
    "phase": ("synchrony", {"morlet": _WAVELETS}, "plv"),
    "MVAR": ("mvar", _MODELS, "gc_spectral"),
    "MVAR, ensemble_std": ("mvar", _MODELS | {"normalize": ["demean", "ensemble_mean", "ensemble_std"]}, "gc_spectral"),
    "DTF, ensemble_std": ("mvar", _MODELS | {"normalize": ["demean", "ensemble_mean", "ensemble_std"]}, "dtf"),
    "coupling": (
        "coupling",
        _ONE_NODE
        | {
            "phase": {"freq": 6, "cycles": 3},
            "power": {"freqs": [20, 25, 32, 40], "cycles": 3, "decimate": 2, "crop": [0.2, 1.3]},
            "window": {"length": 0.5, "step": 0.14},
        },
        "pac",
    ),
}


def family(name, **changes):
    """Its analysis, and its measure."""
    method, settings, measure = FAMILIES[name]
    return analysis_of(method, **({"measures": [measure]} | settings | changes)), measure


@dataclass(frozen=True)
class World:
    """Node a drives node b. The settings that end in ``_x`` change only the first condition."""

    counts: tuple[int, int] = (30, 30)
    coupling: float = 0.15
    coupling_x: float = 0.0
    evoked_x: float = 0.0
    varying: float = 0.0
    """The standard deviation over subjects of a true difference, in coupling, power and mean, whose mean is zero."""
    mixing: float = 0.0
    mixing_x: float = 0.0
    reference: float = 0.0
    reference_x: float = 0.0
    noise: float = 0.0
    """White, in node b alone."""
    noise_x: float = 0.0
    driver: float = 0.0
    """A third source reaches a after 10 ms and b after 30 ms."""
    driver_x: float = 0.0
    burst_x: float = 0.0
    """A narrow rhythm of node b's own."""
    gain_x: float = 1.0
    """Of node b."""

    def _trials(self, count, shift, peak, rng):
        def rhythm(drive):
            return lfilter([1], [1, -1.5 * np.cos(2 * np.pi * peak / RATE), 0.5625], drive)

        a, b, common, hidden, white = rng.standard_normal((5, count, SAMPLES + 50))
        a, hidden = rhythm(a), rhythm(hidden)
        b = rhythm(b + self.coupling * np.exp(shift) * np.roll(a, 2, axis=-1) + shift * 0.2) * np.exp(shift / 4)
        a, b = a + self.driver * np.roll(hidden, 1, axis=-1), b + self.driver * np.roll(hidden, 3, axis=-1)
        a, b = a + self.mixing * b, b + self.mixing * a + self.noise * white
        return (np.stack([a, b], axis=1) - self.reference * rhythm(common)[:, None])[..., 50:]

    def subject(self, rng):
        changes = {
            name: getattr(self, name) + getattr(self, f"{name}_x")
            for name in ("coupling", "mixing", "reference", "noise", "driver")
        }
        peak, shifts = rng.uniform(8, 12), rng.normal(0, self.varying / np.sqrt(2), 2)
        first = replace(self, **changes)._trials(self.counts[0], shifts[0], peak, rng)
        times = np.arange(SAMPLES) / RATE
        first += self.evoked_x * np.array(
            [np.sin(2 * np.pi * 9 * (times - lag)) * np.hanning(SAMPLES) for lag in (0, 0.03)]
        )
        if self.burst_x:
            narrow = lfilter(
                [1], [1, -1.9 * np.cos(2 * np.pi * 0.06), 0.9025], rng.standard_normal((len(first), 2 * SAMPLES))
            )
            first[:, 1] += self.burst_x * narrow[:, SAMPLES:]
        first[:, 1] *= self.gain_x
        data = np.concatenate([first, self._trials(self.counts[1], shifts[1], peak, rng)])
        return epochs_of(data, self.counts[0], rate=RATE)
