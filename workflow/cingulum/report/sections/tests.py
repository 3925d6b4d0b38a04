"""What the report says about each test and each map."""

import json
from collections.abc import Hashable
from pathlib import Path

import xarray as xr

from cingulum.analyses.layout import SITE_DIMS
from cingulum.core.units import readable
from cingulum.inference.base import Test
from cingulum.inference.calibration import calibrates, rate_in_words
from cingulum.inference.group.brain_maps import BrainMap
from cingulum.inference.group.findings import Finding, chosen_by_significance, findings, has_networks
from cingulum.report.content import Listing, Numbers, Outcome, Picture, Row, Section
from cingulum.report.figures.brain import draw_brain
from cingulum.report.figures.spatial import Sites, peak_rows
from cingulum.report.figures.subjects import subject_values
from cingulum.report.figures.tests import stats_pictures
from cingulum.report.labelled import labelled
from cingulum.report.sections.checks import check_rows, doubts_in_words
from cingulum.report.sections.latencies import latency_tables
from cingulum.report.sections.outcomes import correction_of, nearness, outcome_of
from cingulum.report.sections.robustness import sweep_rows
from cingulum.report.text.sentences import extent, named, summit
from cingulum.report.words import capitalised, with_minus_signs
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result
from cingulum.study.labels import Labels
from cingulum.study.model import Study

MOST_FINDINGS = 12
MOST_CHECKED = 4
MOST_CELLS = 50_000
_AXIS_TITLES = {"freq": "Frequency", "time": "Time"}


def _variables_along(stats: xr.Dataset, *dims: Hashable) -> xr.Dataset:
    """Those with exactly these dimensions."""
    return stats[[name for name in stats if stats[name].dims == dims]]


def _finding_row(finding: Finding, stats: xr.Dataset, sites: Sites) -> Row:
    row = {"Finding": str(finding.number)}
    if finding.direction:
        row["Direction"] = finding.direction
    if network := finding.network:
        row["Network"] = network.size_in_words()
        row["Hubs"] = network.hubs_in_words()
        row["Strongest links"] = network.strongest_in_words()
    for dim in finding.labels:
        if not network or dim not in SITE_DIMS:
            row[_AXIS_TITLES.get(dim, dim.capitalize())] = named(finding, dim, sites, 12)
    for dim in finding.extents:
        if stats.sizes[dim] > 1:
            row[_AXIS_TITLES[dim]] = extent(finding, stats[dim])
    row["Largest at"] = summit(finding, stats)
    factor, unit = readable(stats["effect"].attrs["units"])
    row["Mean effect"] = f"{factor * finding.effect:+.3g} {unit}"
    row[_interval_title(stats)] = _interval(finding.interval, factor)
    row["Mass"] = f"{finding.mass:.1f}"
    row["Subjects"] = str(finding.subjects)
    has_one_p = stats["p"].size == 1 or stats["cluster"].any()
    row["p" if has_one_p else "Smallest p"] = f"{finding.p:.2g}"
    row["Doubts"] = doubts_in_words(finding)
    return row


def _interval_title(stats: xr.Dataset) -> str:
    return "95% interval (descriptive)" if chosen_by_significance(stats) else "95% interval"


def _interval(ends: tuple[float, float] | None, factor: float = 1) -> str:
    return f"{factor * ends[0]:+.3g} to {factor * ends[1]:+.3g}" if ends else ""


def _left_out(stored: xr.Dataset) -> list[str]:
    reasons = json.loads(stored.attrs["left_out"]).items()
    return [f"sub-{subject} is left out: it has {reason}." for subject, reason in reasons]


def _term_rows(stats: xr.Dataset) -> list[Row]:
    """An ANOVA's terms, and decoding's comparisons, are reported whether significant or not."""
    (dim,) = map(str, stats["p"].dims)
    table = _variables_along(stats, dim).to_dataframe()
    return [
        {
            dim.capitalize(): str(label),
            "Statistic": f"F({row.freedom_effect:.3g}, {row.freedom_error:.3g})" if dim == "term" else "t",
            "Value": f"{row.statistic:.3g}",
            stats.attrs["effect"]: f"{row.effect:.2f}",
            "95% interval": _interval((row.effect_low, row.effect_high) if "effect_low" in table else None),
            "p": f"{row.p:.2g}",
        }
        for label, row in table.iterrows()
    ]


