"""ICA with no channel named."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cingulum import CingulumError
from cingulum.core.errors import collected_warnings
from cingulum.data.channels import Channel
from cingulum.data.signals import Signal
from cingulum.preprocess import iclabel
from cingulum.preprocess.chain import SignalSettings, applied
from cingulum.preprocess.steps.ica import MOST_BLINKS_LEFT, Ica
from cingulum.report.sections.components import components_section
from cingulum.store.storage import write_result
from eyes import RATE, recording
from lab import TEN_TWENTY

AVERAGE = {"reference": "average"}


def apply(signal, *steps):
    with collected_warnings():
        return SignalSettings(steps=steps).apply(signal)


def reasons(signal):
    return [component.reason.partition(",")[0] for component in signal.components if component.reason]


def blinks_left(cleaned, made, *steps):
    """The largest share of the blinks' peak that is left in a good channel, which has been through these steps."""
    blinks = apply(replace(made.signal(), data=made.blinks), *steps).data
    brain = apply(replace(made.signal(), data=made.brain), *steps).data
    course = made.blinks[np.abs(made.blinks).max(axis=1).argmax()]
    rows = [row for row in range(len(blinks)) if not cleaned.channels[row].bad]
    left = (cleaned.data[rows] - brain[rows]) @ (course - course.mean())
    return np.abs(left).max() / np.abs(blinks[rows] @ (course - course.mean())).max()


def with_eog(signal, series):
    return replace(signal, data=np.vstack([signal.data, series]), channels=(*signal.channels, Channel("V", "eog")))


def retyped(signal, kind):
    return replace(signal, channels=tuple(replace(channel, type=kind) for channel in signal.channels))


@pytest.mark.parametrize(
    "steps",
    [
        [],
        [AVERAGE],
        [{"filter": {"highpass": 1, "lowpass": 30}}],
        [{"bad_channels": "Fp1"}],
        [{"bad_channels": ["Fp1", "Fp2"]}, AVERAGE],
        [{"bad_channels": {"channels": ["Fp1", "Fp2"], "interpolate": True}}],
    ],
)
def test_blinks_go_without_an_eog(rng, steps):
    made = recording(rng)
    cleaned = apply(made.signal(), *steps, "ica")
    assert reasons(cleaned) == ["eye"]
    assert blinks_left(cleaned, made, *steps) < 0.05
    has_pole = "Fp2" not in cleaned.bad_reasons
    assert cleaned.blinks[0] == 20 if has_pole else cleaned.blinks[0] > MOST_BLINKS_LEFT
    assert cleaned.blinks[1] == 0
    assert Signal.from_dataset(cleaned.to_dataset()).blinks == cleaned.blinks


def test_old_and_dotted_names_and_inverted_polarity_change_nothing(rng):
    signal = recording(rng).signal()
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    channels = tuple(Channel(old.get(name, name).upper().ljust(4, "."), "eeg") for name in TEN_TWENTY)
    cleaned = apply(replace(signal, data=-signal.data, channels=channels), "ica")
    assert_allclose(-cleaned.data, apply(signal, "ica").data, atol=1e-9)


@pytest.mark.parametrize("cap", ["GSN-HydroCel-32", "biosemi128"])
def test_positions_serve_where_names_do_not(rng, cap):
    """BioSemi's C3 is not that of the 10-20 system, and both caps have their own origin."""
    places = mne.channels.make_standard_montage(cap).get_positions()["ch_pos"]
    positions = np.array(list(places.values()))
    made = recording(rng, names=list(places), positions=positions * 0.09 / np.linalg.norm(positions, axis=1).mean())
    channels = tuple(Channel(name, "eeg", position=tuple(at + 0.03)) for name, at in places.items())
    cleaned = apply(replace(made.signal(), channels=channels), {"ica": {"components": 15}})
    assert reasons(cleaned) == ["eye"]
    assert blinks_left(cleaned, made) < 0.05


@pytest.mark.parametrize("kind", ["eeg", "mag", "seeg"])
def test_an_eog_that_shows_blinks_only_roughly_is_enough(rng, kind):
    made = recording(rng)
    course = made.blinks[0]
    drift = apply(replace(made.signal(), data=rng.standard_normal(made.data.shape)), {"filter": {"lowpass": 15}}).data
    eog = -0.5 * course + 0.85 * course.std() * drift[0] / drift[0].std()
    signal = with_eog(retyped(made.signal(), kind), eog)
    (reason,) = (each.reason for each in apply(signal, {"ica": {"correlation": 0.3}}).components if each.reason)
    assert float(reason.removeprefix("eye, r = ")) <= 0.44
    cleaned = apply(signal, "ica")
    assert reasons(cleaned) == ["eye"]
    assert blinks_left(cleaned, made) < 0.05


@pytest.mark.parametrize("own", [{"correlation": 0.7}, {"eye_channels": "V"}])
def test_a_study_with_its_own_channels_or_limit_keeps_its_criterion_and_is_told_of_blinks(rng, own):
    made = recording(rng)
    signal = with_eog(made.signal(), made.blinks[0] + 60e-6 * rng.standard_normal(made.data.shape[1]))
    step = Ica(**own)
    assert Ica(**step.plain()) == step
    assert Ica(**Ica().plain()) == Ica()
    with collected_warnings() as warnings:
        assert_array_equal(step.apply(signal).data, signal.data)
    assert "20 blinks, or other peaks above 50 µV, remain at Fp1, Fp2 in sub-01_task-go" in str(warnings[-1])


