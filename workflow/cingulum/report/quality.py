"""What the report says about each subject's data: trials, spectra, components and head models."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.report.drawing import AXIS_LABELS, COLOURS, Picture, picture
from cingulum.report.section import Listing, Row, Section
from cingulum.report.spatial import on_the_head
from cingulum.report.topography import PIXELS, field_image
from cingulum.report.units import readable
from cingulum.signals import Signal, stored_channels
from cingulum.storage import read_result

LEAST_SUBJECTS, UNUSUAL = 5, 3.5
COMPONENTS, RUNS_PER_PICTURE, HEADS_PER_PICTURE = 10, 13, 15


def unusual(values: Mapping[str, float], least: float = 0.0) -> list[str]:
    """Those over 3.5 robust standard deviations from the median, and by more than ``least``."""
    values = {name: value for name, value in values.items() if np.isfinite(value)}
    if len(values) < LEAST_SUBJECTS:
        return []
    distances = np.abs(np.array(list(values.values())) - np.median(list(values.values())))
    limit = max(UNUSUAL * 1.4826 * np.median(distances), least)
    return [name for name, distance in zip(values, distances, strict=True) if distance > limit]


def flagged(rows: list[Row], flags: Mapping[str, Sequence[str]]) -> tuple[list[Row], list[str]]:
    """Add a column that says what is unusual about each subject, and say it in sentences too."""
    rows = [row | {"Unusual": ", ".join(what for what, who in flags.items() if row["Subject"] in who)} for row in rows]
    return rows, [f"Unusual {what}: {', '.join(who)}." for what, who in flags.items() if who]


def _tally(reasons: xr.DataArray) -> str:
    counts = Counter(reason.partition(":")[0] for reason in reasons.to_numpy().tolist() if reason)
    return ", ".join(f"{reason} ({count})" for reason, count in counts.most_common())


def _spectra(spectra: Mapping[str, xr.DataArray], odd: Sequence[str], units: str, figure: Figure) -> str:
    plot, (factor, unit) = figure.subplots(), readable(units)
    for subject, spectrum in spectra.items():
        style: dict[str, Any] = (
            {"label": subject, "zorder": 3} if subject in odd[:6] else {"color": "0.6", "linewidth": 0.6}
        )
        plot.plot(spectrum["freq"], 10 * np.log10(np.maximum(factor**2 * spectrum, 1e-12)), **style)
    low, high = plot.get_ylim()
    plot.set(xlabel=AXIS_LABELS["freq"], ylabel=f"Power (dB of 1 ({unit})²/Hz)", ylim=(max(low, high - 60), high))
    if odd:
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return "Each subject's spectrum after the signal's steps: the median over its data channels."


def trials_section(name: str, method: str, files: dict[str, Path], *, with_spectra: bool) -> Section:
    rows, cautions, kept, events, units = [], [], 0, 0, ""
    lost, bad, spectra = dict[str, float](), dict[str, float](), dict[str, xr.DataArray]()
    for subject, path in ((f"sub-{label}", path) for label, path in files.items()):
        stored = read_result(path, ["event_drop_reason", "event_doubt", "spectrum"])
        counts = zip(stored["condition"].to_numpy().tolist(), stored["n_trials"].to_numpy().tolist(), strict=True)
        names = [channel.name for channel in stored_channels(stored) if channel.bad]
        rows.append(
            {
                "Subject": subject,
                **{f"{condition} trials": str(count) for condition, count in counts},
                "Dropped": _tally(stored["event_drop_reason"]),
                "Kept, but doubtful": _tally(stored["event_doubt"]),
                "Bad channels": ", ".join(names),
            }
        )
        kept, events = kept + stored.sizes["trial"], events + stored.sizes["event"]
        lost[subject], bad[subject] = 1 - stored.sizes["trial"] / max(stored.sizes["event"], 1), len(names)
        if stored.sizes["freq"] > 8:
            spectra[subject], units = stored["spectrum"], stored["spectrum"].attrs["of"]
        if stored.attrs["excluded"]:
            cautions.append(f"{subject} is left out: it has {stored.attrs['excluded']}.")
    levels = {subject: float(np.log10(max(float(each.median()), 1e-300))) for subject, each in spectra.items()}
    flags = {
        "share of trials dropped": unusual(lost, 0.15),
        "number of bad channels": unusual(bad, 3),
        "power": unusual(levels, 0.6),
    }
    rows, notes = flagged(rows, flags)
    doubts = " Doubtful trials have a constant channel, or one with over five times its usual range."
    lead = f"{kept} of {events} trials were kept.{doubts * any(row['Kept, but doubtful'] for row in rows)}"
    pictures = [picture(partial(_spectra, spectra, flags["power"], units), 2.3, 7)] if spectra and with_spectra else []
    return Section("epochs", name, lead, [Listing("trials", rows, "Trials")], [*cautions, *notes], method, pictures)


def _components(runs: Sequence[Signal], figure: Figure) -> str:
    """One image of all heads, which is many times quicker than a plot for each."""
    plot, cell = figure.subplots(), PIXELS + 18
    canvas = np.full((cell * len(runs), cell * COMPONENTS), np.nan)
    for row, run in enumerate(runs):
        names = list(run.components[0].pattern)
        sites = {c.key: replace(c, bad=False) for c in run.channels if c.name in run.components[0].pattern}
        places = on_the_head(names, sites)
        ordered = sorted(enumerate(run.components, start=1), key=lambda each: not each[1].reason)
        for column, (number, component) in enumerate(ordered[:COMPONENTS]):
            top, left = cell * row + 16, cell * column + 9
            if places is not None:
                canvas[top : top + PIXELS, left : left + PIXELS] = field_image(
                    places, np.array(list(component.pattern.values()))
                )[::-1]
            style: dict[str, Any] = {"color": COLOURS[0], "weight": "bold"} if component.reason else {"color": "0.3"}
            title = f"{number} {component.reason.partition(',')[0]}"
            plot.text(left + PIXELS / 2, top - 3, title, ha="center", fontsize=8, **style)
    plot.imshow(canvas, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    plot.set_yticks(cell * (np.arange(len(runs)) + 0.6), [run.name.replace("_", "\n", 1) for run in runs], fontsize=8)
    plot.set(xticks=[], frame_on=False)
    return "The removed components, with their reason, and then the largest that were kept. The nose is up."


def _in_groups(items: Sequence[object], size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, len(items), size))


def components_section(name: str, files: Sequence[Path]) -> Section:
    runs = [Signal.from_dataset(read_result(path, without=["data", "time"])) for path in files]
    removed = [[(number, c) for number, c in enumerate(run.components, start=1) if c.reason] for run in runs]
    rows = [
        {
            "Subject": run.name,
            "Removed": "; ".join(f"{number}: {c.reason}" for number, c in own) or "none",
            "Of": str(len(run.components)),
            "Variance removed": f"{100 * sum(c.share for _, c in own):.0f}%",
        }
        for run, own in zip(runs, removed, strict=True)
    ]
    rows, notes = flagged(
        rows, {"number removed": unusual({r.name: len(own) for r, own in zip(runs, removed, strict=True)}, 2)}
    )
    groups = [runs[part] for part in _in_groups(runs, RUNS_PER_PICTURE)]
    pictures = [picture(partial(_components, group), 0.2 + 0.85 * len(group)) for group in groups]
    lead = f"ICA removed {sum(map(len, removed))} components from {len(runs)} runs."
    return Section("signal", name, lead, [Listing("components", rows, "Components")], notes, pictures=pictures)


def _heads(heads: Sequence[tuple[str, xr.Dataset]], figure: Figure) -> str:
    grid = figure.subplots(-(-len(heads) // 3), 3, squeeze=False).ravel()
    for plot, (subject, stored) in zip(grid, heads, strict=False):
        layers = [
            (stored["boundary"], "0.75", 1.5),
            (stored["point_position"][:: stored.sizes["point"] // 600 + 1], "0.3", 1),
        ]
        layers += [(each, COLOURS[index % 2], 2) for index, each in enumerate(stored["sensor_position"])]
        for points, colour, size in layers:
            x, y, z = points.to_numpy().T
            plot.plot(np.append(y, x + 0.29), np.append(z, z), ".", color=colour, markersize=size, rasterized=True)
        plot.set(title=f"{subject}: {stored.attrs['anatomy']}", aspect="equal")
    for plot in grid:
        plot.set_axis_off()
    return "From the right and from behind: the grid (dark), the skull or sphere (pale), and the sensors in colour."


def sources_section(name: str, method: str, files: dict[str, Path]) -> Section:
    from scipy.spatial import KDTree

    variables, rows, gaps = ["boundary", "point_position", "sensor_position"], [], {}
    heads = [(f"sub-{label}", read_result(path, variables)) for label, path in files.items()]
    heads = [(subject, stored) for subject, stored in heads if not stored.attrs["excluded"]]
    for subject, stored in heads:
        gaps[subject] = 1000 * float(np.median(KDTree(stored["boundary"]).query(stored["sensor_position"])[0]))
        shift = 1000 * np.linalg.norm(stored["sensor_position"] - stored["sensor_position"][0], axis=-1).mean(axis=1)
        rows.append(
            {
                "Subject": subject,
                "Anatomy": stored.attrs["anatomy"],
                "Head positions": str(stored.sizes["position"]),
                "Largest shift between them": f"{shift.max():.1f} mm",
                "Median distance of sensors from the skull": f"{gaps[subject]:.0f} mm",
            }
        )
    rows, notes = flagged(rows, {"distance of the sensors": unusual(gaps, 5)})
    own = sum(stored.attrs["anatomy"] == "own" for _, stored in heads)
    groups = [heads[part] for part in _in_groups(heads, HEADS_PER_PICTURE)]
    pictures: list[Picture] = [picture(partial(_heads, group), 1.7 * -(-len(group) // 3)) for group in groups]
    lead = f"Coregistration. {own} subjects have their own anatomy, and {len(heads) - own} the template."
    return Section("sources", name, lead, [Listing("heads", rows, "Head models")], notes, method, pictures)
