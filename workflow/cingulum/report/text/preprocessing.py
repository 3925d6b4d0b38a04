"""The methods text on signals and epochs, with what the cleaning removed."""

from collections import Counter
from collections.abc import Iterator

import xarray as xr

from cingulum.core.text import joined
from cingulum.data.signals import Signal
from cingulum.preprocess.epoching import EpochSettings
from cingulum.report.folder import Folder
from cingulum.report.text.rules import condition_in_words, quantity_in_words
from cingulum.report.words import Numbered, capitalised, continued, counted, mean_and_range, paragraph, rounded
from cingulum.store.storage import read_result
from cingulum.study.labels import Labels

_MOST_BAD_NAMED = 8
_ARTEFACTS = {"eye": "of the eyes", "heart": "of the heart", "muscle": "of muscle", "chosen": "by the authors' choice"}


def signal_numbers(folder: Folder) -> Numbered:
    return Numbered("signal", folder.signals())


def epochs_numbers(folder: Folder) -> Numbered:
    return Numbered("epoch set", folder.epochs())


def _chosen_channels(settings: object, label: Labels) -> str:
    """What a step's ``where`` picks."""
    where = getattr(settings, "where", None)
    return f"those for which {condition_in_words(where, label)}" if where else ""


def _bad_channels(runs: list[Signal]) -> str:
    bad = [sorted({*run.bad_reasons, *(each.name for each in run.channels if each.bad)}) for run in runs]
    counts = Counter(name for names in bad for name in names)
    if not counts:
        return "No channel was bad."
    named = joined(f"{name} in {counted(count, 'run')}" for name, count in counts.most_common(_MOST_BAD_NAMED))
    which = "most often " if len(counts) > _MOST_BAD_NAMED else ""
    return f"The mean number of bad channels in a run was {mean_and_range(list(map(len, bad)))}: {which}{named}."


def _removed_components(runs: list[Signal]) -> str:
    removed = [[each.reason.partition(",")[0] for each in run.components if each.reason] for run in runs]
    found = [len(run.components) for run in runs]
    text = f"On average, a run lost {mean_and_range(list(map(len, removed)))} of {mean_and_range(found)} components"
    kinds = Counter(kind for own in removed for kind in own)
    if len(kinds) < 2:
        return f"{text}."
    shares = (f"{rounded(count / len(runs))} {_ARTEFACTS[kind]}" for kind, count in kinds.most_common())
    return f"{text}: {joined(shares)}."


def _steps(folder: Folder, name: str) -> Iterator[str]:
    """A sentence for each step, and for what it did to these recordings."""
    steps = folder.study.signals[name].steps
    runs = []
    if {"ica", "bad_channels"} & {step.name for step in steps}:
        runs = [Signal.from_dataset(read_result(each, without=["data", "time"])) for each in folder.signal_files(name)]
    last = {step.name: step for step in steps}  # a run's file keeps the record of these
    for step in steps:
        yield step.describe()
        if chosen := _chosen_channels(step, folder.study.label):
            yield f"They {'included' if step.name == 'bad_channels' else 'were'} {chosen}."
        if step is last.get("bad_channels"):
            yield _bad_channels(runs)
        if step is last.get("ica"):
            yield _removed_components(runs)


def of_signals(folder: Folder) -> list[str]:
    """One paragraph for each signal."""
    number = signal_numbers(folder)
    paragraphs = []
    for name in number.names:
        first, *rest = list(_steps(folder, name)) or ["The data were used as they were stored."]
        earlier = folder.study.signals[name].after
        if earlier:
            first = f"{capitalised(number(name))} went on from {number(earlier)}. {first}"
        elif number.several:
            first = f"For {number(name)}, {continued(first)}"
        paragraphs.append(paragraph([first, *rest]))
    if number.several:
        paragraphs[0] = f"The recordings were prepared in {len(paragraphs)} ways. {paragraphs[0]}"
    return paragraphs


