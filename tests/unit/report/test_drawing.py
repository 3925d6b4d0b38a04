import base64
import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread

from cingulum.report.content import Picture
from cingulum.report.figures.drawing import drawn, labelled
from cingulum.report.figures.levels import levels_picture
from cingulum.report.figures.subjects import subject_pictures


def test_a_label_beyond_the_edge_widens_the_image():
    def draw(figure):
        figure.text(0.95, 0.5, "a label that would be cut off")
        return ""

    image = drawn(Picture(draw, height=1, width=2))
    pixels = imread(io.BytesIO(base64.b64decode(image.png)))
    assert image.size == (pixels.shape[1], pixels.shape[0])
    assert pixels.shape[1] > 300
    assert pixels[:, 250:, :3].min() < 0.5


def plots_of(picture):
    figure = Figure((picture.width, picture.height), layout="constrained")
    picture.draw(figure)
    figure.draw_without_rendering()
    return figure.axes


def anova_of(cells):
    values = np.arange(len(cells)) + np.array([[-1], [0], [1]])
    return levels_picture(xr.DataArray(values, {"level": cells}, ("subject", "level"), attrs={"units": "dB"}), "power")


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("error − correct", "Error − correct"),
        ("mPFC − insula", "mPFC − insula"),
        ("sub-01", "sub-01"),
        ("total power (error − correct)", "Total power\n(error − correct)"),
    ],
)
def test_a_label_starts_with_a_capital_but_leaves_names_and_differences_whole(name, label):
    assert labelled(name, "", 20) == label


def test_each_cell_of_an_anova_lies_under_its_own_levels():
    plots = plots_of(anova_of(["go, delta", "go, theta", "stop, delta", "stop, theta"]))
    assert [plot.get_title() for plot in plots] == ["Go", "Stop"]
    assert [label.get_text() for label in plots[1].get_xticklabels()] == ["delta", "theta"]
    assert plots[1].containers[0].lines[0].get_ydata().tolist() == [2, 3]


def test_a_comma_in_a_label_is_no_factor():
    (plot,) = plots_of(anova_of(["errors, slow", "errors, fast", "correct"]))
    assert len(plot.get_xticks()) == 3


def test_a_scatter_of_one_cell_is_titled_with_its_correlation():
    variables = {
        "subject_value": ("subject", [1e-6, 3e-6, 2e-6], {"units": "V"}),
        "subject_score": ("subject", [3, 1, 2], {"long_name": "age"}),
        "effect": -0.512,
        "p": 0.3,
        "finding": 0,
    }
    stats = xr.Dataset(variables, {"subject": list("abc")}, {"measure": "mean response", "effect": "Spearman's ρ"})
    (plot,) = plots_of(*subject_pictures(stats))
    assert plot.get_title() == "Spearman's ρ = −0.51, p = 0.3"
    assert (plot.get_xlabel(), plot.get_ylabel()) == ("Age", "Mean response (µV)")
