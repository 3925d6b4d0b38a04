"""A whole study, from its settings."""

from graphlib import TopologicalSorter
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, Strict

from cingulum.analyses.base import AnyAnalysis
from cingulum.analyses.nodes import are_channels
from cingulum.bids.dataset import Dataset
from cingulum.core.settings import Label, Named, Settings
from cingulum.inference.base import AnyTest, Test
from cingulum.inference.calibration import Calibration
from cingulum.inference.group.brain_maps import BrainMap
from cingulum.inference.group.individual import IndividualTest
from cingulum.inference.subject.first_level import FirstLevel
from cingulum.preprocess.chain import SignalSettings, Step
from cingulum.preprocess.epoching import EpochSettings
from cingulum.simulate.base import AnySimulation
from cingulum.source.localising import Sources
from cingulum.study.sweeps import Sweep


class Study(Settings):
    dataset: Dataset
    """The recordings."""
    results: Label = "results"
    """The folder to write to."""
    seed: Annotated[int, Strict(), Field(ge=0)] = 0
    """Decides every random draw."""
    simulate: AnySimulation | None = None
    """Write simulated data to ``dataset.root`` first, unless they are there."""
    signals: Named[SignalSettings] = Field(min_length=1)
    """Ways of preparing the continuous data."""
    epochs: Named[EpochSettings] = Field(min_length=1)
    """Ways of cutting trials from a signal."""
    sources: Named[Sources] = Field(default_factory=dict)
    """Inverse solutions, for EEG and MEG."""
    analyses: Named[AnyAnalysis] = Field(default_factory=dict)
    """What is computed for each subject."""
    tests: Named[AnyTest] = Field(default_factory=dict)
    """What is asked of the analyses."""
    maps: Named[BrainMap] = Field(default_factory=dict)
    """Maps of intracranial contacts."""
    sweeps: Named[Sweep] = Field(default_factory=dict)
    """Analyses to repeat with other settings."""
    calibration: Calibration | None = None
    """Reruns with shuffled labels."""

    def placeless(self) -> dict[str, Any]:
        """Without its folders, which are no part of any recipe."""
        folders: Any = {"results": True, "dataset": {"root"}, "sources": {"__all__": {"freesurfer"}}}
        return self.model_dump(mode="json", exclude=folders)

    def lineage(self, signal: str) -> list[str]:
        """The signal, after those that it starts from. It stops at a name that is unknown, or that comes again."""
        names = [signal]
        while (earlier := self.signals[names[0]].after) in self.signals and earlier not in names:
            names.insert(0, str(earlier))
        return names

    def steps_of(self, signal: str) -> list[Step]:
        return [step for name in self.lineage(signal) for step in self.signals[name].steps]

    @property
    def folder(self) -> Path:
        return Path(self.results).expanduser()

    def first_level_of(self, test: Test) -> FirstLevel | None:
        analysis = self.analyses[test.analysis]
        return test.first_level(self.analyses, bool(self.epochs[analysis.epochs].equalize))

    def analysis_order(self) -> list[str]:
        """Each analysis after those whose tests choose its channels."""
        needs = {name: [self.tests[t].analysis for t in each.choosing_tests()] for name, each in self.analyses.items()}
        return list(TopologicalSorter(needs).static_order())

    def cautions(self, test: Test) -> list[str]:
        """What the study's own design gives reason to doubt."""
        analysis = self.analyses[test.analysis]
        of_measures = (
            text for each in test.selected_measures() for text in self.analyses[each.analysis].cautions(each.measure)
        )
        found = [*test.cautions(analysis), *dict.fromkeys(of_measures)]

        def compared(each: Test) -> tuple[set[str], set[str]]:
            conditions = self.epochs[self.analyses[each.analysis].epochs].conditions
            return set(each.compared()), {conditions[name] for name in each.compared()}

        def shared(name: str) -> int:
            return max(len(own & other) for own, other in zip(compared(test), compared(self.tests[name]), strict=True))

        if choosers := [name for name in analysis.choosing_tests() if shared(name)]:
            closest = max(choosers, key=shared)
            whole = shared(closest) > 1
            found.append(
                f"This test is {'circular' if whole else 'partly circular'}: '{closest}' chose its channels with "
                f"{'the same' if whole else 'one of these'} conditions. Its p-values and effects are inflated, "
                "the more so the more the two measures have in common."
            )
        sites = set(analysis.offered()[test.measure].dims) - {"freq", "time", *test.averaged()}
        unnamed = are_channels(analysis.nodes) and not isinstance(analysis.nodes, tuple)
        if self.dataset.datatype == "ieeg" and sites and unnamed and not isinstance(test, IndividualTest):
            found.append("Contacts meet by name, which need not mean the same place in two patients. Name nodes.")
        return found
