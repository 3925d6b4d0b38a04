"""Pooled models of many pairs, which share the sums of all their nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cingulum.analyses.methods.mvar.windowed_models import (
    CHECKS,
    POORLY_CONDITIONED,
    SINGULAR,
    Group,
    WindowedModels,
)
from cingulum.core.arrays import Floats, Integers, blocks
from cingulum.core.progress import progress
from cingulum.mvar import checks
from cingulum.mvar.conditioning import eigenvalue_ratios
from cingulum.mvar.draws import Fits
from cingulum.mvar.model import Model, information_criteria
from cingulum.mvar.packed import packed_fit
from cingulum.mvar.pairs import PairCovariances, Pairs

BATCH_BYTES = 2**22
"""Near the processor's cache."""


@dataclass(frozen=True)
class Network:
    """Some pairs of time series, as (pair, 2), for models of one order."""

    links: Integers
    order: int

    @cached_property
    def nodes(self) -> Group:
        return tuple(np.unique(self.links).tolist())

    @cached_property
    def members(self) -> Integers:
        """The links, by their places in `nodes`."""
        return np.searchsorted(self.nodes, self.links)

    @property
    def batch(self) -> int:
        """How many models to fit at once."""
        return max(BATCH_BYTES // (8 * (2 * self.order + 2) ** 2), 64)

    @cached_property
    def parts(self) -> list[tuple[slice, Pairs]]:
        """The links, in parts of which two draws make a batch."""
        parts = blocks(len(self.links), 2, self.batch)
        return [(part, Pairs(self.members[part], len(self.nodes), self.order)) for part in parts]


class PairModels(WindowedModels):
    """Its groups are pairs, and its fits are pooled."""

    @cached_property
    def _screened_windows(self) -> set[tuple[int, int, Group]]:
        return set()

    def each_window(self, network: Network, windows: Sequence[int]) -> Iterator[tuple[int, Fits, Floats]]:
        """Yields each window's position, the sums of the network's nodes, and the scales of all time series."""
        for slot, window in enumerate(progress(windows, "windows")):
            data, scales = self.window(window)
            key = (window, network.order, network.nodes)
            build = partial(self._unscreened, window, data, scales, network.nodes, network.order)
            fits = self._cache.get(key, self._held_bytes(data, network.nodes, network.order), build)
            if key not in self._screened_windows:
                self._screen_pairs(window, network, fits)
                self._screened_windows.add(key)
            yield slot, fits, scales

    def _screen_pairs(self, window: int, network: Network, fits: Fits) -> None:
        """Pairs that come near a refusal get the screening of a single model, which names the cause."""
        constant = self._constant(window, network.nodes)
        for part, pairs in network.parts:
            ratios = eigenvalue_ratios(pairs.products(fits.true_products), POORLY_CONDITIONED)
            ratios = ratios.reshape(len(pairs.members), -1).min(axis=1)
            for link in network.links[part][(ratios < 100 * SINGULAR) | constant[:, pairs.members].any(axis=(0, 2))]:
                self._fits(window, *self.window(window), tuple(link.tolist()), network.order)
            if ratios.min() < POORLY_CONDITIONED:
                self._warn_of_conditioning()

    def _criteria(self, largest: int) -> list[dict[str, Floats]]:
        network = Network(np.array(self.groups), largest)
        criteria = []
        for _, fits, _ in self.each_window(network, range(len(self.windows))):
            for products, count in zip(fits.true_products, self._equations(largest), strict=True):
                for _, pairs in network.parts:
                    criteria.append(information_criteria(pairs.products(products[None]), 2, count))
        return criteria

    def _check_values(self, order: int, *, per_trial: bool) -> tuple[dict[str, Floats], Floats]:
        network = Network(np.array(self.groups), order)
        checked = range(0, len(self.windows), self.check_every)
        values = np.empty((len(CHECKS), len(self.info.counts), len(self.groups), len(checked)))
        for slot, fits, _ in self.each_window(network, checked):
            for condition, equations in enumerate(self._equations(order)):
                data = self._of_condition(fits, condition)
                values[:-1, condition, :, slot] = self._judged(network, fits.true_products[condition], data)
                values[-1, condition, :, slot] = 2 * order / equations
        return dict(zip(CHECKS, values, strict=True)), np.zeros(values.shape[1:])

    def _judged(self, network: Network, products: Floats, data: Floats) -> tuple[Floats, ...]:
        """Each pair's spectral radius, the two numbers of its whiteness, and its consistency."""
        order = network.order
        trials, _, samples = data.shape
        fitted = [packed_fit(pairs.triangles(products[None]), 2, order) for _, pairs in network.parts]
        coefficients = np.concatenate([each.coefficients for each in fitted])
        models = Model(coefficients, np.concatenate([each.covariance for each in fitted]))

        residual_lags = checks.whiteness_lags(order, samples)
        sums = PairCovariances(data, order, order + residual_lags)
        of_residuals = sums.of_residuals(network.members, models, residual_lags)
        of_data = sums.of_data(network.members, checks.consistency_lags(order, samples))
        whiteness = checks.portmanteau(of_residuals, order, trials - self.centre, samples)
        radii, consistencies = np.empty((2, len(coefficients)))
        for part, _ in network.parts:
            some = Model(models.coefficients[part], models.covariance[part])
            radii[part] = checks.spectral_radii(some)
            consistencies[part] = checks.reproduced(some, of_data[part])
        return radii, *whiteness, consistencies
