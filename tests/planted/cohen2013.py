"""What `cingulum.simulate.designs.cohen2013` plants."""

from cingulum.simulate.designs.cohen2013 import THETA_TARGETS
from planted.claims import Control, Planted

AFTER = {"time": (0, 0.7)}
BURST = AFTER | {"freq": (4, 8)}
MIDFRONTAL = {"node": "FCz"}
SAME = "The same"
SKILL = "It is stronger in subjects who adapt better"

CLAIMS = [
    Planted("slowing", "Not in the paper: slowing after errors", "By 40 ms"),
    Planted(
        "power_change", "Midfrontal theta follows a response", "A burst after errors", at=BURST | {"node": "midfrontal"}
    ),
    Planted("theta", "It is stronger after errors", SAME, at=BURST),
    Planted("theta_topography", "It is largest at FCz", SAME, at={"node": "FCz"}, peak=False),
    Planted(
        "theta_before_success", "It is stronger if a correct trial follows", "A weaker burst before an error", at=AFTER
    ),
    Planted("theta_and_adaptation", "That follows adaptation, r = 0.68", SKILL),
    Planted("theta_and_adaptation_over_time", "Most around the response", SAME, at=AFTER, peak=False),
    Planted("alpha_phase", "Strong alpha's phase predicts accuracy", "At 0.2 s before the stimulus"),
    Planted("degree", "A midfrontal theta hub after errors", "Theta drives five sources", at=BURST),
    Planted("degree_topography", "Its map", SAME, at={"node": "FCz"}, peak=False),
    Planted(
        "seed_map", "It links lateral, motor and occipital sites", SAME, at={"target": THETA_TARGETS}, each="target"
    ),
    Planted("degree_before_success", "It is larger if a correct trial follows", SAME),
    Planted("degree_and_adaptation", "That follows adaptation", SKILL),
    Planted("degree_and_adaptation_given_trials", "Also apart from the trial count", SAME),
    Planted("occipital_degree", "An occipital alpha hub before correct trials", "Alpha drives three sources"),
    Planted("occipital_seed_map", "It links parietal and midfrontal sites", SAME, at={"target": ["Pz", "P6"]}),
    Planted("occipital_degree_and_adaptation", "It follows adaptation", SKILL),
    Planted("top_down", "Theta flows to the occiput after errors, d = 0.5", "FCz drives Oz"),
    Planted("theta_by_direction", "More than the other way", SAME, at={"term": "condition × pair"}),
    Planted("top_down_pooled", "Not in the paper: against reversed time", SAME),
    Planted("bottom_up", "Alpha flows forwards before correct trials, d = 0.5", "Oz drives FCz"),
    Planted(
        "alpha_by_direction",
        "More than the other way",
        SAME,
        at={"term": "condition × pair"},
        instead="bottom_up_pooled",
    ),
    Planted("bottom_up_pooled", "Not in the paper: against reversed time", SAME),
    Planted(
        "theta_alpha",
        "Theta's phase sets alpha's size, d = 0.8",
        "6 Hz modulates 10 Hz after errors",
        instead="theta_alpha_pooled",
    ),
    Planted("theta_alpha_map", "Most at 10 Hz and 0.5 s", SAME, at=AFTER | {"freq": (8, 14)}, peak=False),
    Planted(
        "theta_alpha_topography", "At midfrontal sites", SAME, at=MIDFRONTAL, peak=False, instead="theta_alpha_pooled"
    ),
    Planted(
        "theta_alpha_before_success",
        "More if a correct trial follows, d = 0.7",
        SAME,
        instead="theta_alpha_before_success_pooled",
    ),
    Planted("theta_alpha_pooled", "Not in the paper: coupling over trials, at midfrontal sites", SAME, at=MIDFRONTAL),
    Planted("theta_alpha_before_success_pooled", "Not in the paper: more if a correct trial follows", SAME),
    Planted("coupling_and_adaptation", "That follows adaptation, r = 0.54", SKILL),
    Planted(
        "alpha_gamma",
        "Alpha's phase sets gamma's size",
        "Before correct trials",
        at={"freq": (25, 81), "time": (0.1, 1)},
    ),
    Planted("occipital_coupling_and_adaptation", "Not significantly with adaptation, r = 0.38", SKILL),
    Control("control_theta_up", "No more theta flows forwards"),
    Control("control_alpha_down", "No more alpha flows to the occiput"),
    Control("control_theta_up_pooled", "Not in the paper: against reversed time"),
    Control("control_alpha_down_pooled", "Not in the paper: likewise"),
    Control("control_weak_alpha_phase", "Weak alpha's phase predicts nothing"),
    Control("control_gamma_power", "Gamma's power does not differ", "Nothing, but coupling has sidebands"),
    Control("control_temporal_coupling", "Not in the paper: coupling at P7"),
    Control(
        "control_occipital_power_and_adaptation",
        "Occipital power and adaptation, p = 0.053",
        "Nothing, but parietal alpha follows it",
    ),
    Control("control_stationarity", "Stationarity does not differ", "Nothing, but bursts are not stationary"),
]
