"""How subjects' nodes are matched, and which are neighbours."""

import json

import pytest
from numpy.testing import assert_allclose

from cingulum.inference.group.findings import findings
from trials import analysis_of, epochs_of, group_stats

pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")


@pytest.mark.filterwarnings("ignore::cingulum.CingulumWarning")
def test_subjects_meet_by_channel_name_and_each_cell_counts_its_own(rng):
    montages = [["Fz", "Cz", "Oz"], ["OZ", "Cz.", "FZ"], ["Cz", "Fz", "Pz"], ["T7", "T8", "Pz"]]
    data = rng.standard_normal((4, 6, 3, 5))
    subjects = [epochs_of(each, 3, names) for each, names in zip(data, montages, strict=True)]
    result = group_stats(subjects, analysis_of("erp"), "erp", select={"node": ["fz", "oz"]})
    differences = data[:, :3].mean(axis=1) - data[:, 3:].mean(axis=1)
    assert_allclose(result.effect.sel(node="Fz"), differences[[0, 1, 2], [0, 2, 1]].mean(axis=0))
    assert list(result.n_subjects.isel(time=0)) == [3, 2]
    assert json.loads(result.attrs["left_out"]) == {"03": "none of the selected nodes"}


def test_clusters_grow_across_neighbouring_sensors_only(rng):
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
    data = rng.standard_normal((10, 8, 19, 12))
    data[:, :4, [names.index(name) for name in ("Fp1", "Fp2", "O1")], 3:9] += 4
    subjects, select = [epochs_of(each, 4, names) for each in data], {"node": ["Fp1", "Fp2", "O1"]}
    for neighbours, expected in ((True, [["Fp1", "Fp2"], ["O1"]]), (False, [["Fp1"], ["Fp2"], ["O1"]])):
        result = group_stats(subjects, analysis_of("erp"), "erp", select=select, neighbours=neighbours)
        assert sorted(finding.labels["node"] for finding in findings(result)) == expected
