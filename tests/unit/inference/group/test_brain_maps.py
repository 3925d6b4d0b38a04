"""Maps of patients with significant contacts."""

import gzip

import nibabel
import numpy as np
from numpy.testing import assert_allclose

from cingulum.data.channels import Channel
from cingulum.inference.base import parse_test
from cingulum.inference.group.brain_maps import BrainMap, as_nifti, count_subjects
from cingulum.inference.subject.first_level import run_first_level
from cingulum.store.storage import write_result
from trials import epochs_of
from unit.inference.examples import ERP


def test_maps_count_patients_not_contacts(rng, tmp_path):
    def stats_file(name, effects):
        channels = [
            Channel(f"A{i}", "eeg", False, tuple(np.divide(at, 1000)), "MNI305") for i, at in enumerate(effects)
        ]
        data = rng.standard_normal((40, len(effects), 2))
        data[:20] += 9 * np.array(list(effects.values()))[:, None]
        test = parse_test({"kind": "within", "analysis": "a", "measure": "erp", "contrast": ["x", "y"], "alpha": 1e-6})
        write_result(tmp_path / name, run_first_level(test, ERP, epochs_of(data, 20, channels=channels), rng)[0], {})
        return tmp_path / name

    first = {(30, 15, 0): 1, (33, 15, 0): 1, (30, -60, 0): -1, (30, 15, 60): 1}
    second = {(-30, 15, 0): 1, (30, -60, 0): -1, (30, 15, 60): 1}
    files = {
        "01": [stats_file("1a", first), stats_file("1b", first)],
        "02": [stats_file("2a", second), stats_file("2b", second | {(30, 15, 60): -1})],
    }
    counts = count_subjects(BrainMap(tests=["a", "b"], mirror=True), files)
    assert counts.shown.sel(x=30, y=15, z=0) == 2
    assert counts.shown.sel(x=30, y=-60, z=0) == -2
    assert (counts.increase.sel(x=30, y=15, z=60), counts.shown.sel(x=30, y=15, z=60)) == (1, 0)
    assert (counts.shown == 2).sum() == 171  # the points of a 3 mm grid within 10 mm of one of them
    assert count_subjects(BrainMap(tests=["a", "b"]), files).shown.max() == 0
    image = nibabel.Nifti1Image.from_bytes(gzip.decompress(as_nifti(counts)))
    assert_allclose(
        nibabel.affines.apply_affine(image.affine, np.argwhere(image.get_fdata() == 2)).mean(axis=0), [30, 15, 0]
    )
