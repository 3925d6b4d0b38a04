"""Head models, inverse filters and regions, on simulated dipoles."""

import json
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cingulum import CingulumError
from cingulum.analyses.estimation import Estimation
from cingulum.analyses.result import analyse
from cingulum.analyses.subject_data import SubjectData
from cingulum.data.channels import UNKNOWN_AXES, Channel
from cingulum.data.cortex import VERTICES, grid_vertices, surface
from cingulum.data.scalp import head_centre, sensor_positions
from cingulum.data.signals import Signal
from cingulum.simulate.heads import biosemi_cap, ctf_header, magnetic_fields, scattered
from cingulum.source.anatomy import Anatomy
from cingulum.source.forward import eeg_forward, meg_forward, meg_sensors
from cingulum.source.inverse import eloreta, projector
from cingulum.source.localising import Sources, localise
from trials import analysis_of, epochs_of, group_stats

POINTS, PLACE = 800, np.array([[-0.05, -0.023, 0.011]])
AROUND = {"sphere": {"centre": [-50, -23, 11], "radius": 15}}
CAP = tuple(Channel(name, "eeg") for name in biosemi_cap())


@cache
def header(shift=0.0):
    return ctf_header(200.0, np.array([0, shift, 0]), {}, np.zeros((274, 3)))


def coils(every=3):
    return tuple(Channel(name, "mag") for name in header()["ch_names"][:274:every])


def in_source_space(data, channels, first, *, headers=(None,), runs=None, anatomy=None, **settings):
    epochs = epochs_of(data, first, channels=channels, rate=200.0).epochs
    info = replace(epochs.info, datatype="meg" if headers[0] else "eeg")
    epochs = replace(epochs, info=info, run=epochs.run if runs is None else runs)
    signals = [Signal(np.empty((len(channels), 0)), 200.0, channels, name="a run", header=each) for each in headers]
    stored = localise(Sources(epochs="e", **{"points": POINTS} | settings), epochs, anatomy or Anatomy(), signals)
    return SubjectData(epochs.projected(stored)), stored


def test_the_grid_is_even_and_on_nilearns_cortex():
    from nilearn.datasets import load_fsaverage

    assert_allclose(1000 * surface()[0][VERTICES:], load_fsaverage()["white_matter"].parts["right"].coordinates)
    points = surface()[0][grid_vertices(POINTS)]
    nearest = np.sort(np.linalg.norm(points[:, None] - points, axis=-1), axis=1)[:, 1]
    assert np.linalg.norm(surface()[0][::7, None] - points, axis=-1).min(axis=1).max() <= nearest.min()


def eloreta_of_mne(forward, noise, regularization):
    identity = mne.EvokedArray(np.eye(len(forward.sensors)), forward.info, verbose="error")
    if "eeg" in identity:
        identity.set_eeg_reference(projection=True, verbose="error")
    covariance = mne.make_ad_hoc_cov(identity.info, verbose="error")
    if noise is not None:
        covariance = mne.Covariance(noise, identity.ch_names, [], [], 1000, verbose="error")
    settings = {"loose": 1.0, "depth": None, "rank": "info", "verbose": "error"}
    operator = mne.minimum_norm.make_inverse_operator(identity.info, forward.model, covariance, **settings)
    estimate = mne.minimum_norm.apply_inverse(identity, operator, regularization, "eLORETA", "vector", verbose="error")
    return forward.rotation @ estimate.data


