import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum.analyses.result import analyse
from systems import DING_DIRECT, draw
from trials import analysis_of, epochs_of


@pytest.fixture
def data(rng):
    return draw(DING_DIRECT, 24, 100, rng) * [[1], [7], [0.2]] + np.sin(np.arange(100) / 5)


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


def test_behaviour_and_sorted_trials(data):
    times = np.arange(24)[::-1] / 10
    epochs = epochs_of(data, 9, rt=times, outcome=["error", "correct", "correct"] * 8)
    result = run("behaviour", epochs, values={"rt": {"of": "1000 * rt", "units": "ms"}, "errors": "outcome == 'error'"})
    assert_allclose(result.rt, [1900, 700])
    assert_allclose(result.errors, 1 / 3)
    assert result.rt.units == "ms"
    assert_allclose(run("erp", epochs, sort_by="rt").sorted_trials, np.concatenate([data[8::-1], data[:8:-1]]))
