"""Power and phase consistency from Morlet wavelets."""

from cingulum.analyses.base import Analysis, Estimator, Trials, TrialsInfo
from cingulum.analyses.time_frequency.power import Power, power_measures
from cingulum.analyses.time_frequency.transforms import Wavelets
from cingulum.core.arrays import Booleans
from cingulum.core.settings import Some


class Morlet(Wavelets, Analysis):
    MEASURES = power_measures("{}²")

    measures: Some[str] = tuple(MEASURES)

    def series_read(self, info: TrialsInfo, needed: Booleans) -> Booleans:
        return needed

    def estimator(self, trials: Trials) -> Estimator:
        return Power(self, self.measures, trials)

    def work(self, info: TrialsInfo) -> tuple[float, float]:
        values = info.trials * len(info.nodes) * len(self.axes(info.axis)["freq"]) * info.axis.count
        return (30 + 370 / self.decimate) * values, 10 * values / self.decimate

    def describe(self) -> str:
        return f"Trials were convolved with {self.describe_transform()}."
