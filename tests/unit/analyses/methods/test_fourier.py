from mne.time_frequency import psd_array_multitaper
from numpy.testing import assert_allclose

from cingulum.analyses.result import analyse
from trials import analysis_of, epochs_of


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


def test_multitaper_power_agrees_with_mne_and_windows_can_follow_cycles(rng):
    data = rng.standard_normal((8, 2, 100))
    ours = run("fourier", epochs_of(data, 4), freqs=[10, 20], window={"length": 1, "step": 1}, tapers=3).power
    theirs = psd_array_multitaper(data[:4], 100, 10, 20, 4, normalization="full", verbose="error")[0]
    # MNE's tapers are periodic, and weighted by their eigenvalues.
    assert_allclose(ours[0, ..., 0], theirs[..., [0, -1]].mean(axis=0), rtol=0.05)
    tapered = run("fourier", epochs_of(data, 4), freqs=[10, 20], window={"length": 0.4, "step": 0.1}, cycles=4).power
    short = run("fourier", epochs_of(data, 4), freqs=[20], window={"length": 0.2, "step": 0.1}, crop=[0.2, 0.85]).power
    assert_allclose(tapered.sel(freq=[20]), short)
