"""A choice of an independent component stays with that component."""

import re
from pathlib import Path

import numpy as np
import pytest

from cingulum.data.signals import Signal
from lab import load, run_here, small_study, write_run

NAMES, RATE = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"], 250
TIMES = np.arange(60 * RATE) / RATE
ARTEFACT, ALPHA = (2**0.5 * np.sin(2 * np.pi * freq * TIMES) for freq in (7, 11.3))
WITHOUT_FP1 = {"bad_channels": ["Fp1"]}


@pytest.fixture(autouse=True)
def recording(here, rng):
    """The artefact is the second component, and the third once Fp1 is bad."""
    mixing = np.array([[30, 30, 20, 20, 10, 10, 5, 5], [25, 0, 8, 0, 3, 0, 0, 0], [0, 0, 2, 2, 6, 6, 13, 13]]).T
    data = mixing @ [rng.laplace(size=len(TIMES)), ARTEFACT, ALPHA] + rng.standard_normal((8, len(TIMES)))
    write_run(Path("bids"), "01", 1e-6 * data, names=NAMES, rate=RATE)


def cleaned(*steps, report=False, **choice):
    ica = {"ica": {"components": 3, "remove": [], "runs": {"sub-01_task-go": choice}}}
    results = run_here(small_study(signals__raw__steps=[*steps, ica], analyses={}, tests={}), report=report)
    return Signal.from_dataset(load(results / "sub-01/eeg/sub-01_task-go_desc-raw_signal.nc"))


def removed(signal):
    return [number for number, component in enumerate(signal.components, start=1) if component.reason]


def assert_only_the_artefact_is_gone(signal):
    step = round(RATE / signal.rate)
    good = 1e6 * signal.data[signal.of_type("eeg")]
    artefact, alpha = (abs(good @ each[::step]).max() / good.shape[1] for each in (ARTEFACT, ALPHA))
    assert artefact < 1
    assert alpha > 6


def test_a_number_stops_the_run_once_it_names_another_component():
    assert_only_the_artefact_is_gone(cleaned(remove=2))
    assert_only_the_artefact_is_gone(cleaned({"filter": {"highpass": 1}}, remove=2))
    for _ in range(2):
        with pytest.raises(SystemExit, match=r"2 names another component than before.*now number 3") as caught:
            cleaned(WITHOUT_FP1, remove=2)
    assert_only_the_artefact_is_gone(cleaned(WITHOUT_FP1, remove=3))
    assert removed(cleaned(WITHOUT_FP1, remove=re.search(r"ic-\w+", str(caught.value))[0])) == [3]


def test_a_number_from_an_outdated_report_is_caught_too():
    cleaned()
    with pytest.raises(SystemExit, match="in `keep`, 2 names another"):
        cleaned(WITHOUT_FP1, keep=2)
    cleaned(WITHOUT_FP1)
    assert removed(cleaned(WITHOUT_FP1, remove=2)) == [2]


def test_an_id_from_the_report_follows_its_component():
    wanted = cleaned(report=True).components[1].id
    assert wanted in Path("out/report.html").read_text()
    for steps in ([WITHOUT_FP1], [{"reference": "average"}], [{"filter": {"highpass": 1}}, {"resample": 125}]):
        assert_only_the_artefact_is_gone(cleaned(*steps, remove=wanted))
    with pytest.raises(SystemExit, match="no component is like"):
        cleaned({"notch": {"freqs": 7, "width": 4}}, remove=wanted)
