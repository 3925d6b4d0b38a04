"""The measures of many pairs, for any weighting of the trials."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from cingulum.analyses.base import Cache, Estimator
from cingulum.analyses.methods.mvar.estimates import ModelEstimates
from cingulum.analyses.methods.mvar.measures import OF_MODELS, TIME_REVERSED, Batch
from cingulum.analyses.methods.mvar.pair_models import BATCH_BYTES, Network, PairModels
from cingulum.core.arrays import BLOCK_BYTES, Floats, Integers, blocks
from cingulum.core.errors import warn
from cingulum.mvar.draws import Fits, Fitted
from cingulum.mvar.granger import pair_gc_spectral
from cingulum.mvar.kernels import library
from cingulum.mvar.pair_draws import PairDraws
from cingulum.mvar.pairs import FittedPairs, Pairs
from cingulum.mvar.weighting import in_twos

_OF_PRODUCTS = (*TIME_REVERSED, "gc_dual")
"""The measures that need more than a model."""

_Batches = Iterator[tuple[slice, Integers, Batch]]
"""Some draws, some (link, 2), and their batch of link × draw."""


class PairEstimates(ModelEstimates):
    models: PairModels

    @cached_property
    def _network(self) -> Network:
        return Network(np.array(self.models.needed_groups(), dtype=int).reshape(-1, 2), self.order)

    @property
    def _shares_sums(self) -> bool:
        """With fewer links, most of the sums of all nodes would serve no pair."""
        return len(self._network.links) > len(self._network.nodes)

    def by_time(self) -> Sequence[Estimator]:
        if not self._shares_sums:
            return ()
        parts = []
        for window in self.trials.times:
            part = copy(self)
            part.trials = replace(self.trials, times=np.array([window]))
            part.cache = Cache()
            parts.append(part)
        return parts

    def _of_weights(self, names: Sequence[str], weights: Floats) -> dict[str, Floats]:
        if not names or not self._shares_sums:
            return super()._of_weights(names, weights)
        batches = self._way_for(names, weights)
        result = self._empty(names, len(weights))
        for slot, fits, scales in self.models.each_window(self._network, self.trials.times.tolist()):
            for draws, links, batch in batches(fits, scales, weights):
                for name in names:
                    _fill(result[name][slot, draws], name, batch, links)
        return {name: np.moveaxis(values, 0, -1) for name, values in result.items()}

    def _way_for(self, names: Sequence[str], weights: Floats) -> Callable[[Fits, Floats, Floats], _Batches]:
        is_observed = np.array_equal(weights, self.trials.true_weights())  # whose products the screening has summed
        if is_observed or set(names) & set(_OF_PRODUCTS):
            return self._from_products
        if kernels := library.fastest():
            return partial(self._from_kernels, kernels)
        warn("Cingulum was installed without a C compiler, which makes the shuffles of a network slower.")
        return self._from_products

    def _from_products(self, fits: Fits, scales: Floats, weights: Floats) -> _Batches:
        """Each draw's lagged products of all nodes are summed, and each pair takes its block."""
        network = self._network
        at_once = min(network.batch / len(network.links), BATCH_BYTES / (8 * fits.weighted.size**2))
        for draws in in_twos(len(weights), at_once):
            products = cache(partial(fits.products, weights[draws]))
            toeplitz = cache(partial(fits.toeplitz, weights[draws]))
            for part, pairs in network.parts:
                links = network.links[part]
                pair_scales = np.repeat(scales[links], draws.stop - draws.start, axis=0)
                yield draws, links, self._batch(FittedPairs(pairs, products, toeplitz), pair_scales)

    def _from_kernels(self, kernels: library.Kernels, fits: Fits, scales: Floats, weights: Floats) -> _Batches:
        """A few pairs at a time are summed in each trial, and then fitted for many draws."""
        network = self._network
        draw_bytes = fits.data[0].nbytes + 16 * fits.nodes * (self.order + 1) ** 2
        for draws in in_twos(len(weights), max(BLOCK_BYTES / draw_bytes, 32)):
            some = weights[draws]
            sums = PairDraws(kernels, fits.data, some, self.order, centre=fits.centre)
            node_scales = np.tile(scales[list(network.nodes), None], len(some))
            if self.rescale:
                node_scales /= sums.deviations()
            for part in blocks(len(network.links), len(some), 4 * network.batch):
                members = network.members[part]
                pairs = Pairs(members, fits.nodes, self.order)
                whole = FittedPairs(pairs, partial(fits.products, some), partial(fits.toeplitz, some))
                fitted = Fitted(sums.models(members), whole.products, whole.toeplitz)
                batch = self._batch(fitted, node_scales[members].mT.reshape(-1, 2))
                yield draws, network.links[part], replace(batch, rescale=False)


def _fill(of_network: Floats, name: str, batch: Batch, links: Integers) -> None:
    """Write a measure of link × draw models into (draw, source, target, ...)."""
    if name == "gc_spectral":  # its formula would spend as long on writing zeros on the diagonal
        forwards, backwards = pair_gc_spectral(batch.spectrum).swapaxes(0, 1)
    else:
        _, formula = OF_MODELS[name]
        of_pairs = formula(batch)
        forwards, backwards = of_pairs[:, 0, 1], of_pairs[:, 1, 0]
    first, second = links.T
    by_link = np.moveaxis(of_network, 0, 2)
    by_link[first, second] = forwards.reshape(len(links), *by_link.shape[2:])
    by_link[second, first] = backwards.reshape(len(links), *by_link.shape[2:])