@pytest.mark.parametrize("datatype", ["meg", "projected meg", "eeg"])
def test_eloreta_is_that_of_mne(datatype, rng):
    points = Anatomy().grid(POINTS)[0][::8]
    own = header().copy()
    if datatype == "projected meg":
        vector = {"nrow": 1, "ncol": 274, "row_names": None, "col_names": own["ch_names"][:274]}
        own["projs"].append(mne.Projection(data=vector | {"data": rng.standard_normal((1, 274))}, active=True))
    is_eeg = datatype == "eeg"
    forward = eeg_forward(CAP, Anatomy(), points) if is_eeg else meg_forward(own, None, coils(), Anatomy(), points)
    coloured = np.cov(rng.standard_normal((len(forward.sensors), 300))) * (1e-12 if is_eeg else 1e-27)
    for noise, regularization in ((None, 0.05), (coloured, 0.001)):
        expected = eloreta_of_mne(forward, noise, regularization)
        assert_allclose(eloreta(forward, noise, regularization), expected, rtol=0, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("datatype", ["meg", "eeg"])
def test_eloreta_finds_a_dipole_exactly_without_noise_and_nearly_off_the_grid_with_it(datatype, rng):
    def solved(points):
        return (
            meg_forward(header(), None, coils(), Anatomy(), points)
            if datatype == "meg"
            else eeg_forward(CAP, Anatomy(), points)
        )

    forward = solved(Anatomy().grid(POINTS)[0])
    filters = eloreta(forward, None, 0.05)

    def peaks(fields):
        return np.linalg.norm(filters @ fields, axis=1).argmax(axis=0)

    on_grid = np.vecdot(forward.leadfield, scattered(POINTS, rng)[1])
    assert (peaks(on_grid) == np.arange(POINTS)).all()

    places, orientations = scattered(200, rng)
    other = solved(places + rng.normal(0, 0.0005, places.shape))
    fields = np.vecdot(other.leadfield, orientations)
    # An evoked response: noise with a tenth of its amplitude, half from the sensors and half from the brain.
    noise = on_grid @ rng.standard_normal((POINTS, 200))
    noise = noise / noise.std(axis=0) + rng.standard_normal(noise.shape)
    errors = np.linalg.norm(forward.points[peaks(fields + 0.07 * fields.std(axis=0) * noise)] - other.points, axis=1)
    assert np.quantile(errors, 0.9) < 0.015


@pytest.mark.parametrize("inverse", ["eloreta", "lcmv", "region_beamformer"])
@pytest.mark.parametrize("datatype", ["meg", "eeg"])
def test_regions_are_nodes_that_follow_their_sources(inverse, datatype, rng):
    """The sources lie on the grid, since a beamformer cancels a strong source that its coarse grid misses."""
    grid, channels = Anatomy().grid(400)[0], coils() if datatype == "meg" else CAP
    places = np.array([grid[np.linalg.norm(grid - at, axis=1).argmin()] for at in (PLACE, [0.04, 0.02, 0.045])])
    if datatype == "meg":
        fields = magnetic_fields(header(), places, np.array([[0, 0, 1], [0, 1, 0]]))[::3]
    else:
        fields = np.vecdot(eeg_forward(CAP, Anatomy(), places).leadfield, places - head_centre())
    sources = rng.standard_normal((30, 2, 100))
    sources[:, 1] += 0.6 * np.roll(sources[:, 0], 2, axis=-1)
    data = fields / fields.std(axis=0) @ sources + 0.7 * rng.standard_normal((30, len(channels), 100))
    subject_data, _ = in_source_space(
        1e-12 * data, channels, 15, headers=[header() if datatype == "meg" else None], inverse=inverse, points=400
    )
    nodes = {
        name: {"sphere": {"centre": (1000 * at).tolist(), "radius": 18}}
        for name, at in zip(("first", "second"), places, strict=True)
    }
    course = analyse(analysis_of("erp", sources="s", nodes=nodes), subject_data).erp.sel(condition="x")
    r = np.diag(np.corrcoef(course, sources[:15].mean(axis=0))[:2, 2:])
    assert (abs(r) > 0.9).all()
    assert datatype == "meg" or (r > 0).all()
    gc = analyse(analysis_of("mvar", sources="s", nodes=nodes, order=3), subject_data).gc
    assert gc.sel(source="first", target="second").min() > 10 * gc.sel(source="second", target="first").max()


def test_signs_are_aligned_by_anatomy_before_a_region_is_averaged(rng):
    grid, normals = Anatomy().grid(POINTS)
    normals = normals[np.linalg.norm(grid - PLACE, axis=1) <= 0.015]
    main_axis = np.linalg.svd(normals)[2][:1]  # as MNE's mean_flip
    data = np.vecdot(eeg_forward(CAP, Anatomy(), PLACE).leadfield, main_axis) * rng.standard_normal((10, 1, 50))
    subject_data, _ = in_source_space(data, CAP, 5, orientation="normal")
    nodes = {"whole": AROUND, "point": AROUND | {"combine": "none"}}
    course = analyse(analysis_of("erp", sources="s", nodes=nodes), subject_data).erp[0]
    points = course.drop_sel(node="whole")
    assert points[:, 0].min() < 0 < points[:, 0].max()
    flipped = np.sign(normals @ main_axis[0]) @ points.to_numpy() / len(normals)
    assert_allclose(abs(course.sel(node="whole")), abs(flipped), rtol=1e-6)
    assert (abs(flipped) > 0.9 * abs(points).mean("node")).all()


@pytest.mark.parametrize("inverse", ["eloreta", "lcmv", "region_beamformer"])
@pytest.mark.parametrize("orientation", ["normal", "power"])
def test_one_dipole_has_one_sign_whatever_the_background(inverse, orientation):
    grid, normals = Anatomy().grid(400)
    nearest = np.linalg.norm(grid - [-0.038, -0.022, 0.055], axis=1).argmin()
    leadfield = eeg_forward(CAP, Anatomy(), grid).leadfield
    field, wave = leadfield[:, nearest] @ normals[nearest], np.hanning(50) - 0.5
    region = {"motor": {"sphere": {"centre": (1000 * grid[nearest]).tolist(), "radius": 20}}}
    sizes = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        mixing = leadfield.reshape(len(CAP), -1) * rng.lognormal(0, 0.7, 1200)
        background = mixing @ rng.standard_normal((100, 1200, 50))
        data = background / background.std() + 2 * np.outer(field / field.std(), wave)
        data += 0.2 * rng.standard_normal(data.shape)
        subject_data, _ = in_source_space(1e-6 * data, CAP, 90, points=400, inverse=inverse, orientation=orientation)
        sizes.append(analyse(analysis_of("erp", sources="s", nodes=region), subject_data).erp[0, 0].to_numpy() @ wave)
    assert abs(np.sign(sizes).sum()) == 6


def test_the_evoked_ratio_of_noise_is_one_and_seldom_over_three(rng):
    settings = {"sources": "s", "freq": 40, "window": [0.2, 0.3], "noise": [0.0, 0.1], "measures": "evoked_ratio"}
    subject_data, _ = in_source_space(rng.standard_normal((400, len(CAP), 60)), CAP, 200, points=100)
    weights = np.repeat(np.eye(10), 40, axis=1) / 40
    ratios = Estimation(analysis_of("cortex", **settings), subject_data)(weights)["evoked_ratio"]
    assert ratios.mean() == pytest.approx(1, abs=0.15)
    assert (ratios > 3).mean() < 0.05


def test_runs_share_filters_only_if_they_share_their_leadfield(rng):
    projected = header().copy()
    vector = {"nrow": 1, "ncol": 92, "row_names": None, "col_names": [coil.name for coil in coils()]}
    vector["data"] = rng.standard_normal((1, 92))
    projected["projs"].append(mne.Projection(data=vector, active=True, desc="heart"))
    data, runs = 1e-13 * rng.standard_normal((12, 92, 40)), np.repeat([0, 1, 2], 4)
    _, stored = in_source_space(data, coils(), 6, headers=[header(), projected, header()], runs=runs, points=60)
    assert list(stored.run_position) == [0, 1, 0]

    placed = tuple(
        replace(c, position=tuple(at), space="head") for c, at in zip(CAP, sensor_positions(CAP), strict=True)
    )
    shifted = (replace(placed[0], position=tuple(np.add(placed[0].position, [0.008, 0, 0]))), *placed[1:])
    epochs = replace(epochs_of(data[:, : len(CAP)], 6, channels=placed).epochs, run=runs)
    signals = [Signal(np.empty((len(CAP), 0)), 100.0, each) for each in (placed, shifted, placed)]
    stored = localise(Sources(epochs="e", points=60), epochs, Anatomy(), signals)
    assert list(stored.run_position) == [0, 1, 0]
    assert 0.004 < np.linalg.norm(np.diff(stored.sensor_position[:, 0], axis=0)) < 0.009


def test_sources_refuse_positions_whose_axes_nobody_knows():
    cap = [replace(c, position=tuple(at), space=UNKNOWN_AXES) for c, at in zip(CAP, sensor_positions(CAP), strict=True)]
    with pytest.raises(CingulumError, match="EEGCoordinateSystemDescription"):
        eeg_forward(cap, Anatomy(), PLACE)


def test_each_head_position_has_its_own_leadfield_and_maps_follow_the_papers_equations(rng):
    headers, runs = [header(), header(0.012), header()], np.repeat([0, 1, 2], [10, 10, 4])
    fields = np.array([magnetic_fields(each, PLACE, np.array([[0, 0, 1]]))[::3] for each in headers])[runs]
    burst = np.cos(2 * np.pi * 40 * np.arange(60) / 200) * (np.arange(60) >= 30)
    data = 1e-8 * fields * burst + 2e-15 * rng.standard_normal((24, len(coils()), 60))
    subject_data, stored = in_source_space(data, coils(), 10, headers=headers, runs=runs)
    assert list(stored.run_position) == [0, 1, 0]
    settings = {"sources": "s", "freq": 40, "window": [0.2, 0.25], "noise": [0.05, 0.1], "seed": AROUND}
    settings["measures"] = ["power", "evoked_ratio", "lagged_coherence", "lagged_induced"]
    result = analyse(analysis_of("cortex", **settings), subject_data)
    peaks = stored.point_position.to_numpy()[result.power.argmax("node")]
    assert (peaks[0] == peaks[1]).all()
    assert np.linalg.norm(peaks[0] - PLACE) < 0.015

    def dipoles(start):
        part, taper = data[:10, :, start : start + 10], np.hanning(11)[:-1]
        z = (part - part.mean(axis=-1, keepdims=True)) @ (taper * np.exp(-2j * np.pi * 0.2 * np.arange(10)))
        return np.einsum("pas,ts->tpa", stored["filter"][0], z)

    def largest(z):
        return np.linalg.eigvalsh(np.einsum("tpa,tpb->pab", z, z.conj()).real / len(z))[:, -1]

    own = result.sel(condition="x")
    evoked, noise = (abs(dipoles(40).mean(axis=0)) ** 2).sum(axis=-1), (abs(dipoles(10)) ** 2).mean(axis=0).sum(axis=-1)
    assert_allclose(own.evoked_ratio, evoked / (noise / 10))
    assert_allclose(own.power / largest(dipoles(40)), float(own.power[0]) / largest(dipoles(40))[0])
    regions = analyse(
        analysis_of("cortex", nodes={"seed": AROUND, "right": {"where": "hemisphere == 'R'"}}, **settings), subject_data
    )
    seed, right = (
        np.isin(result.node, each) for each in map(json.loads(regions.attrs["nodes"]).get, ("seed", "right"))
    )
    z = np.vecdot(stored.orientation.to_numpy(), dipoles(40))
    induced = z - z.mean(axis=0)
    induced /= np.linalg.norm(induced, axis=0)
    coherency = induced[:, seed].T @ induced[:, right].conj()
    expected = (coherency.imag**2 / (1 - coherency.real**2)).mean()
    assert_allclose(regions.lagged_induced.sel(condition="x", node="right"), expected)
    z /= np.linalg.norm(z, axis=0)
    coherency = z[:, seed].T @ z[:, right].conj()
    assert_allclose(
        regions.lagged_coherence.sel(condition="x", node="right"), (coherency.imag**2 / (1 - coherency.real**2)).mean()
    )


def write_freesurfer(folder, scale):
    """The template, scaled and moved, with its vertices in another order."""
    order, move = np.random.default_rng(0).permutation(VERTICES), np.array([0.004, 0.02, -0.01])
    for name in ("surf", "bem"):
        (folder / name).mkdir(parents=True)
    for index, side in enumerate(("lh", "rh")):
        triangles = np.argsort(order)[np.split(surface()[1], 2)[index] - index * VERTICES]
        for kind, points in (("white", scale * surface()[0] + move), ("sphere.reg", surface("sphere")[0])):
            mne.write_surface(folder / f"surf/{side}.{kind}", 1000 * np.split(points, 2)[index][order], triangles)
    (skull,) = mne.read_bem_surfaces(f"{mne.__path__[0]}/data/fsaverage/fsaverage-inner_skull-bem.fif", verbose="error")
    mne.write_surface(folder / "bem/inner_skull.surf", 1000 * (scale * skull["rr"] + move), skull["tris"])
    transform = mne.transforms.translation(*move) @ Anatomy().head_to_mri()["trans"]
    mne.write_trans(folder / f"bem/{folder.name}-trans.fif", mne.Transform("head", "mri", transform))
    return scale * PLACE + move


def test_own_anatomy_and_the_template_meet_in_one_group_result(tmp_path, rng):
    place, subjects = write_freesurfer(tmp_path / "sub-01", 0.9), []
    for label, at in (("01", place), ("02", PLACE)):
        anatomy = Anatomy.of(str(tmp_path), label, "meg")
        field = meg_forward(header(), None, coils(), anatomy, at).leadfield[..., 2]
        data = 1e-8 * field * rng.standard_normal((20, 1, 40)) * np.repeat([2, 1], 10)[:, None, None]
        subject_data, stored = in_source_space(
            data + 2e-15 * rng.standard_normal(data.shape), coils(), 10, headers=[header()], anatomy=anatomy
        )
        assert stored.attrs["anatomy"] == ("own" if label == "01" else "template")
        subjects.append(subject_data)
    found = group_stats(
        subjects,
        analysis_of("cortex", sources="s", freq=40, window=[0, 0.2]),
        "power",
        scheme="trials",
        permutations=99,
    )
    assert (found.n_subjects == 2).all()
    for peak in found.subject_effect.argmax("node").to_numpy():
        assert np.linalg.norm(surface()[0][grid_vertices(POINTS)[peak]] - PLACE) < 0.015
        assert found.finding[peak] == 1
    (tmp_path / "sub-01/surf/rh.white").unlink()
    with pytest.raises(CingulumError, match=r"lacks surf/rh.white. Add them"):
        Anatomy.of(str(tmp_path), "01", "meg")


@pytest.mark.parametrize(
    ("shift", "message"),
    [
        (-0.06, r"outside the helmet: \d+ sensors lie inside it"),
        (0.08, "outside the helmet: the sensors are typically"),
    ],
)
def test_a_head_outside_the_helmet(shift, message):
    with pytest.raises(CingulumError, match=message):
        meg_sensors(ctf_header(200.0, np.array([0, 0, shift]), {}, np.zeros((274, 3))), coils(), Anatomy())


def test_missing_fiducials_positions_and_grid_points(rng):
    bare = mne.channels.read_meg_canonical_info("ctf275")
    with pytest.raises(CingulumError, match="no fiducials, or no position of the head"):
        meg_sensors(bare, coils(), Anatomy())
    data = rng.standard_normal((6, 64, 20))
    with pytest.raises(CingulumError, match="there is no position for E1"):
        in_source_space(data, (Channel("E1", "eeg"), *CAP[1:]), 3)
    subject_data, _ = in_source_space(data, CAP, 3, points=50)
    with pytest.raises(CingulumError, match=r"nodes.deep: no grid point lies in this region"):
        analyse(
            analysis_of("erp", sources="s", nodes={"deep": {"sphere": {"centre": [0, -20, -40], "radius": 5}}}),
            subject_data,
        )


def test_an_unchanged_source_has_equal_power_in_runs_that_differ_elsewhere(rng):
    headers, runs = [header(), header(0.002)], np.repeat([0, 1], 20)
    places, across = np.vstack([PLACE, PLACE * [-1, 1, 1]]), np.array([[0, 0, 1]] * 2)
    fields = np.array([magnetic_fields(each, places, across)[::3] for each in headers])[runs]
    courses = np.tile(rng.standard_normal((20, 2, 100)), (2, 1, 1))
    courses[:, 1] *= 5 * runs[:, None]
    data = 1e-8 * fields @ courses + 2e-14 * rng.standard_normal((40, len(coils()), 100))
    subject_data, _ = in_source_space(data, coils(), 20, headers=headers, runs=runs, inverse="lcmv")
    power = analyse(
        analysis_of("morlet", sources="s", nodes={"left": AROUND}, freqs=[40], cycles=3), subject_data
    ).power
    assert 0.7 < power[0].mean() / power[1].mean() < 1.4


def test_a_header_with_maxwell_filtering_keeps_all_sensors_and_only_applied_projectors_count():
    info, names = header().copy(), [coil.name for coil in coils()]
    for active, vector in ((True, np.ones(len(names))), (False, np.arange(len(names)) - 40.0)):
        data = {"col_names": names, "row_names": None, "nrow": 1, "ncol": len(names), "data": vector[None]}
        info["projs"].append(mne.Projection(data=data, active=active, desc=str(active)))
    sss = {"in_order": 3, "components": np.ones(15, int), "nfree": 15}
    info["proc_history"].append({"max_info": {"sss_info": sss}})
    forward = meg_forward(info, None, coils(), Anatomy(), Anatomy().grid(100)[0])
    assert_allclose(projector(forward), np.eye(len(names)) - 1 / len(names), atol=1e-12)
    filters = eloreta(forward, None, 0.05).reshape(-1, len(names))
    assert np.linalg.matrix_rank(filters, rtol=1e-9) == len(names) - 1
