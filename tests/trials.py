"""Epochs and group tests in memory, through the code that the rules call."""

from dataclasses import replace

import numpy as np

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.material import Material
from cingulum.channels import Channel
from cingulum.epochs import Epochs, Outline
from cingulum.inference.base import conclude, parse_test
from cingulum.inference.in_memory import evidence_of, subject_files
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
        Epochs(
            Outline("eeg", tuple(channels), axis, (0, np.inf), {"x": leading, "y": ~leading}, table),
            data,
            np.zeros(len(data), int),
        )
    )


def analysis_of(method, **settings):
    return parse_analysis({"method": method, "epochs": "e"} | settings)


def group_stats(subjects, analysis, measure, participants=(), **settings):
    settings = settings if "conditions" in settings else {"contrast": ["x", "y"]} | settings
    test = parse_test({"analysis": "a", "measure": measure} | settings)
    part, files = test.part({"a": analysis}, False), {}
    for index, material in enumerate(subjects):
        test.check(analysis, material.epochs.outline)
        files[f"{index:02d}"] = subject_files(test, analysis, part, material, stream(0, f"{index:02d}"))
    return conclude(
        test, replace(evidence_of("t", 0, files), participants=dict(zip(files, participants, strict=False)))
    )
