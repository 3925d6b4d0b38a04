"""The first analyses and tests: the evoked response, power, connectivity and direction."""

import math
from collections.abc import Sequence

from cingulum.commands.proposal.overview import Overview
from cingulum.commands.proposal.trials import Trials
from cingulum.commands.proposal.yaml_text import comment, key, names_for, quoted
from cingulum.core.errors import CingulumError, listing, suggestion
from cingulum.data.channels import name_key

MODEL_SECONDS = 0.08
"""A model's lags reach so far back: half a cycle of theta."""
LEAST_FOR_POPULATION = 6
"""Subjects. With fewer, no flip of their signs is rare enough."""
_FRONTAL = ("fz", "fcz", "f3", "cz")
_POSTERIOR = ("pz", "poz", "oz", "p3", "o1")

Nodes = dict[str, list[str]]


def _asked_for(overview: Overview, wanted: Sequence[str]) -> Nodes:
    """Each is a channel, ``Fz,FCz`` for a mean, or ``frontal=Fz,FCz`` for a mean with a name."""
    known = {channel.key: channel.name for each in overview.recordings for channel in each.signal.channels}
    labels = []
    members = []
    for text in wanted:
        label, _, listed = text.rpartition("=")
        channels = listed.split(",")
        if unknown := [name for name in channels if name_key(name) not in known]:
            raise CingulumError(
                f"--nodes: there is no channel '{unknown[0]}'. {suggestion(unknown[0], known.values())}"
            )
        labels.append(label or "_".join(channels))
        members.append([known[name_key(name)] for name in channels])
    if len({frozenset(channels) for channels in members}) < max(len(members), 2):
        raise CingulumError("--nodes: give at least two nodes, all different, as in --nodes frontal=Fz,FCz Pz.")
    return dict(zip(names_for(labels, "node"), members, strict=True))


def propose_nodes(overview: Overview, wanted: Sequence[str]) -> Nodes:
    """By default a frontal and a posterior channel, or else the first and the last. Implants share none."""
    if wanted:
        return _asked_for(overview, wanted)
    shared = {name_key(name): name for name in overview.shared_channels}
    if len(shared) < 2 or (overview.datatype == "ieeg" and len(overview.subjects) > 1):
        return {}
    frontal, posterior = ([shared[each] for each in keys if each in shared][:1] for keys in (_FRONTAL, _POSTERIOR))
    if frontal and posterior:
        return {"frontal": frontal, "posterior": posterior}
    return {"first": overview.shared_channels[:1], "last": overview.shared_channels[-1:]}


def _evoked_lines(trials: Trials) -> list[str]:
    start, _ = trials.window
    lines = ["  evoked:", "    method: erp  # without `nodes`, for every data channel", f"    epochs: {trials.name}"]
    return [*lines, f"    baseline: [{start:g}, 0]"] if start <= -0.05 else lines


def _power_lines(trials: Trials, highest: int) -> list[str]:
    start, stop = trials.window
    length = min(0.4, stop - start) if trials.form == "events" else stop - start
    step = 0.1 if trials.form == "events" else length
    lowest = max(math.ceil(1.5 / length), 2)
    if lowest >= highest:
        return []
    return [
        "  power:",
        "    method: fourier",
        f"    epochs: {trials.name}",
        f"    window: {{length: {length:g}, step: {step:g}}}",
        f"    freqs: {{from: {lowest}, to: {highest}, step: {2 if trials.form == 'events' else 1}}}",
    ]


def _flow_lines(overview: Overview, trials: Trials, nodes: Nodes, highest: int) -> list[str]:
    start, stop = trials.window
    order = max(round(min(MODEL_SECONDS, (stop - start) / 8) * overview.rate), 2)
    if not nodes:
        return [
            "  # For connectivity, choose nodes with `cingulum init --nodes`, or by name pattern or MNI position:",
            "  # flow:",
            "  #   method: mvar",
            f"  #   epochs: {trials.name}",
            '  #   nodes: {first: {pattern: "A*"}, second: {sphere: {centre: [0, 20, 40], radius: 15}}}',
            f"  #   order: {order}",
        ]
    return [
        "  flow:",
        "    method: mvar",
        f"    epochs: {trials.name}",
        f"    {comment(f'Good in every run: {listing(overview.shared_channels, most=20)}')}",
        "    nodes:  # each is the mean of its channels. `cingulum init --nodes A B` takes others",
        *(f"      {key(name)}: {quoted(channels)}" for name, channels in nodes.items()),
        *(["    model: pairwise"] if len(nodes) > 2 else []),
        f"    order: {order}  # lags, which reach {1000 * order / overview.rate:.0f} ms back",
        "    # window: {length: 0.3, step: 0.05}  # for a model in each sliding window",
        f"    freqs: {{from: 2, to: {highest}, step: 1}}",
        "    measures: [gc, gc_spectral, gc_reversed]",
    ]


def _contrast_lines(overview: Overview, trials: Trials, analysis: str, measure: str) -> list[str]:
    lines = [f"    analysis: {analysis}", f"    measure: {measure}"]
    lines += [f"    contrast: {quoted(trials.conditions)}  # first minus second", "    permutations: 1000"]
    if len(overview.subjects) < LEAST_FOR_POPULATION:
        lines.append("    scheme: trials  # too few subjects to speak of a population")
    if analysis != "flow" and overview.datatype == "eeg" and not overview.has_scalp_positions:
        lines.append("    neighbours: false  # clusters can grow across sensors only if all have a position")
    return lines


def questions_lines(overview: Overview, trials: Trials, nodes: Nodes) -> list[str]:
    """The sections ``analyses`` and ``tests``."""
    lowpass = min(recording.signal.passband[1] for recording in overview.recordings)
    highest = int(min(30, 0.4 * overview.rate, lowpass))
    evoked = _evoked_lines(trials) if trials.form == "events" else []
    power = _power_lines(trials, highest)
    lines = ["analyses:", *evoked, *power, *_flow_lines(overview, trials, nodes, highest)]

    tests = []
    implants_differ = overview.datatype == "ieeg" and len(overview.subjects) > 1
    contrasts = [("evoked", "evoked", "erp")] if evoked and not implants_differ else []
    contrasts += [("power", "power", "power")] if power and not implants_differ else []
    contrasts += [("connectivity", "flow", "gc_spectral")] if nodes else []
    if len(trials.conditions) == 2:
        for name, analysis, measure in contrasts:
            tests += [f"  {name}:", *_contrast_lines(overview, trials, analysis, measure)]
    if nodes:
        conditions = quoted(trials.conditions or ["all"])
        direction = ["direction:  # which node leads?", "  kind: direction", "  analysis: flow"]
        direction += ["  measure: gc_reversed", f"  conditions: {conditions}", "  correction: max"]
        if len(overview.subjects) >= LEAST_FOR_POPULATION:
            tests += [f"  {line}" for line in direction]
        elif tests:
            tests += [f"  # From {LEAST_FOR_POPULATION} subjects on:", *(f"  # {line}" for line in direction)]
    return [*lines, "", "tests:", *tests] if tests else lines
