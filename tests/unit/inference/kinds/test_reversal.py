"""Opposite directions of influence in two conditions."""

import numpy as np

from cingulum.inference.group.findings import findings
from systems import draw, system
from trials import analysis_of, epochs_of, group_stats


def test_a_reversal_needs_opposite_directions(rng):
    forward, back = (system([(1, 1, 1, 0.5), (2, 2, 1, 0.5), (*link, 2, 0.4)], np.eye(2)) for link in ((2, 1), (1, 2)))
    apart = system([(1, 1, 1, 0.5), (2, 2, 1, 0.5)], np.eye(2))
    windows = [(forward, back), (forward, forward), (forward, apart), (back, forward)]
    data = np.concatenate([np.vstack([draw(x, 20, 100, rng), draw(y, 50, 100, rng)]) for x, y in windows], axis=-1)
    analysis = analysis_of("mvar", order=2, window={"length": 1, "step": 1}, measures=["gc_net"])
    result = group_stats([epochs_of(data, 20)], analysis, "gc_net", kind="reversal", alpha=0.01)
    assert list(result.p.sel(source="a", target="b").squeeze() <= 0.01) == [True, False, False, True]
    assert {finding.extents["time"][0]: finding.direction for finding in findings(result)} == {
        0.5: "source leads in x, target in y",
        3.5: "target leads in x, source in y",
    }
    assert "not for its asymmetry" in result.attrs["cautions"]
