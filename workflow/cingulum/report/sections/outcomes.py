"""A test's outcome in words: for the summary, and for the methods and results of a paper."""

from dataclasses import replace

import xarray as xr

from cingulum.core.text import joined
from cingulum.inference.base import Test
from cingulum.inference.group.findings import Finding, chosen_by_significance
from cingulum.report.content import Outcome
from cingulum.report.figures.spatial import Sites
from cingulum.report.sections.checks import doubts
from cingulum.report.sections.latencies import latency_sentences
from cingulum.report.text.sentences import sentences
from cingulum.report.text.statistics import asked
from cingulum.report.words import capitalised, counted, paragraph, rounded
from cingulum.stats.corrections import BY_CLUSTER
from cingulum.study.model import Study

MOST_SENTENCES = 3


def correction_of(test: Test, stats: xr.Dataset) -> str:
    """How p was corrected for multiple comparisons. A single cell needs no correction, and so counts as corrected."""
    correction = getattr(test, "correction", "none" if "term" in stats.dims else "max")
    if correction == "none" and stats["p"].size == 1:
        return "max"
    return correction


def nearness(stats: xr.Dataset, correction: str) -> str:
    """Its smallest p, in words."""
    smallest_p = float(stats["p"].min())
    if smallest_p == 1 and correction in BY_CLUSTER:
        return "no cluster formed"
    return f"{'smallest ' if stats['p'].size > 1 else ''}p = {smallest_p:.2g}"


def _statistics(finding: Finding, stats: xr.Dataset, correction: str) -> str:
    statistic = f"{stats['statistic'].attrs['units']} = {rounded(finding.peak, 3)}"
    if finding.cells == 1:
        return f"The test gave {statistic}."
    mass = f", and their sum was {rounded(finding.mass, 3)}" if correction in BY_CLUSTER else ""
    return f"Its cells' statistics reached {statistic}{mass}."


def _told(finding: Finding, stats: xr.Dataset, sites: Sites, correction: str) -> str:
    """All about one finding, starting in lower case."""
    doubted = f"It is in doubt, since {joined(doubts(finding))}." if doubts(finding) else ""
    return paragraph([*sentences(finding, stats, sites, correction), _statistics(finding, stats, correction), doubted])


def _the_rest(found: list[Finding], told: int, stats: xr.Dataset) -> str:
    """A sentence on the findings beyond the first ``told`` ones."""
    if "subject" in stats["p"].dims:
        subjects = {subject for finding in found for subject in finding.labels["subject"]}
        return f"There were findings in {len(subjects)} of {stats.sizes['subject']} subjects."
    more = len(found) - told
    return f"There {'was 1 more finding' if more == 1 else f'were {more} more findings'}." if more > 0 else ""


def outcome_of(study: Study, name: str, stats: xr.Dataset, sites: Sites, found: list[Finding]) -> Outcome:
    test = study.tests[name]
    correction = correction_of(test, stats)
    question = asked(test, stats, study.label)
    outcome = Outcome(name, "", asked=question, procedure=stats.attrs["description"])
    if not found:
        facts = f"{counted(stats.attrs['subjects'], 'subject')}; {nearness(stats, correction)}"
        told = f"{question}, and no significant effect was found ({facts})."
        return replace(outcome, headline=f"Nothing significant ({facts}).", told=told)
    largest = max(found, key=lambda finding: abs(finding.summit_effect))
    peak, _ = sentences(largest, stats, sites, correction)
    first, *others = (_told(finding, stats, sites, correction) for finding in found[:MOST_SENTENCES])
    return replace(
        outcome,
        headline=paragraph([capitalised(peak), _the_rest(found, 1, stats)]),
        significant=True,
        chosen=chosen_by_significance(stats),
        doubts=doubts(largest),
        told=paragraph(
            [first, *map(capitalised, others), _the_rest(found, MOST_SENTENCES, stats), *latency_sentences(stats)]
        ),
    )
