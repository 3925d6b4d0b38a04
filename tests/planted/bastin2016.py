"""What `cingulum.simulate.designs.bastin2016` plants. Its tests are of single patients, so each must show it."""

from functools import partial

from cingulum.simulate.designs.bastin2016 import COUPLING, GAMMA, POTENTIAL, SHAFTS
from planted.claims import Chosen, Control, Planted

InEach = partial(Planted, each="subject")
PEAK_REACH = 0.12
"""In seconds. Latencies differ between patients and trials, and the peak of a slow response is flat."""


def beside(region):
    """The two bipolar channels beside the region's source."""
    letter = SHAFTS[region]
    return [f"{letter}2-{letter}3", f"{letter}3-{letter}4"]


def around(peak):
    return peak - PEAK_REACH, peak + PEAK_REACH


def gamma_peak(region):
    return {"node": Chosen(beside(region)), "time": around(GAMMA[region][1])}


def negativity(region):
    return {"node": beside(region)[1], "time": around(POTENTIAL[region])}


def link(region):
    return {"source": "insula", "target": region, "time": COUPLING[region]}


INSULA = {"node": beside("insula")}
SAME = "The same"

CLAIMS = [
    Planted("reaction_time", "Errors are 103 ms faster, d = 2.1", "A race with the stop signal", sign=-1),
    InEach("heart", "The heart slows after errors", "For 2.8 s", sign=-1, at={"time": "second"}),
    InEach("errors", "Insular gamma rises after errors", "A burst at 50 to 150 Hz", at=INSULA),
    InEach("errors_welch", "The same, for the map", SAME, at=INSULA),
    InEach("beyond_salience", "It exceeds that after a successful stop", SAME, at=INSULA),
    InEach("beyond_salience_welch", "The same, for the map", SAME, at=INSULA),
    InEach("errors_beta", "Insular beta rises after errors", "A burst at 15 to 35 Hz", at=INSULA),
    InEach("beyond_salience_beta", "It exceeds that after a successful stop", SAME, at=INSULA),
    InEach("gamma_latency", "Insular gamma peaks at 0.27 s", "At 0.27 s", at=gamma_peak("insula")),
    InEach("gamma_latency", "Cingulate gamma rises too", "At 0.42 s", at=gamma_peak("cingulate")),
    InEach("gamma_latency", "Pre-SMA gamma rises too", "At 0.6 s", at=gamma_peak("presma")),
    InEach(
        "gamma_latency_at_stop",
        "From the stop signal, errors give a higher and longer response",
        "Errors come about 0.15 s after it",
        at=INSULA | {"time": (0.25, 0.65)},
    ),
    InEach("potential_latency", "An insular potential peaks at 0.24 s", "At 0.24 s", sign=-1, at=negativity("insula")),
    InEach("potential_latency", "The cingulate's starts later", "At 0.36 s", sign=-1, at=negativity("cingulate")),
    InEach(
        "reversal",
        "The insula drives the cingulate after errors, and the reverse after correct responses",
        "From 0 to 0.4 s",
        at=link("cingulate"),
    ),
    InEach("reversal", "Likewise the pre-SMA, later", "From 0.55 to 0.85 s", at=link("presma")),
    InEach("reversal_searched", "The cingulate, with another window and order", SAME, at=link("cingulate")),
    InEach("reversal_searched", "The pre-SMA, likewise", SAME, at=link("presma")),
    InEach("lead", "Not in the paper: the cingulate, by shuffles", SAME, at=link("cingulate")),
    InEach("lead", "Not in the paper: the pre-SMA, by shuffles", SAME, at=link("presma")),
    Control("control_theta", "No consistent change in insular theta"),
    Control("control_alpha", "No consistent change in insular alpha"),
    Control("control_inwards_after_errors", "Errors do not raise the flow into the insula"),
    Control("control_outwards_after_correct", "Correct responses do not raise the flow out of it"),
    Control("control_temporal_gamma", "Not in the paper: temporal gamma"),
    Control("control_temporal_reversal", "Not in the paper: a site without a link"),
    Control("control_frontal_reversal", "Not in the paper: a site with a standing link", "An equal link both ways"),
    Control("control_frontal_lead", "The same, by shuffles", "An equal link both ways"),
]
