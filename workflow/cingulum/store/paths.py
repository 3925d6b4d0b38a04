"""Where each result lies. With its defaults, a method gives the pattern that Snakemake's rule declares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Paths:
    results: str
    datatype: str

    def _subject(self, subject: str, name: str) -> str:
        return f"{self.results}/sub-{subject}/{self.datatype}/sub-{subject}_{name}"

    def signal(self, subject: str = "{subject}", run: str = "{run}", name: str = "{name}") -> str:
        return self._subject(subject, f"{run}_desc-{name}_signal.nc")

    def channels(self) -> str:
        return self.signal().removesuffix("signal.nc") + "channels.tsv"

    @staticmethod
    def components(signal: str) -> str:
        """The record of a signal's independent components. No rule declares it, so that it outlives a rerun."""
        return signal.removesuffix("signal.nc") + "components.json"

    def session_fit(self, subject: str = "{subject}", session: str = "{session}", name: str = "{name}") -> str:
        """``session`` is such as ``ses-1_``, or empty."""
        return self._subject(subject, f"{session}desc-{name}_ica.nc")

    def epochs(self, subject: str = "{subject}", name: str = "{name}") -> str:
        return self._subject(subject, f"desc-{name}_epochs.nc")

    def trials(self, subject: str = "{subject}", name: str = "{name}") -> str:
        return self._subject(subject, f"desc-{name}_trials.tsv")

    def sources(self, subject: str = "{subject}", name: str = "{name}") -> str:
        return self._subject(subject, f"desc-{name}_sources.nc")

    def analysis(self, subject: str = "{subject}", name: str = "{name}", method: str = "{method}") -> str:
        return self._subject(subject, f"desc-{name}_{method}.nc")

    def first_level(self, subject: str = "{subject}", name: str = "{name}", suffix: str = "{suffix}") -> str:
        return self._subject(subject, f"desc-{name}_{suffix}.nc")

    def map(self, name: str = "{name}", extension: str = "nc") -> str:
        return f"{self.results}/group/desc-{name}_map.{extension}"

    def stats(self, name: str = "{name}") -> str:
        return f"{self.results}/group/desc-{name}_stats.nc"

    def stats_table(self, name: str = "{name}") -> str:
        return f"{self.results}/group/desc-{name}_stats.tsv"

    def calibration(self, name: str = "{name}") -> str:
        return f"{self.results}/group/desc-{name}_calibration.nc"

    def planted(self, name: str = "{name}") -> str:
        return f"{self.results}/group/desc-{name}_planted.nc"

    def benchmark(self, result: str) -> str:
        return self.log(result, "benchmark.tsv")

    def top(self, name: str) -> str:
        return f"{self.results}/{name}"

    def log(self, result: str, extension: str = "log") -> str:
        """Of the job that writes ``result``."""
        name = result.rpartition("/")[2].rpartition(".")[0]
        return f"{self.results}/logs/{name}.{extension}"
