import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose

from cingulum.spectral import morlet_transform
from cingulum.spectral.morlet import morlet_power


@given(st.integers(0, 2**32 - 1), st.integers(300, 500), st.integers(1, 9), st.sampled_from([128, 160, 250]))
def test_the_transform_equals_mnes(seed, samples, decimate, rate):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((rng.integers(1, 50), 3, samples)) + 3
    freqs, cycles = rng.uniform(8, 60, 4), rng.uniform(2, 6, 4)
    expected = tfr_array_morlet(data, rate, freqs, cycles, zero_mean=True, decim=decimate)
    assert_allclose(morlet_transform(data, rate, freqs, cycles, decimate), expected, atol=1e-10)
    assert_allclose(morlet_power(data, rate, freqs, cycles, decimate), np.abs(expected) ** 2, atol=1e-9)


def test_a_cosine_gives_its_phase_and_the_closed_form_amplitude():
    rate, freq, cycles = 200, 10.0, 7.0
    phase = 2 * np.pi * freq * np.arange(800) / rate + 0.3
    result = morlet_transform(2 * np.cos(phase), rate, np.array([freq]), cycles)[0, 200:600]
    sigma = cycles / (2 * np.pi * freq) * rate
    assert_allclose(result, 2 * np.sqrt(sigma * np.sqrt(np.pi)) * np.exp(1j * phase[200:600]), rtol=1e-5)
