"""Epochs and group tests in memory, through the code that the rules call."""

import numpy as np

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.material import Material
from cingulum.analyses.running import analyse
from cingulum.channels import Channel
from cingulum.epochs import Epochs, Outline
from cingulum.inference.base import Evidence, conclude, parse_test
from cingulum.inference.part import contribute
from cingulum.seeds import stream
from cingulum.table import Table
from cingulum.timing import TimeAxis


def epochs_of(data, first, names="abcdefgh", *, start=0, rate=100.0, channels=None, **columns):
    """The leading ``first`` trials are the condition x, and the rest y."""
    channels = channels or [Channel(name, "eeg") for name in names[: data.shape[1]]]
    leading = np.arange(len(data)) < first
    table = Table({name: list(map(str, cells)) for name, cells in columns.items()}, ["a row"] * len(data))
    axis = TimeAxis(rate, start, data.shape[2])
    return Material(
        Epochs(Outline("eeg", tuple(channels), axis, (0, np.inf), {"x": leading, "y": ~leading}, table), data)
    )


def analysis_of(method, **settings):
    return parse_analysis({"method": method, "epochs": "e"} | settings)


def group_stats(subjects, analysis, measure, **settings):
    settings = settings if "conditions" in settings else {"contrast": ["x", "y"]} | settings
    test = parse_test({"analysis": "a", "measure": measure} | settings)
    labelled = {f"{index:02d}": material for index, material in enumerate(subjects)}
    results = {label: analyse(analysis, material) for label, material in labelled.items()}
    part, parts = test.part(analysis, False), {}
    for label, material in labelled.items():
        test.check(analysis, material.epochs.outline)
        if part:
            parts[label], draws = contribute(part, analysis, material, stream(0, label))
            if draws:
                parts[label][draws.name] = (draws.dims, np.concatenate(list(draws.blocks)))
    return conclude(test, Evidence("t", 0, list(labelled), results.get, parts.get if part else None))
