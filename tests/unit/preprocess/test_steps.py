from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cingulum import CingulumError, CingulumWarning
from cingulum.data.channels import Channel
from cingulum.data.scalp import neighbour_pairs, sensor_positions
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import SignalSettings
from cingulum.simulate.sources import electrocardiogram

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


def make(data, rate=200.0, names=None, bad=(), joins=()):
    names = names or CAP[: len(data)]
    return Signal(np.array(data, float), rate, tuple(Channel(n, "eeg", n in bad) for n in names), joins)


def apply(signal, *steps):
    return SignalSettings(steps=steps).for_subject("01", ["01", "02"], []).apply(signal)


def wave(freq, rate=200.0, seconds=30):
    return np.sin(2 * np.pi * freq * np.arange(round(seconds * rate)) / rate)


TEMPORAL = [
    {"filter": {"highpass": 2, "lowpass": 30}},
    {"filter": {"highpass": 2, "lowpass": 30, "method": "butterworth"}},
    {"notch": [50]},
    {"resample": 128},
    {"filter": {"highpass": 2, "lowpass": 30, "causal": True}},
    {"filter": {"highpass": 2, "method": "butterworth", "causal": True}},
]


@pytest.mark.parametrize("step", TEMPORAL[:2])
def test_a_band_pass_keeps_its_band_in_place_and_removes_a_large_offset(step):
    result = apply(make([wave(10) + wave(0.1) + wave(70) + 1e4]), step)
    assert_allclose(result.data[0, 600:-600], wave(10)[600:-600], atol=0.02)
    assert result.passband == (2, 30)


def test_the_fir_filter_is_mnes(rng):
    data = rng.standard_normal((2, 4000))
    data -= data.mean(axis=1, keepdims=True)
    assert_allclose(
        apply(make(data), TEMPORAL[0]).data, mne.filter.filter_data(data, 200, 2, 30, verbose="error"), atol=1e-12
    )


def test_the_notch_removes_only_its_line():
    assert_allclose(
        apply(make([wave(40) + 5 * wave(50)]), {"notch": 50}).data[0, 600:-600], wave(40)[600:-600], atol=1e-3
    )


@pytest.mark.parametrize("step", TEMPORAL[4:])
def test_a_causal_filter_answers_only_after_the_cause(step):
    data = np.zeros((1, 4000))
    data[0, 2000] = 1
    result = apply(make(data), step).data[0]
    assert np.abs(result[:2000]).max() < 1e-12
    assert np.abs(result[2000:2100]).max() > 0.1


@pytest.mark.parametrize("step", TEMPORAL)
def test_nothing_crosses_a_join(step, rng):
    signal = make(rng.standard_normal((2, 3000)), joins=(7.505,))
    other = replace(signal, data=np.where(np.arange(3000) < 1501, signal.data, 1e3 * signal.data + 50))
    first, second = apply(signal, step), apply(other, step)
    assert_array_equal(first.data[:, first.segments()[0]], second.data[:, first.segments()[0]])


@given(st.sampled_from([160, 250, 512, 600.614990234375, 1000]), st.sampled_from([100, 128, 256]), st.floats(3, 7))
def test_resampling_moves_no_event_and_passes_no_alias(old, new, join):
    alias = wave(0.6 * new, old, 10) if 0.6 * new < old / 2 else 0
    result = apply(make([wave(30, old, 10) + alias + 1e4], old, joins=(join,)), {"resample": new})
    times = np.arange(result.data.shape[1]) / new
    inner = np.abs(times[:, None] - [0, join, 10]).min(axis=1) > 0.3
    assert_allclose(result.data[0, inner] - 1e4, np.sin(2 * np.pi * 30 * times[inner]), atol=1e-3)


def test_references(rng):
    data = rng.standard_normal((4, 50))
    signal = make(data, names=["Fz", "Cz", "M1", "M2"], bad=["Cz"])
    assert_allclose(apply(signal, {"reference": "average"}).data, data - data[[0, 2, 3]].mean(axis=0))
    assert_allclose(apply(signal, {"reference": ["m1", "M2"]}).data, data - data[2:].mean(axis=0))
    assert_allclose(apply(signal, {"reference": "M2"}).data, data[:3] - data[3])
    restored = apply(signal, {"reference": {"to": "average", "restore": "FCz"}})
    assert_allclose(restored.data[-1], -data[[0, 2, 3]].sum(axis=0) / 4)
    with pytest.raises(CingulumError, match="'Cz' is marked as bad"):
        apply(signal, {"reference": "Cz"})


