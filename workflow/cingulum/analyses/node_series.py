"""From a subject's epochs to the time series of its nodes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from cingulum.analyses.base import Trials, TrialsInfo
from cingulum.analyses.components import Components
from cingulum.core.arrays import Booleans, Floats, Integers
from cingulum.core.errors import CingulumError, listing
from cingulum.data.channels import require
from cingulum.data.epochs import Epochs


def node_trials(
    epochs: Epochs,
    info: TrialsInfo,
    components: Mapping[int, Components],
    needed: Booleans,
    freqs: Integers,
    times: Integers,
    *,
    read: Booleans,
    with_samples: bool,
) -> Trials:
    """The trials of one condition after another, with the time series of each of ``info.nodes``.

    ``info`` and ``components`` may be those of other epochs of the same signal, as for a baseline.
    Only the time series that are ``read`` get their samples. The rest is as in `Trials`.
    """
    order = epochs.info.stacked()
    info = replace(info, axis=epochs.info.axis, counts=epochs.info.counts, table=epochs.info.table.take(order))
    data = _zeros(len(order), sum(info.sizes), info.axis.count if with_samples else 0, sparse=not read.all())
    if with_samples:
        used = sorted(set(chain.from_iterable(info.rows)))
        found = require(epochs.info.channels, [info.channels[row].name for row in used])
        row_in_epochs = dict(zip(used, found, strict=True))
        for index, (name, rows) in enumerate(zip(info.nodes, info.rows, strict=True)):
            if not read[index]:
                continue
            own = [row_in_epochs[row] for row in rows]
            if index in components:
                courses = list(components[index].time_courses(epochs, own).swapaxes(0, 1))
            else:
                courses = [_time_series(epochs, name, own)]
            for member, series in zip(info.members[index], courses, strict=True):
                data[:, member] = (_scaled_by_run(series, epochs.run, name) if info.scaled_by_run else series)[order]
    condition = np.repeat(np.arange(len(info.counts)), list(info.counts.values()))
    return Trials(info, data, condition, needed, freqs, times, epochs)


def _zeros(trials: int, nodes: int, samples: int, *, sparse: bool) -> Floats:
    """Zeros that are never written take no memory, if they lie together. So a ``sparse`` array goes node by node."""
    return np.zeros((nodes, trials, samples)).swapaxes(0, 1) if sparse else np.zeros((trials, nodes, samples))


def _scaled_by_run(series: Floats, run: Integers, name: str) -> Floats:
    """(trial, sample), with a mean variance within trials of 1 in each run."""
    _, run = np.unique(run, return_inverse=True)
    deviations = np.sqrt(np.bincount(run, series.var(axis=-1)) / np.bincount(run))
    if deviations.min() <= 1e-9 * deviations.max():
        raise CingulumError(f"the node '{name}' is flat in a whole run. Mark its channel as bad, or leave the run out.")
    return series / deviations[run, None]


def _time_series(epochs: Epochs, name: str, rows: list[int]) -> Floats:
    """(trial, sample): the mean of these channels, or the time course of these grid points."""
    if epochs.projection:
        return epochs.projection.time_course(rows, epochs.data)
    channels = epochs.channels(rows)
    series = channels.mean(axis=1) if len(rows) > 1 else channels[:, 0]
    # Channels that cancel, as all do under an average reference, leave rounding noise.
    cancelled = 1e-6 * np.ptp(channels, axis=-1).max() if len(rows) > 1 else 0
    constant = 1e-12 * np.abs(channels[..., 0]).max()
    if all(np.ptp(trial) <= max(cancelled, constant) for trial in series):
        names = listing(epochs.info.channels[row].name for row in rows)
        raise CingulumError(
            f"the node '{name}' is flat in every trial (channels: {names}). "
            "Mark a dead channel as bad, and do not average channels that the reference makes cancel."
        )
    return series