def _confound_rows(stats: xr.Dataset) -> list[Row]:
    """The same difference in power and in time-reversed Granger causality, stored as ``beside_*``."""
    if "beside" not in stats.dims:
        return []
    titles = {"node_power": "power", "gc_reversed": "gc_reversed"}
    units = {"node_power": "%", "gc_reversed": stats["beside_effect"].attrs["reversed_units"]}
    return [
        {
            "Beside": f"finding {row.beside_finding}" if row.beside_finding else "all tested cells",
            "Measure": titles[row.beside_measure],
            "Where": row.beside_site,
            stats.attrs["effect"]: f"{row.beside_effect:+.3g} {units[row.beside_measure]}",
            "Standard error": f"{row.beside_sem:.2g}",
        }
        for row in _variables_along(stats, "beside").to_dataframe().itertuples()
    ]


def _cell_numbers(stats: xr.Dataset) -> Numbers:
    """Every cell or, of a very large map, the significant ones."""
    cells = _variables_along(stats, *stats["p"].dims).reset_coords(drop=True)
    if "condition_mean" in stats:
        for mean in stats["condition_mean"].transpose("condition", ...):
            cells[f"mean {mean['condition'].item()}"] = mean.reset_coords(drop=True)
    if not cells.dims:
        cells = cells.expand_dims("cell")
    table = cells.to_dataframe().dropna(subset=["p"]).reset_index()
    name = "cells"
    if len(table) > MOST_CELLS:
        name = "significant-cells"
        table = table[table["finding"] > 0].head(MOST_CELLS)
    return Numbers(name, list(table), table.to_numpy(object).tolist())


def _numbers(stats: xr.Dataset) -> list[Numbers]:
    """The cells and, if the test has them, each subject's values."""
    tables = [_cell_numbers(stats)]
    if values := subject_values(stats, MOST_FINDINGS):
        columns = [column.to_numpy().tolist() for column in (stats["subject"], *values.values())]
        tables.append(Numbers("subjects", ["subject", *values], list(zip(*columns, strict=True))))
    return tables


def _lead(study: Study, paths: Paths, name: str, stats: xr.Dataset, finding_count: int) -> str:
    test = study.tests[name]
    attrs = stats.attrs
    count = "1 significant finding" if finding_count == 1 else f"{finding_count or 'No'} significant findings"
    best = nearness(stats, correction_of(test, stats))
    sentences = [f"{count} in {attrs['measure']}, {attrs['question']} ({attrs['subjects']} subjects, {best})."]
    if study.calibration and calibrates(test):
        sentences.append(rate_in_words(read_result(Path(paths.calibration(name)))))
    if finding_count and has_networks(stats):
        sentences.append("A network also takes in links by chance, and misses weak ones.")
    elif "cluster" in stats and (stats["cluster"] * stats["finding"]).any():
        sentences.append("A cluster's edges are not the effect's onset or extent.")
    if finding_count > MOST_FINDINGS:
        sentences.append(f"The first {MOST_FINDINGS} are listed. {Path(paths.stats_table(name)).name} has all.")
    return " ".join(sentences)


def _cautions(study: Study, test: Test, stats: xr.Dataset) -> list[str]:
    cautions = [
        *study.cautions(test),
        *_left_out(stats),
        *json.loads(stats.attrs["warnings"]),
        *json.loads(stats.attrs["cautions"]),
    ]
    if correction_of(test, stats) == "none":
        cautions.append("These p-values are not corrected for multiple comparisons.")
    return cautions


def _as_drawn(stats: xr.Dataset, test: Test) -> xr.Dataset:
    if test.kind == "direction" and stats.sizes["condition"] == 1:
        return stats.drop_vars(["condition_mean", "condition_sem"])  # they would only repeat the effect
    if getattr(test, "partial", ()) and "subject_score" in stats:
        return stats.assign_attrs(note="The correlation is partial, but the dots are not adjusted.")
    return _with_comparable_means(stats) if stats.attrs.get("bias_removed") else stats


