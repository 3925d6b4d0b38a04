"""Epochs and group tests in memory, through the code that the rules call."""

from dataclasses import replace

import numpy as np

from cingulum.analyses.base import parse_analysis
from cingulum.analyses.subject_data import SubjectData
from cingulum.core.seeds import stream
from cingulum.core.table import Table
from cingulum.core.timing import TimeAxis
from cingulum.data.channels import Channel
from cingulum.data.epochs import Epochs, EpochsInfo
from cingulum.inference.base import conclude, parse_test
from cingulum.inference.in_memory import as_subject_files, files_of_subject


def epochs_of(data, first, names="abcdefgh", *, start=0, rate=100.0, channels=None, **columns):
    """The leading ``first`` trials are the condition x, and the rest y."""
    channels = channels or [Channel(name, "eeg") for name in names[: data.shape[1]]]
    leading = np.arange(len(data)) < first
    table = Table({name: list(map(str, cells)) for name, cells in columns.items()}, ["a row"] * len(data))
    axis = TimeAxis(rate, start, data.shape[2])
    return SubjectData(
        Epochs(
            EpochsInfo("eeg", tuple(channels), axis, (0, np.inf), {"x": leading, "y": ~leading}, table),
            data,
            np.zeros(len(data), int),
        )
    )


def analysis_of(method, **settings):
    return parse_analysis({"method": method, "epochs": "e"} | settings)


def group_stats(subjects, analysis, measure, participants=(), **settings):
    settings = settings if "conditions" in settings else {"contrast": ["x", "y"]} | settings
    test = parse_test({"analysis": "a", "measure": measure} | settings)
    first_level, files = test.first_level({"a": analysis}, False), {}
    for index, subject_data in enumerate(subjects):
        test.check(analysis, subject_data.epochs.info)
        files[f"{index:02d}"] = files_of_subject(test, analysis, first_level, subject_data, stream(0, f"{index:02d}"))
    return conclude(
        test, replace(as_subject_files("t", 0, files), participants=dict(zip(files, participants, strict=False)))
    )
