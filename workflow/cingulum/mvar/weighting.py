"""What has to be summed for some weightings of the trials, and how every draw's products follow from that."""

from collections.abc import Iterator

import numpy as np

from cingulum.core.arrays import Floats, blocks


class Weighting:
    """Draws, as (draw, trial) weights whose rows sum to 1, of (trial, node, sample).

    The two sides of a shuffle share out the same trials. So only the smaller is summed, and the larger is the rest.

    Parameters
    ----------
    centre
        Whether to remove each draw's own mean over trials, as ``ensemble_mean`` does.

    Attributes
    ----------
    summed : (row, trial)
        The weights that have to be applied.
    means : (row, node, sample)
        What each row is centred on. It has no rows without ``centre``.
    together : (trial,)
        Equal weights on the trials that the sides share out, or None if the draws are not sides.
    """

    def __init__(self, data: Floats, weights: Floats, *, centre: bool) -> None:
        self.summed = weights
        self.together: Floats | None = None
        self._smaller, self._ratio = 0, 1.0
        samples = data.reshape(len(data), -1)
        together = _shared_out(weights)
        # Once centred, the trials sum to zero, and one side's mean is a multiple of the other's.
        if together is not None and (not centre or _sum_to_zero(samples, together)):
            sizes = np.count_nonzero(weights[:2], axis=1)
            self._smaller, self._ratio = int(sizes.argmin()), float(sizes.min() / sizes.max())
            self.summed = np.ascontiguousarray(weights[self._smaller :: 2])
            self.together = together
        self.means = (self.summed @ samples).reshape(-1, *data.shape[1:]) if centre else data[:0]

    @property
    def factors(self) -> Floats:
        """(side, 3): what `drawn` multiplies its three arguments by. Draws that are not sides count as one side."""
        centred = 1.0 if len(self.means) else 0.0
        smaller = [1, -centred, 0]
        if self.together is None:
            return np.array([smaller])
        larger = [-self._ratio, -centred * self._ratio**2, 1 + self._ratio]
        return np.array([larger, smaller] if self._smaller else [smaller, larger])

    def drawn(self, sums: Floats, of_means: Floats, total: Floats | None) -> Floats:
        """Each draw's centred products, as (draw, ...), in the same order in memory.

        The arguments are the products of `summed`, of `means` and of `together`. The first two are overwritten.
        """
        if total is None:
            if len(of_means):
                sums -= of_means
            return sums
        result = np.empty_like(sums, shape=(2 * len(sums), *sums.shape[1:]))
        smaller, larger = result[self._smaller :: 2], result[1 - self._smaller :: 2]
        if len(of_means):
            np.subtract(sums, of_means, out=smaller)
            of_means *= self._ratio
            sums += of_means
        else:
            smaller[...] = sums
        sums *= self._ratio
        np.subtract((1 + self._ratio) * total, sums, out=larger)
        return result


def in_twos(draws: int, at_once: float) -> Iterator[slice]:
    """Slices of an even number of draws, at least two, which keep the sides of a shuffle together."""
    return blocks(draws, 1, 2 * max(int(at_once // 2), 1))


def _shared_out(weights: Floats) -> Floats | None:
    """If every two rows share out the same trials, as a shuffle's sides do: equal weights on those trials."""
    if len(weights) % 2:
        return None
    first, second = np.count_nonzero(weights[:2], axis=1)
    members = weights[0] + weights[1] > 0
    counted = first * weights[::2] + second * weights[1::2]
    return members / members.sum() if np.abs(counted - members).max() < 1e-14 else None


def _sum_to_zero(samples: Floats, weights: Floats) -> bool:
    return bool(np.abs(weights @ samples).max() < 1e-13 * np.abs(samples[weights.argmax()]).max())
