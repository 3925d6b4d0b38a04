"""What a simulator plants, test by test, and whether a results folder shows it.

The module of each design, beside this one, lists its ``CLAIMS``. The workflow never reads them.
"""

import importlib
import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.core.units import readable
from cingulum.store.storage import read_result


@dataclass(frozen=True)
class Outcome:
    verdict: str
    detail: str = ""

    def __str__(self):
        return f"{self.verdict} ({self.detail})" if self.detail else self.verdict


class Chosen(tuple):
    """Labels of which the test may lack some, since another test chooses its nodes."""


def _cells(stats, at):
    """The tested cells that ``at`` names. A label that the test lacks is an error, so that no typing error passes."""
    cells = stats["p"].notnull()
    for dim, wanted in at.items():
        if dim not in cells.dims:
            raise ValueError(f"the test has no dimension {dim}, only {cells.dims}")
        axis = stats[dim]
        if axis.dtype.kind == "f":
            low, high = wanted
            cells = cells & (axis >= low - 1e-9) & (axis <= high + 1e-9)
            continue
        labels = [wanted] if isinstance(wanted, str) else list(wanted)
        unknown = set(labels) - set(axis.to_numpy().tolist())
        if unknown and not isinstance(wanted, Chosen):
            raise ValueError(f"the test has no {dim} {sorted(unknown)}")
        cells = cells & axis.isin(labels)
    if not cells.any():
        raise ValueError(f"no tested cell lies at {at}")
    return cells.transpose(*stats["p"].dims).to_numpy()


def _p(stats, cells):
    return f"p = {stats['p'].to_numpy()[cells].min():.2g}"


def _size(stats, cells):
    """The mean effect and Cohen's d over the planted cells. They were named beforehand, so neither is inflated."""
    factor, unit = readable(stats["effect"].attrs["units"])
    text = f"{factor * stats['effect'].to_numpy()[cells].mean():+.3g} {unit}".strip().replace("-", "−", 1)
    if "subject_effect" not in stats:
        return text
    mask = stats["p"].copy(data=cells)
    means = stats["subject_effect"].where(mask).mean(mask.dims).dropna("subject").to_numpy()
    return f"{text}, d = {abs(means.mean()) / means.std(ddof=1):.1f}" if len(means) > 1 else text


@dataclass(frozen=True)
class Planted:
    """An effect that a test should find. A test may have several."""

    test: str
    paper: str
    """The paper's finding, for the page."""
    planted: str
    """What the simulator does, for the page."""
    sign: int = 1
    """Of the test's statistic."""
    at: dict = field(default_factory=dict)
    """By dimension of the stats file: a label or several, or (low, high) on a numeric axis. By default, anywhere."""
    each: str | None = None
    """A dimension, such as ``subject``. It must then be found for each of its labels that has such cells."""
    peak: bool = True
    """Whether the finding's largest effect must lie there. Otherwise, it need only reach there."""
    instead: str = ""
    """Where the paper's method is too weak for the effect, or misplaces it: the better test that must find it. This
    one is then only reported."""

    def _verdict(self, stats, cells):
        numbers = stats["finding"].to_numpy()
        signs = np.sign(stats["statistic"].to_numpy())
        sizes = np.abs(stats["effect"].to_numpy())
        reaching = np.unique(numbers[cells & (numbers > 0) & (signs == self.sign)])
        peaks = [np.where(numbers == number, sizes, -1).argmax() for number in reaching]
        if any(cells.flat[peak] or not self.peak for peak in peaks):
            return "found"
        if peaks:
            return "peaks elsewhere"
        return "reversed" if numbers[cells].any() else "missed"

    def outcome(self, stats):
        if stats.attrs["excluded"]:
            return Outcome("not tested")
        cells = _cells(stats, self.at)
        detail = f"{_size(stats, cells)}, {_p(stats, cells)}"
        if not self.each:
            return Outcome(self._verdict(stats, cells), detail)
        mask = stats["p"].copy(data=cells)
        parts = [(mask & (stats[self.each] == label)).to_numpy() for label in stats[self.each].to_numpy()]
        verdicts = [self._verdict(stats, part) for part in parts if part.any()]
        count = verdicts.count("found")
        if count == len(verdicts):
            return Outcome("found", f"in all {count}, {detail}")
        return Outcome(f"found in {count} of {len(verdicts)}", detail)


@dataclass(frozen=True)
class Control:
    """A test in which nothing is planted. One run cannot judge it: tests/validation/controls.py gives its rate."""

    test: str
    paper: str
    planted: str = "Nothing"

    def outcome(self, stats):
        if stats.attrs["excluded"]:
            return Outcome("not tested")
        detail = _p(stats, _cells(stats, {}))
        if stats["finding"].any():
            return Outcome("rejects", detail)
        if any("smallest corrected p that this test" in text for text in json.loads(stats.attrs["warnings"])):
            return Outcome("cannot reject")
        return Outcome("quiet", detail)


def claims_of(design):
    return importlib.import_module(f"planted.{design}").CLAIMS


def stats_in(results, test) -> xr.Dataset:
    return read_result(Path(results) / f"group/desc-{test}_stats.nc")


def problems(claims, results, tests):
    """What is wrong with a run of the study's ``tests`` at the quick size. Each must have a claim."""
    found = [f"{test}: no claim" for test in tests if all(claim.test != test for claim in claims)]
    asserted = {claim.test for claim in claims if isinstance(claim, Planted) and not claim.instead}
    for claim in claims:
        if isinstance(claim, Planted) and claim.instead not in {"", *asserted}:
            found.append(f"{claim.test}: no test asserts its effect")
        if claim.test not in tests:
            continue
        outcome = claim.outcome(stats_in(results, claim.test))
        if isinstance(claim, Control):
            holds = outcome.verdict in ("quiet", "rejects")
        else:
            holds = outcome.verdict == "found" or (claim.instead and outcome.verdict != "not tested")
        if not holds:
            found.append(f"{claim.test}: {outcome}")
    return found


def table(claims, folders):
    """The table of a study's page. ``folders`` are results folders, by the titles of their columns."""
    lines = [["The paper's finding", "Test", "Planted", *folders], ["---"] * (3 + len(folders))]
    for claim in claims:
        outcomes = [str(claim.outcome(stats_in(results, claim.test))) for results in folders.values()]
        lines.append(
            [claim.paper, f"`{claim.test}`", claim.planted, *(text[0].upper() + text[1:] for text in outcomes)]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
