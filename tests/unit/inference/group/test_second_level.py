"""Tests of the subjects' ranks against zero."""

import numpy as np
import pytest
from scipy import stats

from cingulum.inference.group.findings import findings
from trials import analysis_of, epochs_of, group_stats
from unit.inference.examples import ERP, noise

pytestmark = pytest.mark.filterwarnings("ignore:the smallest corrected p")


def test_flipping_ranks_is_wilcoxons_test(rng):
    data = noise(rng, 9, nodes=1) + 0.1 * (np.arange(20) < 10)[:, None, None]
    found = group_stats(
        [epochs_of(each, 10) for each in data], ERP, "erp", ranks=True, correction="max", average=["time"]
    )
    assert found.p.item() == pytest.approx(stats.wilcoxon(found.subject_effect.to_numpy().ravel()).pvalue)


def test_wilcoxons_direction_comes_from_the_ranks():
    differences = np.append(np.linspace(1.1, 2.5, 15), -40)
    subjects = [epochs_of(np.array([[[value, 1]], [[0, 0]]]), 1) for value in differences]
    result = group_stats(
        subjects, analysis_of("erp"), "erp", correction="fdr", p_values="wilcoxon", select={"time": [0, 0.01]}
    )
    assert [finding.direction for finding in findings(result)] == ["x > y"]
