"""What the report says about each test and each map."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from cingulum.analyses.layout import AXIS_UNITS
from cingulum.core.errors import listing
from cingulum.inference.calibration import calibrates, rate_in_words
from cingulum.inference.group.brain_maps import BrainMap
from cingulum.inference.group.findings import Finding, findings
from cingulum.report.content import Listing, Numbers, Picture, Row, Section
from cingulum.report.figures.brain import draw_brain
from cingulum.report.figures.effects import draw_result, shows_subjects
from cingulum.report.figures.spatial import Sites, peak_rows, spatial_pictures
from cingulum.report.figures.subjects import decoding_pictures, subject_pictures, subject_values
from cingulum.report.sections.robustness import sweep_rows
from cingulum.report.text.sentences import named, sentence
from cingulum.report.units import readable
from cingulum.store.paths import Paths
from cingulum.store.storage import read_result
from cingulum.study.model import Study

MOST_FINDINGS, MOST_SENTENCES, MOST_CELLS = 12, 3, 50_000


def _row(finding: Finding, stats: xr.Dataset, sites: Sites) -> Row:
    factor, unit = readable(stats["effect"].attrs["units"])
    titles = {"freq": "Frequency", "time": "Time"}
    summit = [f"{value:.3g} {AXIS_UNITS[dim]}" for dim, value in finding.summit.items()]
    ends = [
        stats[name].to_numpy()[stats["finding"] == finding.number]
        for name in ("effect_low", "effect_high")
        if name in stats
    ]
    return {
        "Finding": str(finding.number),
        **({"Direction": finding.direction} if finding.direction else {}),
        **{titles.get(dim, dim.capitalize()): named(finding, dim, sites, 12) for dim in finding.labels},
        **{
            titles[d]: f"{low:.3g} to " * (low < high) + f"{high:.3g} {AXIS_UNITS[d]}"
            for d, (low, high) in finding.extents.items()
        },
        **({"Largest at": ", ".join(summit)} if summit else {}),
        "Mean effect": f"{factor * finding.effect:+.3g} {unit}",
        **({"95% interval": f"{ends[0][0]:.2f} to {ends[1][0]:.2f}" * (finding.cells == 1)} if ends else {}),
        "Mass": f"{finding.mass:.1f}",
        "Subjects": str(finding.subjects),
        "p" if stats["p"].size == 1 or stats["cluster"].any() else "Smallest p": f"{finding.p:.2g}",
    }


def _left_out(stored: xr.Dataset) -> list[str]:
    reasons = json.loads(stored.attrs["left_out"]).items()
    return [f"sub-{subject} is left out: it has {reason}." for subject, reason in reasons]


def _latencies(stats: xr.Dataset) -> list[Row]:
    """The nodes that have an onset, the earliest first."""
    if "onset" not in stats:
        return []
    table = stats[["onset", "duration", "peak_latency", "cut_off"]].to_dataframe().dropna()
    table["cut_off"] = np.where(table["cut_off"], "reaches the edge of the tested times", "")
    titles = {"peak_latency": f"Peak in {stats['condition'].to_numpy()[0]}", "cut_off": "Note"}
    return [
        {
            titles.get(key, key.capitalize()): f"{v:.3f} {AXIS_UNITS.get(key, 's')}" if isinstance(v, float) else v
            for key, v in row.items()
        }
        for row in table.sort_values("onset", kind="stable").reset_index().to_dict("records")
    ]


def _whole(stats: xr.Dataset) -> list[Row]:
    """An ANOVA's terms, and decoding's comparisons, are reported whether significant or not."""
    (dim,) = map(str, stats["p"].dims)
    table = stats[[name for name in stats if stats[name].dims == (dim,)]].to_dataframe()
    return [
        {
            dim.capitalize(): str(label),
            "Statistic": f"F({row.freedom_effect:.3g}, {row.freedom_error:.3g})" if dim == "term" else "t",
            "Value": f"{row.statistic:.3g}",
            stats.attrs["effect"]: f"{row.effect:.2f}",
            "p": f"{row.p:.2g}",
        }
        for label, row in table.iterrows()
    ]


def _beside(stats: xr.Dataset) -> list[Row]:
    if "beside" not in stats.dims:
        return []
    names = {
        "node_power": ("power", "%"),
        "gc_reversed": ("gc_reversed", stats["beside_effect"].attrs["reversed_units"]),
    }
    return [
        {
            "Beside": f"finding {row.beside_finding}" if row.beside_finding else "all tested cells",
            "Measure": names[row.beside_measure][0],
            "Where": row.beside_site,
            stats.attrs["effect"]: f"{row.beside_effect:+.3g} {names[row.beside_measure][1]}",
            "Standard error": f"{row.beside_sem:.2g}",
        }
        for row in stats[[name for name in stats if stats[name].dims == ("beside",)]].to_dataframe().itertuples()
    ]


def _numbers(stats: xr.Dataset) -> list[Numbers]:
    """Every cell or, of a very large map, the significant ones; and each subject's values."""
    cells = stats[[name for name in stats if stats[name].dims == stats["p"].dims]].reset_coords(drop=True)
    for each in stats.get("condition_mean", xr.DataArray([], dims="condition")).transpose("condition", ...):
        cells[f"mean {each['condition'].item()}"] = each.reset_coords(drop=True)
    table = (cells if cells.dims else cells.expand_dims("cell")).to_dataframe().dropna(subset=["p"]).reset_index()
    whole = len(table) <= MOST_CELLS
    table = table if whole else table[table["finding"] > 0].head(MOST_CELLS)
    found = [Numbers("cells" if whole else "significant-cells", list(table), table.to_numpy(object).tolist())]
    if values := subject_values(stats, MOST_FINDINGS):
        columns = [stats["subject"].to_numpy().tolist(), *(each.to_numpy().tolist() for each in values.values())]
        found.append(Numbers("subjects", ["subject", *values], list(zip(*columns, strict=True))))
    return found


