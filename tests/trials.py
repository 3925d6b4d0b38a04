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
from cingulum.data.timeline import Timeline
from cingulum.inference.base import parse_test
from cingulum.inference.conclusion import conclude
from cingulum.inference.in_memory import as_subject_files, files_of_subject
from cingulum.inference.trial_order import Schedule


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


def session_of(data, in_x, runs=None, *, step=None, rate=100.0, **columns):
    """Trials in the order of time, ``step`` seconds apart. ``in_x`` says which are the condition x, and not y."""
    subject_data = epochs_of(data, 0, rate=rate, **columns)
    length = data.shape[2] / rate
    runs = np.zeros(len(data), int) if runs is None else np.asarray(runs)
    timeline = Timeline(runs, np.arange(len(data)) * (step or 2 * length), length)
    info = replace(subject_data.epochs.info, conditions={"x": in_x, "y": ~in_x}, timeline=timeline)
    return SubjectData(Epochs(info, data, runs))


def fitted_to(test, subjects):
    """The test as the survey adapts it to these subjects."""
    return test.for_schedules([schedule for each in subjects if (schedule := Schedule.of(each.epochs.info))])


def analysis_of(method, **settings):
    return parse_analysis({"method": method, "epochs": "e"} | settings)


def group_stats(subjects, analysis, measure, participants=(), **settings):
    settings = settings if "conditions" in settings else {"contrast": ["x", "y"]} | settings
    test = fitted_to(parse_test({"analysis": "a", "measure": measure} | settings), subjects)
    first_level, files = test.first_level({"a": analysis}, False), {}
    for index, subject_data in enumerate(subjects):
        test.check(analysis, subject_data.epochs.info)
        files[f"{index:02d}"] = files_of_subject(
            test, analysis, first_level, subject_data, stream(0, f"{index:02d}"), with_confounds=True
        )
    return conclude(
        test, replace(as_subject_files("t", 0, files), participants=dict(zip(files, participants, strict=False)))
    )