def test_bipolar_pairs(rng):
    data = rng.standard_normal((4, 50))
    result = apply(make(data, names=["A1", "A2", "A3", "B"], bad=["A3"]), {"bipolar": [["A1", "A2"], ["A2", "A3"]]})
    assert [(c.name, c.bad) for c in result.channels] == [("A1-A2", False), ("A2-A3", True), ("B", False)]
    assert_allclose(result.data, [data[0] - data[1], data[1] - data[2], data[3]])


def test_csd_of_a_spherical_harmonic_follows_the_closed_form():
    positions = mne.channels.make_standard_montage("biosemi128", head_size=0.09).get_positions()["ch_pos"]
    channels = tuple(Channel(name, "eeg", position=tuple(at + 0.01)) for name, at in positions.items())
    x, y, z = np.array(list(positions.values())).T / 0.09
    result = apply(Signal(1e-5 * (x * y + 3)[:, None], 100, channels), {"csd": {"smoothing": 1e-9}})
    # Minus the Laplacian of a harmonic of degree n is n (n + 1) / r² times the harmonic.
    assert_allclose(result.data[z > 0, 0], 1e-5 * 6 / 0.09**2 * (x * y)[z > 0], atol=1e-4)
    assert result.channels[0].unit == "V/m²"


@pytest.mark.filterwarnings("ignore:interpolated")
def test_a_bad_channel_is_rebuilt_from_a_smooth_field_for_its_subject_only():
    field = sensor_positions(make(np.zeros((19, 1))).channels) @ np.array([[1, 0], [2, -1], [3, 1]])
    broken = field.copy()
    broken[CAP.index("C3")] = 99
    step = {"subjects": {"sub-01": ["c3"], "02": ["Cz"]}}
    assert [c.name for c in apply(make(broken), {"bad_channels": step}).channels if c.bad] == ["C3"]
    result = apply(make(broken), {"bad_channels": step | {"interpolate": True}})
    assert_allclose(result.data, field, atol=0.025)
    assert not any(channel.bad for channel in result.channels)


def test_csd_names_the_channels_without_a_position():
    with pytest.raises(CingulumError, match="no position for E1"):
        apply(make(np.zeros((19, 5)), names=["E1", *CAP[1:]]), "csd")


def test_neighbours_on_a_10_20_cap():
    pairs = {
        frozenset(CAP[i] for i in pair) for pair in neighbour_pairs(sensor_positions(make(np.zeros((19, 1))).channels))
    }
    assert {frozenset(("Cz", other)) for other in ("Fz", "Pz", "C3", "C4")} <= pairs
    assert not {frozenset(pair) for pair in [("Fz", "Pz"), ("C3", "C4"), ("T7", "T8"), ("Fp1", "O1")]} & pairs


def test_neighbouring_contacts_are_paired_along_each_shaft(rng):
    names = ["A10", "A9", "A'1", "A'2", "A'3", "A'4", "B1", "B3"]
    channels = [
        Channel(name, "seeg", name == "A'3", (index, 0, 0), columns=(("region", name[0]), ("depth", name)))
        for index, name in enumerate(names)
    ]
    data = rng.standard_normal((9, 20))
    result = apply(Signal(data, 100, (*channels, Channel("ECG1", "ecg"))), {"bipolar": {"neighbours": True}})
    expected = {"A9-A10": False, "A'1-A'2": False, "A'2-A'3": True, "A'3-A'4": True, "ECG1": False}
    assert {channel.name: channel.bad for channel in result.channels} == expected
    assert_allclose(result.data[:2], [data[1] - data[0], data[2] - data[3]])
    assert (result.channels[0].position, result.channels[0].columns) == (
        (0.5, 0, 0),
        (("region", "A"), ("anode", "A9"), ("cathode", "A10")),
    )
    assert [c.name for c in apply(result, {"pick": {"pattern": "A'*"}}).channels] == list(expected)[1:4]
    marked = apply(Signal(data[:8], 100, tuple(channels)), {"bad_channels": {"where": "region == 'B'"}})
    assert [channel.name for channel in marked.channels if channel.bad] == ["A'3", "B1", "B3"]