def test_nothing_goes_where_there_are_no_blinks(rng):
    cleaned = apply(recording(rng).signal(), "ica")
    for signal in (recording(rng, blinks=0).signal(), cleaned):
        with collected_warnings() as warnings:
            assert_array_equal(Ica().apply(signal).data, signal.data)
        assert not warnings


@pytest.mark.parametrize("freq", [4, 7])
@pytest.mark.parametrize("bad", [[], ["Fp1", "Fp2", "F7", "F8"], ["Fp1", "Fp2", "F7", "F8", "F3", "F4"]])
def test_large_frontal_theta_is_no_blink(rng, freq, bad):
    signal = recording(rng, blinks=0, theta=100, freq=freq).signal()
    assert not reasons(apply(signal, {"bad_channels": bad}, "ica"))


def test_theta_is_no_blink_even_with_the_map_of_one(rng):
    made = recording(rng, blinks=0, theta=100)
    bursts = (made.data - recording(np.random.default_rng(0), blinks=0).data)[TEN_TWENTY.index("Fz")]
    pattern = recording(rng).blinks.max(axis=1)
    data = recording(rng, blinks=0).data + np.outer(pattern / pattern.max(), bursts)
    assert not reasons(apply(replace(made.signal(), data=data), "ica"))


def test_it_says_where_blinks_cannot_be_looked_for(rng):
    signal = recording(rng).signal()
    nameless = replace(signal, channels=tuple(Channel(f"E{row}", "eeg") for row in range(19)))
    for each in (retyped(signal, "mag"), retyped(signal, "ecog"), signal.picked(range(7, 19)), nameless):
        with pytest.raises(CingulumError, match="blinks cannot be looked for"):
            apply(each.without_samples(), "ica")
    with pytest.warns(match="no frontal or EOG channel is good"):
        Ica().apply(apply(signal, {"bad_channels": TEN_TWENTY[:7]}))


def test_blinks_that_only_the_eog_shows_get_a_warning(rng):
    eog = recording(rng).data[0]
    with pytest.warns(match="shows 20 blinks, but ICA removed no eye component"):
        Ica().apply(with_eog(retyped(recording(rng, blinks=0).signal(), "mag"), eog))


def session(signals, **settings):
    step = Ica(per="session", **settings)
    with collected_warnings():
        fit = step.fit(iter(signals), len(signals))
        return [applied(step, signal, fit) for signal in signals]


@pytest.mark.parametrize("interpolate", [False, True])
@pytest.mark.parametrize("reference", [[], [AVERAGE]])
def test_a_sessions_runs_may_differ_in_their_bad_channels(rng, interpolate, reference):
    made = [recording(rng, seconds=60) for _ in range(3)]
    steps = [[{"bad_channels": {"channels": bad, "interpolate": interpolate}}, *reference] for bad in ([], "Fp1", "O2")]
    signals = [apply(each.signal(f"sub-01_run-{n}"), *steps[n]) for n, each in enumerate(made)]
    for cleaned, each, own in zip(session(signals), made, steps, strict=True):
        assert reasons(cleaned) == ["eye"]
        assert blinks_left(cleaned, each, *own) < 0.05
        if reference and not interpolate:
            assert_allclose(cleaned.data[cleaned.of_type("eeg")].mean(axis=0), 0, atol=1e-15)


def test_a_session_treats_its_runs_alike_whatever_the_order_of_their_channels(rng):
    opened = recording(rng).signal("sub-01_run-1")
    closed = recording(rng, blinks=0).signal("sub-01_run-2")
    first, second = session([opened, closed.picked(range(18, -1, -1))])
    matrix = first.data @ np.linalg.pinv(opened.data)
    assert np.linalg.matrix_rank(matrix, tol=1e-6) == 18
    assert_allclose(second.data[::-1], matrix @ closed.data, atol=1e-12)
    with pytest.raises(CingulumError, match="differ in their rate"):
        session([opened, replace(closed, rate=2 * RATE)])
    with pytest.raises(CingulumError, match="needs all runs of the session"):
        Ica(per="session").apply(opened)


def test_iclabel_gives_the_command_that_installs_it(rng, monkeypatch):
    monkeypatch.setattr(iclabel, "find_spec", lambda name: None)
    with pytest.raises(CingulumError, match=r"pip install '\.\[iclabel\]'"):
        apply(recording(rng).signal().without_samples(), {"ica": {"detect": "iclabel"}})


def test_iclabel_labels_every_component_in_any_reference(rng, tmp_path):
    pytest.importorskip("mne_icalabel")
    made = recording(rng)
    step = Ica(detect="iclabel", components=10)
    with pytest.warns(match="trained on 1 to 100 Hz, and gets 1 to 64 Hz"):
        cleaned = step.apply(made.signal())
    assert reasons(cleaned) == ["eye"]
    assert blinks_left(cleaned, made) < 0.05
    averaged = apply(made.signal(), AVERAGE, step)
    assert_allclose(apply(cleaned, AVERAGE).data, averaged.data, atol=1e-8)
    write_result(tmp_path / "signal.nc", cleaned.to_dataset(), {})
    rows = components_section("clean", [tmp_path / "signal.nc"]).tables[1].rows
    assert [row["ICLabel"] for row in rows] == [component.label for component in averaged.components]
    assert all(row["ICLabel"] in iclabel.LABELS and 1 / 7 <= float(row["Probability"]) <= 1 for row in rows)
    with pytest.raises(CingulumError, match="only scalp EEG"):
        step.apply(retyped(made.signal(), "mag"))
    with pytest.raises(CingulumError, match="at least 100 Hz"):
        step.apply(replace(made.signal(), rate=64))
