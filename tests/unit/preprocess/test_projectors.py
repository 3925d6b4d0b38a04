"""Stored projectors: applied on request, and pointed out otherwise."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum.bids.recording import read_signal
from cingulum.data.rank import lost_directions
from cingulum.preprocess.steps.projectors import Projectors
from cleaned import ROOT, cleaned_study, recording, runs_of, save, trials
from lab import NAMES, surveyed

pytestmark = pytest.mark.usefixtures("here")


def with_projectors(*, blink):
    raw = recording().set_eeg_reference(projection=True, verbose="error")
    if blink:
        vector = {"nrow": 1, "ncol": 4, "row_names": None, "col_names": NAMES, "data": np.array([[0.8, 0.6, 0, 0]])}
        raw.add_proj(mne.Projection(data=vector, desc="blink"), verbose="error")
    return raw


@pytest.mark.parametrize("bads", [[], ["Oz"]])
def test_it_gives_what_mne_gives_and_costs_rank(bads):
    epochs = trials(with_projectors(blink=True))
    epochs.info["bads"] = bads
    save(epochs)
    stored = read_signal(ROOT, runs_of(rename={"Fz": "AFz"})[0])
    assert_allclose(stored.data, np.hstack(epochs.get_data()), atol=1e-11)
    projected = Projectors().apply(stored)
    assert_allclose(projected.data, np.hstack(epochs.apply_proj(verbose="error").get_data()), atol=1e-11)
    assert len(lost_directions(stored.resolved_covariance)) == 0
    assert len(lost_directions(projected.resolved_covariance)) == 2
    assert projected.channels[0].reference == "average"
    assert not any(projector["active"] for projector in stored.header["projs"])


@pytest.mark.parametrize(
    ("blink", "applied", "steps", "named"),
    [
        (False, False, [], "Average EEG reference"),
        (False, False, [{"reference": "Oz"}], None),
        (True, False, [{"reference": "average"}], "blink"),
        (True, False, ["projectors"], None),
        (True, True, [], None),
    ],
)
def test_only_projectors_that_would_matter_are_warned_of(blink, applied, steps, named):
    save(trials(with_projectors(blink=blink), proj=applied))
    problems, warnings = surveyed(cleaned_study(signals__raw__steps=steps, analyses={}), read_samples=False)
    assert not problems
    assert f"are not applied: {named}." in warnings if named else not warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signals__raw__steps": [{"reference": "Oz"}, "projectors"]}, "before reference"),
        ({"signals": {"first": {}, "raw": {"after": "first", "steps": ["projectors"]}}}, "starts from the recording"),
        ({"signals__raw__steps": ["projectors"], "sources": {"cortex": {"epochs": "go"}}}, "leadfields cannot allow"),
    ],
)
def test_it_is_refused_where_it_would_be_wrong(changes, message):
    save(trials(with_projectors(blink=True)))
    assert message in surveyed(cleaned_study(**changes))[0]