def _cutting(epochs: EpochSettings, label: Labels) -> str:
    """It continues a sentence such as "Epochs"."""
    start, stop = epochs.window
    if epochs.lock:
        return f"ran from {start:g} to {stop:g} s around each event for which {condition_in_words(epochs.lock, label)}."
    return f"held pieces of {stop - start:g} s, one of which began every {epochs.every:g} s."


def _choice_of_trials(epochs: EpochSettings, label: Labels) -> Iterator[str]:
    for name, related in epochs.related.items():
        within = f", within {related.within:g} s" if related.within else ""
        event = condition_in_words(related.event, label)
        yield f"A trial's {label(name)} was the nearest event {related.direction} it for which {event}{within}."
    if list(epochs.conditions.values()) != ["True"]:
        # A condition is often named after the value that defines it. Its label there too would define it by itself.
        of_values = Labels({name: text for name, text in label.given.items() if name not in epochs.conditions})
        defined = (
            f"{label(name)} ({'all trials' if rule == 'True' else condition_in_words(rule, of_values)})"
            for name, rule in epochs.conditions.items()
        )
        yield f"The condition{'s were' if len(epochs.conditions) > 1 else ' was'} {joined(defined)}."
    if epochs.exclude:
        rules = ", or if ".join(condition_in_words(rule, label) for rule in epochs.exclude.values())
        yield f"A trial was excluded if {rules}."
    for outliers in epochs.outliers.values():
        limits = [(outliers.above, "above"), (outliers.below, "below")]
        sides = joined((f"{limit:g} standard deviations {side}" for limit, side in limits if limit), "or")
        value = quantity_in_words(outliers.value, label)
        yield f"Trials were dropped as outliers if {value} lay over {sides} the mean of the subject's other trials."
    yield epochs.describe()


def _what_was_kept(stored: list[xr.Dataset], label: Labels) -> Iterator[str]:
    reasons = Counter(reason.partition(":")[0] for each in stored for reason in each["event_drop_reason"].data.tolist())
    total = reasons.total()
    if dropped := total - reasons.pop("", 0):
        counts = "; ".join(f"{label(reason)}: {count}" for reason, count in reasons.most_common())
        yield f"In all, {dropped} of {total} trials ({rounded(100 * dropped / total)}%) were dropped ({counts})."
    included = [each for each in stored if not each.attrs["excluded"]]
    if len(included) < len(stored):
        yield f"Too few trials remained in {len(stored) - len(included)} of the {len(stored)} subjects."
    if not included:
        return
    counts = joined(
        f"{mean_and_range([int(each['n_trials'].sel(condition=name)) for each in included])} for {label(name)}"
        for name in included[0]["condition"].data.tolist()
    )
    rates = joined(sorted({rounded(each.attrs["rate"], 4) for each in included}), "or")
    yield f"The mean number of trials that a subject kept was {counts}. They were analysed at {rates} Hz."


def of_epochs(folder: Folder) -> list[str]:
    """One paragraph for each set. A set that chooses its trials as an earlier one does refers to that."""
    label = folder.study.label
    number = epochs_numbers(folder)
    signal = signal_numbers(folder)
    first_with: dict[str, str] = {}
    paragraphs = []
    for name in number.names:
        epochs = folder.study.epochs[name]
        subject = capitalised(number(name)) if number.several else "The epochs"
        origin = f", cut from {signal(epochs.signal)}," if signal.several else ""
        choice = paragraph(_choice_of_trials(epochs, label))
        if choice and first_with.setdefault(choice, name) != name:
            choice = f"Trials were chosen as for {number(first_with[choice])}."
        stored = [read_result(path, ["event_drop_reason"]) for path in folder.epochs_files(name).values()]
        paragraphs.append(
            paragraph([f"{subject}{origin} {_cutting(epochs, label)}", choice, *_what_was_kept(stored, label)])
        )
    return paragraphs
