import numpy as np
from mne_connectivity import phase_slope_index
from numpy.testing import assert_allclose

from cingulum.analyses.result import analyse
from trials import analysis_of, epochs_of

WAVELETS = {"freqs": [10, 15, 20], "cycles": 3, "decimate": 5}
THEIR_WAVELETS = {
    "sfreq": 100,
    "mode": "cwt_morlet",
    "cwt_freqs": np.array([10.0, 15, 20]),
    "cwt_n_cycles": 3,
    "verbose": "error",
}


def run(method, epochs, **settings):
    return analyse(analysis_of(method, **settings), epochs)


def test_the_phase_slope_has_the_sign_of_a_delay_and_agrees_with_mne_connectivity(rng):
    data = rng.standard_normal((40, 2, 100))
    data[:, 1] += np.roll(data[:, 0], 2, axis=-1)
    ours = run("slope", epochs_of(data, 20), morlet=WAVELETS, measures=["psi", "psi_z"]).sel(condition="x")
    forward = ours.sel(source="a", target="b")

    def theirs(trials):
        return phase_slope_index(trials, indices=([0], [1]), fmin=9, fmax=21, **THEIR_WAVELETS).get_data()[0, 0, ::5]

    assert_allclose(forward.psi, theirs(data[:20]), atol=1e-7)
    without_each = [theirs(np.delete(data[:20], trial, axis=0)) for trial in range(20)]
    assert_allclose(forward.psi_z, forward.psi / (np.sqrt(19) * np.std(without_each, axis=0)), rtol=1e-5)
    assert forward.psi_z.median() > 2
    assert_allclose(ours.psi.sel(source="b", target="a"), -forward.psi)