def _pictures(stats: xr.Dataset, sites: Sites, alpha: float) -> list[Picture]:
    if "auc" in stats:
        return list(decoding_pictures(stats, sites))
    means = {f"group{end}": f"condition{end}" for end in ("", "_mean", "_sem")}
    shown = stats.drop_dims("condition").rename(means) if "group_mean" in stats else stats
    spatial, whole = spatial_pictures(shown, sites, alpha)
    whole |= "subject_score" in stats and stats["p"].size == 1
    own = [] if whole else [draw_result(shown, alpha)]
    return [*own, *spatial, *([] if own and shows_subjects(stats) else subject_pictures(stats))]


def stats_section(study: Study, paths: Paths, name: str, sites: Sites) -> Section:
    test, stats = study.tests[name], read_result(Path(paths.stats(name)))
    if stats.attrs["excluded"]:
        return Section("test", name, "Not tested, since too few subjects remain.", cautions=_left_out(stats))
    stats.attrs["averaged"] = {
        dim: " + ".join(names) for dim, names in test.select.sites().items() if dim not in stats.dims
    }
    if test.select.pairs and "source" not in stats.dims:
        stats.attrs["averaged"] = {"pairs": listing(f"{source} → {target}" for source, target in test.select.pairs)}
    stats.attrs["direction_names"] = json.loads(stats.attrs["directions"])
    stats.attrs["conditions"] = list(study.epochs[study.analyses[test.analysis].epochs].conditions)
    found, attrs, least = findings(stats), stats.attrs, float(stats["p"].min())
    correction = getattr(test, "correction", "none" if "term" in stats.dims else "max")
    correction = "max" if correction == "none" and stats["p"].size == 1 else correction
    count = f"{len(found) or 'No'} significant finding{'' if len(found) == 1 else 's'}"
    best = "no cluster formed" if least == 1 and correction == "cluster" else f"smallest p = {least:.2g}"
    lead = f"{count} in {attrs['measure']}, {attrs['question']} ({attrs['subjects']} subjects, {best})."
    if study.calibration and calibrates(test):
        lead += f" {rate_in_words(read_result(Path(paths.calibration(name))))}"
    cautions = [
        *study.cautions(test),
        *_left_out(stats),
        *json.loads(attrs["warnings"]),
        *json.loads(attrs["cautions"]),
    ]
    cautions += ["These p-values are not corrected for multiple comparisons."] * (correction == "none")
    if "cluster" in stats and (stats["cluster"] * stats["finding"]).any():
        lead += " A cluster's edges are not the effect's onset or extent."
    if len(found) > MOST_FINDINGS:
        lead += f" The first {MOST_FINDINGS} are listed. {Path(paths.stats_table(name)).name} has all."
    listed = {"term", "comparison"} & set(stats.dims)
    tables = [
        Listing(
            "findings", _whole(stats) if listed else [_row(finding, stats, sites) for finding in found[:MOST_FINDINGS]]
        ),
        Listing("beside", _beside(stats), "What could pass for this difference"),
        Listing("sweeps", sweep_rows(study, paths, name, stats, MOST_FINDINGS // 2), "Under other settings"),
        Listing("peaks", peak_rows(stats, sites, test.alpha), "Peaks"),
        Listing("latencies", _latencies(stats), "Latencies"),
    ]
    sentences = [sentence(finding, stats, sites, correction) for finding in found[:MOST_SENTENCES]]
    sentences += [f"There are {len(found) - MOST_SENTENCES} more."] * (len(found) > MOST_SENTENCES)
    pictures = _pictures(stats, sites, test.alpha)
    return Section("test", name, lead, tables, cautions, attrs["description"], pictures, sentences, _numbers(stats))


def map_section(name: str, settings: BrainMap, path: Path) -> Section:
    counts = read_result(path)
    significant, most = counts["contact_significant"], max(int(counts[each].max()) for each in ("increase", "decrease"))
    lead = (
        f"{int(significant.sum())} of {significant.size} contacts are significant. "
        f"At most {most} of {counts.attrs['subjects']} patients share a voxel."
    )
    cautions = [*_left_out(counts), *json.loads(counts.attrs["warnings"])]
    return Section("map", name, lead, [], cautions, settings.describe(), [draw_brain(counts, settings)])
