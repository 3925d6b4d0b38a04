"""Power and phase consistency from Morlet wavelets."""

from cingulum.analyses.base import Analysis, Design, Estimator, Trials
from cingulum.analyses.power import Power, power_measures
from cingulum.analyses.transforms import Wavelets
from cingulum.settings import Some


class Morlet(Wavelets, Analysis):
    MEASURES = power_measures("{}²")

    measures: Some[str] = tuple(MEASURES)

    def estimator(self, trials: Trials) -> Estimator:
        return Power(self, self.measures, trials)

    def work(self, design: Design) -> tuple[float, float]:
        values = design.trials * len(design.nodes) * len(self.axes(design.axis)["freq"]) * design.axis.count
        return (30 + 370 / self.decimate) * values, 10 * values / self.decimate

    def describe(self) -> str:
        return f"Trials were convolved with {self.describe_transform()}."
