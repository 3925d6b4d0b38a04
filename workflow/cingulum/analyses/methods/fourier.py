"""Power and phase consistency from short-time Fourier transforms, with one taper or several."""

from cingulum.analyses.base import Analysis, Estimator, Trials, TrialsInfo
from cingulum.analyses.time_frequency.power import Power, power_measures
from cingulum.analyses.time_frequency.transforms import Tapers
from cingulum.core.arrays import Booleans
from cingulum.core.settings import Some


class Fourier(Tapers, Analysis):
    MEASURES = power_measures("{}²/Hz")

    measures: Some[str] = ("power",)

    def series_read(self, info: TrialsInfo, needed: Booleans) -> Booleans:
        return needed

    def estimator(self, trials: Trials) -> Estimator:
        return Power(self, self.measures, trials)

    def work(self, info: TrialsInfo) -> tuple[float, float]:
        axes = self.axes(info.axis)
        terms = info.trials * len(info.nodes) * len(axes["freq"]) * len(axes["time"]) * (self.tapers or 1)
        return terms * (30 + self.window.length * info.axis.rate), 4.0 * terms

    def describe(self) -> str:
        citation = " (Thomson 1982)" if self.tapers else ""
        return f"Spectra came from {self.describe_transform()}{citation}."
