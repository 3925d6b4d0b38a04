"""What `cingulum.simulate.designs.zhang2015` plants."""

from cingulum.simulate.designs.zhang2015 import ACTIVE, POTENTIAL
from planted.claims import Control, Planted

MIDLINE = ["FCz", "Cz", "CPz", "FC1", "FC2", "Fz"]
LATERAL = ["F3", "F4"]
THETA = {"freq": (4, 8), "time": ACTIVE}
DURING = ["at_200", "at_300", "at_400"]
OUTWARDS = {"source": "frontocentral", "target": ["left", "right"]}
INWARDS = {"source": ["left", "right"], "target": "frontocentral"}
SAME = "The same"


def peak(index):
    time, _ = POTENTIAL[index]
    return {"node": "FCz", "time": (time - 0.03, time + 0.03)}


CLAIMS = [
    Planted("potential", "A negative peak at FCz, at 0.24 s", "At 0.24 s", sign=-1, at=peak(0)),
    Planted("potential", "A positive one at 0.33 s", "At 0.33 s", at=peak(1)),
    Planted("topography", "It is frontocentral", "Beneath FCz and CPz", at={"node": MIDLINE, "time": "second"}),
    Planted("source_topography", "Also in the cortex", SAME, at={"node": "FCz", "time": "second"}),
    Planted("spectrogram", "Errors raise theta", "A medial burst, from 0.1 to 0.55 s", at=THETA | {"node": "FCz"}),
    Planted("source_spectrogram", "Also in the cortex", SAME, at=THETA | {"node": "FCz"}),
    Planted("source_bands", "Maps of theta in the cortex", SAME, at={"node": "FCz", "freq": "theta"}),
    Planted(
        "inflow",
        "More theta flows into frontal sites",
        "It flows to F3 and F4",
        at={"node": LATERAL},
        instead="single_flow",
    ),
    Planted("outflow", "More flows out of frontocentral ones", SAME, at={"node": "FCz"}),
    Planted("blocks", "Theta flows from medial to lateral", SAME, at=OUTWARDS | {"freq": "theta", "time": DURING}),
    Planted("dynamics", "Its time course", SAME, at=OUTWARDS | THETA, peak=False),
    Planted("flow", "Not in the paper: a planned test", SAME, at={"source": "frontocentral", "freq": "theta"}),
    Planted("theta_lead", "Not in the paper: against reversed time", SAME),
    Planted("single_flow", "Also in single trials", SAME, at={"source": "FCz", "target": LATERAL, "freq": "theta"}),
    Planted(
        "blocks", "Less beta flows back", "That flow pauses", sign=-1, at=INWARDS | {"freq": "beta", "time": DURING}
    ),
    Planted("flow", "Not in the paper: a planned test", SAME, sign=-1, at={"source": "frontolateral", "freq": "beta"}),
    Planted("beta_lead", "Not in the paper: against reversed time", SAME, sign=-1),
    Planted("decoding", "The potential gives an AUC of 0.85", "All of these", at={"comparison": "temporal − chance"}),
    Planted("decoding", "Connectivity gives 0.77", SAME, at={"comparison": "connectivity − chance"}),
    Planted("source_decoding", "So do the sources", SAME),
    Control("control_theta_back", "Less sure: more theta flows back"),
    Control("control_beta_forward", "Beta's fall is in one direction"),
    Control("control_parietal", "Little changes towards parietal sites"),
    Control("control_correct", "Nothing changes after correct moves"),
    Control("control_correct_blocks", "Nor in any block"),
    Control("control_single_theta_back", "Not in the paper: theta back, in single trials"),
    Control("control_single_beta_forward", "Not in the paper: beta forward, likewise"),
    Control("control_single_parietal", "Not in the paper: to and from CPz, likewise"),
    Control("control_single_correct", "Not in the paper: correct moves, likewise"),
    Control("control_lead_parietal", "Not in the paper: FCz against CPz, in reversed time"),
    Control("control_lead_correct", "Not in the paper: a medial lead after correct moves"),
    Control("control_before", "No difference before a move"),
    Control("control_decoding_before", "Not in the paper: decoding before a move"),
]
