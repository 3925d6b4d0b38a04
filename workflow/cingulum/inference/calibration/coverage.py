"""In which of a test's cells a planted link should show, and what a finding elsewhere is."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from cingulum.analyses.base import Analysis
from cingulum.analyses.layout import ResultLayout
from cingulum.core.arrays import Booleans, Floats
from cingulum.core.errors import CingulumError, collected_warnings
from cingulum.inference.base import Test
from cingulum.inference.calibration.false_positives import calibrates
from cingulum.inference.calibration.link import Link
from cingulum.inference.grid import Grid
from cingulum.inference.group.second_level import GroupTest
from cingulum.stats.corrections import SIGNS

_SIGNED_BY_PHASE = ("imcoh",)
"""Their sign follows the link's phase, which turns within its band."""
_OVER_THEIR_FREQUENCIES = ("psi", "psi_z")
"""They have no frequency axis, and yet see only the analysis's frequencies."""


def takes_a_link(test: Test, analysis: Analysis) -> bool:
    """Whether it is a contrast of a measure of pairs."""
    return calibrates(test) and "source" in analysis.offered()[test.measure].dims


@dataclass(frozen=True)
class Outcome:
    """The (site, freq, time) cells in which a significant rise, or a significant fall, counts as this outcome."""

    rises: Booleans
    falls: Booleans


class Coverage:
    """Of one test, from the layout of a subject who has both nodes. Refuses a test that cannot show the link."""

    def __init__(self, link: Link, test: GroupTest, analysis: Analysis, layout: ResultLayout) -> None:
        self._link = link
        self._test = test
        self._layout = layout
        self._measure = analysis.offered()[test.measure]
        self._is_antisymmetric = self._measure.mirror == "opposite" and test.measure not in _SIGNED_BY_PHASE
        pair = self._pair()
        self._forward = self._share(pair, "source", "target")
        self._backward = self._share(pair.T, "source", "target")
        self._in_band = self._share_inside("freq", link.band)
        self._in_window = self._share_inside("time", link.window)
        self._require_link()

    def _pair(self) -> Floats:
        """(source, target): 1 for the link, 0 for the other pairs, and NaN for those that are not computed."""
        layout = self._layout
        pair = np.full((len(layout.nodes), len(layout.nodes)), np.nan)
        for first, second in np.take(layout.owners, layout.info.links):
            pair[first, second] = pair[second, first] = 0
        sources, targets = self._link.ends(layout.info)
        pair[layout.owners[sources[0]], layout.owners[targets[0]]] += 1
        return pair

    def _share(self, marks: Floats, *dims: str) -> xr.DataArray:
        """How much of each of the test's cells is marked, after it has selected and averaged along these axes."""
        labelled = xr.DataArray(marks, self._layout.coords(dims), dims)
        with collected_warnings():  # the test itself has given them
            return self._test.reduce(labelled, self._link.axis.rate).fillna(0)

    def _inside(self, dim: str, span: tuple[float, float]) -> Booleans:
        points = self._layout.axes[dim]
        return (points >= span[0] - 1e-9) & (points <= span[1] + 1e-9)

    def _share_inside(self, dim: str, span: tuple[float, float]) -> xr.DataArray:
        if dim in self._measure.dims:
            return self._share(self._inside(dim, span).astype(float), dim)
        if dim == "freq" and self._test.measure in _OVER_THEIR_FREQUENCIES:
            return xr.DataArray(self._inside(dim, span).mean())
        return xr.DataArray(1.0)

    @property
    def _pull(self) -> xr.DataArray:
        """For each site, the link's share in it: negative where the link lowers its value."""
        mirrored = {"": 0, "equal": 1, "opposite": -1}[self._measure.mirror]
        return self._forward + mirrored * self._backward

    def _require_link(self) -> None:
        link = self._link
        pull = self._pull
        if not pull.any():
            raise CingulumError(f"the test does not cover {link.source} → {link.target}, or averages it away.")
        if not self._in_band.any():
            raise CingulumError(
                f"the test covers no frequency from {link.band[0]:g} to {link.band[1]:g} Hz. Choose another band."
            )
        if not self._in_window.any():
            raise CingulumError(
                f"the test covers no time from {link.window[0]:.3g} to {link.window[1]:.3g} s, when the link is on. "
                "Give the link another `window`."
            )
        is_looked_for = any((sign * pull > 0).any() for sign in SIGNS[self._test.tail])
        if not is_looked_for and self._test.measure not in _SIGNED_BY_PHASE:
            raise CingulumError(f"with tail: {self._test.tail}, the test does not look for a stronger link.")

    def outcomes(self, grid: Grid) -> dict[str, Outcome]:
        """``found``, ``reverse``, ``weaker``, ``other`` and ``any``, without those that this measure cannot have."""
        everywhere = xr.ones_like(self._forward * self._in_band * self._in_window)

        def maps(values: xr.DataArray) -> Floats:
            return np.nan_to_num(grid.maps(values * everywhere))

        pull = maps(self._pull)
        planted = maps(self._in_band * self._in_window) > 0
        of_pair = maps(self._forward + self._backward) > 0
        nowhere = np.zeros(grid.shape, dtype=bool)
        outcomes = {"found": Outcome(planted & (pull > 0), planted & (pull < 0))}
        if self._test.measure in _SIGNED_BY_PHASE:
            outcomes["found"] = Outcome(planted & (pull != 0), planted & (pull != 0))
        elif self._is_antisymmetric:
            outcomes["reverse"] = Outcome(pull < 0, pull > 0)
        else:
            outcomes["reverse"] = Outcome(of_pair & (pull == 0), nowhere)
            outcomes["weaker"] = Outcome(nowhere, of_pair)
        outcomes["other"] = Outcome(~of_pair, ~of_pair)
        outcomes["any"] = Outcome(~nowhere, ~nowhere)
        return outcomes

    def response(self, values: xr.DataArray) -> float:
        """The sum of a measure over the cells where the link should show, with the sign that it should give them."""
        with collected_warnings():
            reduced = self._test.reduce(values, self._link.axis.rate)
        return float((reduced * self._pull * self._in_band * self._in_window).sum())

    def notes(self) -> list[str]:
        """What the test's cells mean for the figures."""
        notes = []
        if self._test.measure in _SIGNED_BY_PHASE:
            notes.append("This measure's sign follows the link's phase, so either sign counts, and none is a reverse.")
        elif self._measure.mirror == "equal":
            notes.append("This measure has no direction, so there is no reverse link.")
        elif not self._measure.mirror and not ((self._backward > 0) & (self._forward == 0)).any():
            notes.append("The test does not cover the reverse link on its own, so it cannot show one.")
        shares = {"pairs": abs(self._pull), "frequencies": self._in_band, "times": self._in_window}
        if diluted := [name for name, share in shares.items() if share.max() < 1 - 1e-9]:
            notes.append(f"The test averages the link with {' and '.join(diluted)} that do not hold it.")
        if self._test.correction == "none":
            notes.append("The test has no correction, so each of its cells adds false findings.")
        return notes