def test_the_envelope_is_the_mean_of_its_sub_bands_in_percent():
    slow = wave(0.5, 512)
    weak = 5 * wave(48, 512) + (1 + 0.5 * slow) * wave(85, 512) + 1e3 * wave(5, 512)
    two = apply(make([weak, 0 * weak], 512, bad=["Fp2"]), {"envelope": {"band": [40, 100], "width": 30, "rate": 64}})
    assert (two.rate, two.channels[0].unit) == (64, "%")
    assert_allclose(two.data[0, 128:-128], 100 + 25 * wave(0.5, 64)[128:-128], atol=1.5)


def test_bad_spans_do_not_count_in_the_envelopes_mean():
    data = wave(20) * np.where(np.abs(np.arange(6000) - 3000) < 200, 50, 1)
    result = apply(replace(make([data]), bad_spans=((13, 17, "BAD"),)), {"envelope": [15, 25]})
    assert_allclose(result.data[0, 500:2000], 100, atol=0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_heart_rate_follows_planted_intervals_and_marks_a_missed_beat(rng, sign):
    times = np.arange(120 * 256) / 256
    ecg = electrocardiogram(0.8 + 0.1 * np.sin(2 * np.pi * times / 30), 256)
    ecg[np.abs(times - 60) < 0.6] = 0
    signal = Signal(1e-3 * (sign * ecg + 0.02 * rng.standard_normal(len(ecg)))[None], 256, (Channel("EKG", "ecg"),))
    with pytest.warns(CingulumWarning, match="intervals are implausible"):
        result = apply(signal, "heart_rate")
    good, at = ~result.in_bad_span(), np.arange(120 * 16) / 16
    assert_allclose(result.data[0, good], 60 / (0.8 + 0.1 * np.sin(2 * np.pi * at[good] / 30)), atol=0.7)
    assert not good[60 * 16]
    assert good.mean() > 0.93


def test_a_grids_rows_are_not_paired_across_its_edge():
    channels = tuple(Channel(f"G{n + 1}", "ecog", position=(0.01 * (n % 4), 0.01 * (n // 4), 0.05)) for n in range(8))
    with pytest.warns(CingulumWarning, match="G4-G5: the contacts are too far apart"):
        result = apply(Signal(np.zeros((8, 5)), 100, channels), {"bipolar": {"neighbours": True}})
    assert [channel.name for channel in result.channels] == [f"G{n}-G{n + 1}" for n in (1, 2, 3, 5, 6, 7)]


def test_a_shaft_may_change_its_clinical_prefix():
    channels = tuple(Channel(name, "seeg") for name in ("EEG A1-Ref", "EEG A2-Ref", "POL A3"))
    paired = SignalSettings(steps=[{"bipolar": {"neighbours": True}}]).apply(Signal(np.eye(3), 100, channels))
    assert [channel.name for channel in paired.channels] == ["EEG A1-Ref-EEG A2-Ref", "EEG A2-Ref-POL A3"]


@pytest.mark.parametrize("form", ["POL {}-Ref", "EEG {}-REF", "{}_ref", "{}-Org", "POL {}"])
def test_clinical_names_are_paired_along_their_shafts(form):
    names = [form.format(contact) for contact in ("LA1", "LA2", "LA3", "RB9", "RB10")]
    signal = Signal(np.arange(5.0)[:, None] ** 2, 100, tuple(Channel(name, "seeg") for name in names))
    paired = SignalSettings(steps=[{"bipolar": {"neighbours": True}}]).apply(signal)
    assert [channel.name for channel in paired.channels] == [f"{names[n]}-{names[n + 1]}" for n in (0, 1, 3)]
    assert_allclose(paired.data[:, 0], [-1, -3, -7])


@pytest.mark.parametrize(
    ("edges", "band"), [({"highpass": 0.5}, 0.5), ({"highpass": 12}, 3), ({"lowpass": 6}, 2), ({"lowpass": 40}, 10)]
)
def test_the_methods_text_gives_the_fir_filter_that_mne_designs(edges, band):
    (step,) = SignalSettings(steps=[{"filter": edges}]).steps
    assert f"window of {3.3 / band:.3g} s; transition band {band} Hz at" in step.describe()
    taps = mne.filter.create_filter(None, 500, edges.get("highpass"), edges.get("lowpass"), verbose="error")
    assert len(taps) == pytest.approx(3.3 / band * 500, abs=2)
