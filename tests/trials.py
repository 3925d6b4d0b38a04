"""Epochs and group tests in memory, through the code that the rules call."""

import numpy as np

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.running import analyse
from cingulum.channels import Channel
from cingulum.epochs import Epochs, Outline
from cingulum.inference.group import group_test
from cingulum.inference.settings import GroupTest
from cingulum.inference.shuffles import shuffle
from cingulum.seeds import stream
from cingulum.timing import TimeAxis


def epochs_of(data, first, names="abcdefgh", *, start=0, rate=100.0, channels=None):
    """The leading ``first`` trials are the condition x, and the rest y."""
    channels = channels or [Channel(name, "eeg") for name in names[: data.shape[1]]]
    leading = np.arange(len(data)) < first
    axis = TimeAxis(rate, start, data.shape[2])
    return Epochs(Outline("eeg", tuple(channels), axis, (0, np.inf), {"x": leading, "y": ~leading}), data)


def analysis_of(method, **settings):
    return parse_analysis({"method": method, "epochs": "e"} | settings)


def group_stats(subjects, analysis, measure, *, shuffled=True, **settings):
    test = GroupTest(analysis="a", measure=measure, contrast=("x", "y"), **settings)
    labelled = {f"{index:02d}": epochs for index, epochs in enumerate(subjects)}
    results = {label: analyse(analysis, epochs) for label, epochs in labelled.items()}
    nulls = {}
    for label, epochs in labelled.items() if shuffled else ():
        nulls[label], draws = shuffle(test.comparison(), analysis, epochs, stream(0, label))
        if draws:
            nulls[label][draws.name] = (draws.dims, np.concatenate(list(draws.blocks)))
    return group_test("t", test, 0, list(labelled), results.get, nulls.get if shuffled else None)
