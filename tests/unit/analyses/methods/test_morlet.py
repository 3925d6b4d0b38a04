import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from numpy.testing import assert_allclose

from cingulum.analyses.estimation import Estimation
from cingulum.analyses.result import analyse
from systems import DING_DIRECT, draw
from trials import analysis_of, epochs_of

WAVELETS = {"freqs": [10, 20], "cycles": [3, 5], "decimate": 3}


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 24, 100, rng) * [[1], [7], [0.2]] + np.sin(np.arange(100) / 5)


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


def test_morlet_measures_agree_with_mne(data):
    result = run("morlet", epochs_of(data, 9), crop=[0.3, 0.7], **WAVELETS).sel(condition="x")

    def theirs(trials, output="avg_power"):
        return tfr_array_morlet(trials, 100, [10, 20], [3, 5], decim=3, output=output)[..., 10:24]

    evoked = data[:9].mean(axis=0, keepdims=True)
    assert_allclose(result.time, np.arange(30, 70, 3) / 100)
    assert_allclose(result.power, theirs(data[:9]))
    assert_allclose(result.evoked_power, theirs(evoked))
    assert_allclose(result.induced_power, theirs(data[:9] - evoked))
    assert_allclose(result.induced_power, result.power - result.evoked_power)
    assert_allclose(result.itc, theirs(data[:9], "itc"))


def test_induced_power_is_centred_again_in_each_draw(data):
    analysis, epochs = analysis_of("morlet", measures=["induced_power"], **WAVELETS), epochs_of(data, 9)
    drawn = Estimation(analysis, epochs)(np.eye(24)[None, 5:15].mean(axis=1))
    rest = np.concatenate([part - part.mean(axis=0) for part in (data[:9], data[9:])])[5:15]
    expected = tfr_array_morlet(rest - rest.mean(axis=0), 100, [10, 20], [3, 5], decim=3, output="avg_power")
    assert_allclose(drawn["induced_power"][0], expected)


def test_offsets_that_would_leak_into_wavelets_get_a_warning(rng):
    with pytest.warns(match="large offsets leak"):
        run("morlet", epochs_of(500 + rng.standard_normal((4, 2, 200)), 2), freqs=[10])
