"""A map of patients, seen through a glass brain."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cingulum.core.errors import collected_warnings
from cingulum.inference.group.brain_maps import BrainMap, nifti_image
from cingulum.report.content import Picture


def draw_brain(counts: xr.Dataset, settings: BrainMap) -> Picture:
    """``counts`` is a map's stored result: the patients with an effect at each voxel, and their contacts."""
    from nilearn.plotting import plot_glass_brain

    def draw(figure: Figure) -> str:
        top = max(counts.attrs["subjects"], 1)
        shown = bool(counts["shown"].any())
        whole = figure.get_figure(root=True)  # Nilearn knows no subfigures
        assert whole
        place = figure.bbox.transformed(whole.transFigure.inverted())
        with collected_warnings():  # an empty map is a result, and the text says so
            view = plot_glass_brain(
                nifti_image(counts) if shown else None,
                figure=whole,
                axes=place.bounds,
                threshold=0.5,
                plot_abs=False,
                cmap="RdBu_r",
                vmin=-top,
                vmax=top,
                colorbar=shown,
                cbar_tick_format="%i",
                resampling_interpolation="nearest",
            )
        if shown:
            whole.axes[-1].set_ylabel("Patients")
        places = counts["contact_position"].to_numpy()
        significant = counts["contact_significant"].to_numpy()
        landmarks = np.reshape(list(settings.landmarks.values()), (-1, 3))
        for points, colour, size, style in (
            (places[~significant], "0.6", 2, {}),
            (places[significant], "black", 10, {"edgecolors": "white", "linewidths": 0.4}),
            (landmarks, "#009E73", 120, {"marker": "P", "edgecolors": "white", "linewidths": 0.6}),
        ):
            if len(points):
                view.add_markers(points, marker_color=colour, marker_size=size, **style)
        marks = f" Green crosses: {', '.join(settings.landmarks)}." if settings.landmarks else ""
        return f"Patients with an increase (red) or a decrease (blue). Dots are contacts, black if significant.{marks}"

    return Picture(draw, 3.6, arrange=False)
