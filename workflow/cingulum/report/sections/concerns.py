"""Which subjects deserve a look, and why."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

import xarray as xr

from cingulum.core.errors import listing
from cingulum.report.content import Listing, Section
from cingulum.store.storage import read_result

MOST_LOST = 0.3
MOST_UNEQUAL_LOSS = 0.2
MOST_BAD_CHANNELS = 0.15
MOST_WITH_BLINKS = 0.1
_VARIABLES = ("n_offered", "n_lost", "n_bad_channels", "n_with_blinks", "sharp_peaks")


def _lost_trials(epochs: xr.Dataset) -> str:
    lost, offered = int(epochs["n_lost"].sum()), int(epochs["n_offered"].sum())
    return f"lost {lost} of {offered} trials" if lost > MOST_LOST * offered else ""


def _unequal_loss(epochs: xr.Dataset) -> str:
    from scipy.stats import fisher_exact

    shares = epochs["n_lost"] / epochs["n_offered"].clip(min=1)
    extremes = epochs.isel(condition=[int(shares.argmax("condition")), int(shares.argmin("condition"))])
    lost, offered = extremes["n_lost"].to_numpy(), extremes["n_offered"].to_numpy()
    if shares.max() - shares.min() < MOST_UNEQUAL_LOSS or fisher_exact([lost, offered - lost]).pvalue > 0.01:
        return ""
    most, least = extremes["condition"].to_numpy()
    return f"lost {float(shares.max()):.0%} of {most}, but {float(shares.min()):.0%} of {least}"


def _bad_channels(epochs: xr.Dataset) -> str:
    bad, count = int(epochs["n_bad_channels"]), epochs.sizes["channel"]
    return f"{bad} of {count} channels bad or interpolated" if bad > max(MOST_BAD_CHANNELS * count, 1) else ""


def _blinks(epochs: xr.Dataset) -> str:
    with_blinks, count = int(epochs.get("n_with_blinks", 0)), epochs.sizes["trial"]
    return f"blinks remain in {with_blinks} of {count} trials" if with_blinks > MOST_WITH_BLINKS * count else ""


def _peaks(epochs: xr.Dataset) -> str:
    peaks = epochs["sharp_peaks"].to_numpy().tolist()
    return f"{listing((f'{freq:.3g}' for freq in peaks), most=12)} Hz" if peaks else ""


_CONCERNS: dict[str, tuple[Callable[[xr.Dataset], str], str]] = {
    "Lost trials": (_lost_trials, "Look for a bad channel or for blinks that cause the rejections."),
    "Unequal loss": (_unequal_loss, "What is left of the conditions may differ in more than the task."),
    "Bad channels": (_bad_channels, "Interpolated channels hold no signal of their own, which inflates connectivity."),
    "Blinks": (_blinks, "Blinks add slow power and coherence. Add `ica: {}`, or look at its components."),
    "Sharp peaks": (
        _peaks,
        "A line that most channels share comes from equipment, or from a periodic stimulus. It passes for a rhythm and "
        "for coupling, so avoid its band, or remove it with `notch`.",
    ),
}


def concerns_section(files: Mapping[str, Mapping[str, Path]]) -> Section:
    """``files`` holds the paths of the study's epochs, by their name and then by subject."""
    reasons: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    subjects: dict[str, None] = {}
    for name, by_subject in files.items():
        for subject, path in by_subject.items():
            subjects[subject] = None
            epochs = read_result(path, _VARIABLES)
            if "n_lost" not in epochs:
                return Section(
                    "quality", "subjects", "These epochs hold no record of their quality. Run the study again."
                )
            for title, (describe, _) in _CONCERNS.items():
                if reason := describe(epochs):
                    reasons[subject][title].append(f"{name}: {reason}" if len(files) > 1 else reason)

    named = [subject for subject in subjects if subject in reasons]
    rows = [{"Subject": f"sub-{each}"} | {t: "; ".join(reasons[each][t]) for t in _CONCERNS} for each in named]
    cautions = []
    for title, (_, advice) in _CONCERNS.items():
        if concerned := [row["Subject"] for row in rows if row[title]]:
            cautions.append(f"{title}: {listing(concerned, most=20)}. {advice}")
    lead = f"{len(named)} of {len(subjects)} subjects deserve a look."
    if not named:
        lead = "No subject stands out by lost trials, unequal loss, bad channels, blinks or sharp spectral peaks."
    return Section("quality", "subjects", lead, tables=[Listing("concerns", rows)], cautions=cautions)
