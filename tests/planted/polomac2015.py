"""What `cingulum.simulate.designs.polomac2015` plants."""

import numpy as np

from cingulum.data.cortex import grid_channels
from cingulum.simulate.designs.polomac2015 import PLANTED
from planted.claims import Control, Planted


def grid_points_near(place, millimetres=15, points=2839):
    grid = grid_channels(points, "A·m")
    return [each.name for each in grid if np.linalg.norm(1000 * np.array(each.position) - place) < millimetres]


CINGULATE = {"node": grid_points_near(PLANTED["cingulate"])}
SAME = "The same"
LEAKAGE = "Nothing, but the cingulate leaks"

CLAIMS = [
    Planted("reaction_time", "The hard task takes 0.4 s longer, d = 2.6", "Slower responses"),
    Planted("error_rate", "It brings more errors", "4.5% against 1%"),
    Planted("trial_count", "Not in the paper: so it keeps fewer trials", SAME, sign=-1),
    Planted("response", "Tones evoke gamma at the sensors", "A 40 Hz burst at 55 ms"),
    Planted("response_over_time", "At about 40 Hz and 55 ms", SAME, at={"freq": (33, 47), "time": (0.02, 0.09)}),
    Planted("power", "More in the cingulate in the hard task: 2.6 against 1.4, d = 0.7", "A larger cingulate burst"),
    Planted("power_map", "Its map", SAME, at=CINGULATE, peak=False),
    Planted("power_and_speed", "It is larger in fast subjects, ρ = −0.67", SAME, sign=-1),
    Planted("auditory_power_and_speed", "So is the auditory response, ρ = −0.62", SAME, sign=-1),
    Planted(
        "coupling", "More lagged coupling: 0.060 against 0.049, d = 0.8", "It follows the auditory phase, 6 ms later"
    ),
    Planted("phase_coupling", "In phase alone", SAME),
    Planted("induced_coupling", "Not in the paper: without the evoked responses", SAME),
    Planted("seed_map", "Its map", SAME, at=CINGULATE, peak=False),
    Planted("slope", "The phase slope shows no direction", "The auditory cortices lead"),
    Planted("slope_in_easy", "Nor in the easy task", SAME, instead="slope"),
    Control("control_slope_back", "No lead of the cingulate"),
    Control("control_auditory_power", "The auditory response does not differ", LEAKAGE),
    Control("control_hemisphere", "Nor between the hemispheres", "Equal dipoles, in unequal regions"),
    Control("control_power", "Not in the paper: power in the control regions", LEAKAGE),
    Control("control_posterior_coupling", "No more coupling with the posterior cingulate", LEAKAGE),
    Control("control_visual_coupling", "Nor of the cingulate with the visual cortex"),
    Control("control_speed_in_easy", "No correlation with speed in the easy task"),
    Control("control_head_motion", "Head motion does not differ"),
]
