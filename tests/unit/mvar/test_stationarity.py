import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa import stattools

from cingulum import mvar
from cingulum.mvar.stationarity import adf_critical

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.filterwarnings("ignore")
@given(seeds, st.integers(40, 200), st.integers(1, 6))
def test_kpss_and_adf_agree_with_statsmodels(seed, samples, lags):
    series = np.random.default_rng(seed).standard_normal(samples).cumsum()
    assert mvar.kpss(series, lags) == pytest.approx(stattools.kpss(series, nlags=lags)[0])
    theirs = stattools.adfuller(series, lags, autolag=None)
    assert mvar.adf(series, lags) == pytest.approx(theirs[0])
    assert adf_critical(theirs[3]) == pytest.approx(theirs[4]["5%"], abs=1e-4)