def _with_comparable_means(stats: xr.Dataset) -> xr.Dataset:
    """The rarer condition's mean is more biased, so it is drawn as the other's, shifted by the effect."""
    rarer = int(stats["n_trials"].sum("subject").argmin("condition"))
    means = stats["condition_mean"].copy()
    shift = -stats["effect"] if rarer else stats["effect"]
    shifted = means[1 - rarer].reset_coords(drop=True) + shift
    if means.min() >= 0:  # then the measure cannot be negative
        shifted = shifted.clip(min=0)
    means[rarer] = shifted.fillna(means[rarer].reset_coords(drop=True))
    names = stats["condition"].to_numpy()
    note = f"Trial counts bias a mean, so {names[rarer]} is drawn as {names[1 - rarer]} shifted by the tested effect."
    return stats.assign(condition_mean=means).assign_attrs(note=note)


def _pictures(study: Study, test: Test, stats: xr.Dataset, sites: Sites) -> list[Picture]:
    """The first caption tells of the baseline, without which a coherence of 150% would look like a mistake."""
    pictures = stats_pictures(stats, sites, test.alpha)
    analysis = study.analyses[test.analysis]
    shows_means = "condition_mean" in stats or "level_value" in stats
    if shows_means and analysis.baseline and analysis.offered()[test.measure].takes_baseline:
        sentence = with_minus_signs(analysis.baseline.describe())
        pictures[0] = pictures[0].with_caption(lambda caption: f"{caption} {sentence}")
    return pictures


def stats_section(study: Study, paths: Paths, name: str, sites: Sites) -> Section:
    """The section of the test called ``name``, from its stored statistics. ``sites`` says where its nodes lie."""
    test = study.tests[name]
    stored = read_result(Path(paths.stats(name)))
    if stored.attrs["excluded"]:
        lead = "Not tested, since too few subjects remain."
        return Section("test", name, lead, cautions=_left_out(stored), outcome=Outcome(name, lead))
    stats, sites = labelled(stored, sites, study, test)

    found = findings(stats)
    if "term" in stats.dims or "comparison" in stats.dims:
        rows = _term_rows(stats)
    else:
        rows = [_finding_row(finding, stats, sites) for finding in found[:MOST_FINDINGS]]
    tables = [
        Listing("findings", rows),
        Listing("checks", check_rows(found[:MOST_CHECKED], stats), "Checks", folded=True),
        Listing("beside", _confound_rows(stats), "The same difference in power, and in reversed time", folded=True),
        Listing("sweeps", sweep_rows(study, paths, name, stored, MOST_FINDINGS // 2), "Under other settings"),
        Listing("peaks", peak_rows(stats, sites, test.alpha), "Peaks"),
        *latency_tables(stats),
    ]
    outcome = outcome_of(study, name, stats, sites, found)
    return Section(
        "test",
        name,
        lead=_lead(study, paths, name, stats, len(found)),
        tables=tables,
        cautions=_cautions(study, test, stats),
        method=stats.attrs["description"],
        pictures=_pictures(study, test, _as_drawn(stats, test), sites),
        sentences=[capitalised(outcome.told)] if found else [],
        numbers=_numbers(stored),
        outcome=outcome,
    )


def map_section(name: str, settings: BrainMap, path: Path, label: Labels) -> Section:
    """The section of the map of contacts that is stored at ``path``."""
    counts = read_result(path)
    significant = counts["contact_significant"]
    most_patients = max(int(counts["increase"].max()), int(counts["decrease"].max()))
    lead = (
        f"{int(significant.sum())} of {significant.size} contacts are significant. "
        f"At most {most_patients} of {counts.attrs['subjects']} patients share a voxel."
    )
    return Section(
        "map",
        name,
        lead,
        cautions=[*_left_out(counts), *json.loads(counts.attrs["warnings"])],
        method=settings.describe(label.of_test),
        pictures=[draw_brain(counts, settings)],
    )
