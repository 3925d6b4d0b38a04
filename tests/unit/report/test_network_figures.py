"""A figure of pairs must put each value at its own pair, and each arrowhead at its target."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from cingulum.data.channels import Channel
from cingulum.report.figures import network
from cingulum.report.figures.node_order import ordered

SENSORS = ["O2", "Cz", "T7", "FP1", "PO3", "FC4", "CP1", "Fz"]
SCALP = {channel.key: channel for channel in (Channel(name, "eeg") for name in SENSORS)}
REGIONS = {
    name: Channel(name, "region", position=(x, y, 0.02), columns=(("lobe", lobe),))
    for name, x, y, lobe in [
        ("a", 0.03, -0.08, "occipital"),
        ("b", -0.03, 0.02, "frontal"),
        ("c", 0.04, 0.04, "frontal"),
        ("d", -0.02, -0.07, "occipital"),
        ("e", -0.04, 0.05, "frontal"),
    ]
}


def stats_with(names, link, size, mirror=""):
    effect = xr.DataArray(np.where(np.eye(len(names)), np.nan, 0), {"source": names, "target": names})
    effect.loc[link] = size
    found = abs(effect) > 0
    variables = {"effect": effect.assign_attrs(units="nats"), "statistic": effect, "p": 1 - 0.99 * found}
    attrs = {"mirror": mirror, "measure": "flow", "effect": "x − y", "direction_names": ["x > y", "x < y"]}
    return xr.Dataset(variables | {"finding": found.astype(int)}, attrs=attrs)


@pytest.fixture
def plots_of():
    """The first plot of each of a test's figures."""

    def plots(stats, sites):
        drawn = []
        for picture in network.network_pictures(stats, sites, 0.05):
            figure = Figure((picture.width, picture.height), layout="constrained")
            picture.draw(figure)
            drawn.append(figure.axes[0])
        return drawn

    return plots


def pointed_at(plot):
    """The text nearest to the tip of the one arrow, which no text may cover."""
    (heads,) = (each for each in plot.collections if isinstance(each, PolyCollection))
    (head,) = heads.get_paths()
    assert all(text.get_zorder() < heads.get_zorder() for text in plot.texts)
    texts = [text for text in plot.texts if text.get_transform() == plot.transData]
    return min(texts, key=lambda text: np.linalg.norm(head.vertices[0] - text.get_position())).get_text()


def test_sensors_are_ordered_by_side_and_from_front_to_back():
    nodes = ordered(SENSORS, SCALP)
    assert [node.name for node in nodes] == ["FP1", "T7", "CP1", "PO3", "Fz", "Cz", "FC4", "O2"]
    assert [node.lobe for node in nodes[:4]] == ["frontal", "temporal", "parietal", "occipital"]


def test_regions_are_ordered_by_hemisphere_and_lobe_and_unknown_nodes_stay():
    assert [node.name for node in ordered(list(REGIONS), REGIONS)] == list("ebdca")
    assert [node.name for node in ordered(list("cab"), {})] == list("cab")


def test_the_matrix_the_circle_and_the_head_show_the_same_link(plots_of):
    matrix, circle, head = plots_of(stats_with(SENSORS, ("O2", "T7"), 0.3), SCALP)
    ((row, column),) = np.argwhere(matrix.images[0].get_array().filled(0) == 0.3)
    assert (matrix.get_yticklabels()[row].get_text(), matrix.get_xticklabels()[column].get_text()) == ("O2", "T7")
    assert matrix.lines[0].get_xydata().tolist() == [[column, row]]
    assert pointed_at(circle) == pointed_at(head) == "T7"
    for plot in (circle, head):
        assert next(text for text in plot.texts if text.get_text() == "T7").get_position()[0] < 0


def test_regions_lie_at_their_millimetres_in_the_glass_brain(plots_of):
    *_, above = plots_of(stats_with(list(REGIONS), ("a", "e"), -0.3), REGIONS)
    assert above.get_title() == "x < y"
    assert pointed_at(above) == "2"
    assert above.figure.axes[2].texts[0].get_text() == "1 a\n2 e"
    assert above.texts[1].get_position() == pytest.approx((-40, 50))


def test_a_negative_lead_turns_its_arrow(plots_of):
    (plain,) = plots_of(stats_with(["a", "b", "c"], ("a", "b"), -0.3), {})
    (net,) = plots_of(stats_with(["a", "b", "c"], ("a", "b"), -0.3, "opposite"), {})
    assert (pointed_at(plain), pointed_at(net)) == ("b", "a")


def test_two_nodes_get_no_figure_of_a_network(plots_of):
    assert plots_of(stats_with(["a", "b"], ("a", "b"), 0.3), {}) == []
