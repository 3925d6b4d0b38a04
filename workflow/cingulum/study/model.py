"""A whole study, and whether its parts fit together."""

from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, Strict, ValidationError
from pydantic_core import ErrorDetails

from cingulum.analyses.base import AnyAnalysis
from cingulum.analyses.nodes import are_channels
from cingulum.bids.dataset import Dataset
from cingulum.errors import CingulumError, concerning, suggestion
from cingulum.inference.base import AnyTest, Test
from cingulum.inference.calibration import Calibration
from cingulum.inference.individual import IndividualTest
from cingulum.inference.part import Part
from cingulum.inference.voxels import BrainMap
from cingulum.preprocess.chain import SignalSettings, Step
from cingulum.preprocess.epoching import EpochSettings
from cingulum.settings import Label, Named, Settings, UnknownKey
from cingulum.simulate.base import AnySimulation
from cingulum.source.localising import Sources
from cingulum.study.document import merged, read_document, typed
from cingulum.study.sweeps import Sweep


class Study(Settings):
    dataset: Dataset
    results: Label = "results"
    """The folder to write to."""
    seed: Annotated[int, Strict(), Field(ge=0)] = 0
    simulate: AnySimulation | None = None
    """Write simulated data to ``dataset.root`` first, unless they are there."""
    signals: Named[SignalSettings] = Field(min_length=1)
    """Ways of preparing the continuous data."""
    epochs: Named[EpochSettings] = Field(min_length=1)
    sources: Named[Sources] = Field(default_factory=dict)
    analyses: Named[AnyAnalysis] = Field(default_factory=dict)
    tests: Named[AnyTest] = Field(default_factory=dict)
    maps: Named[BrainMap] = Field(default_factory=dict)
    sweeps: Named[Sweep] = Field(default_factory=dict)
    calibration: Calibration | None = None

    def placeless(self) -> dict[str, Any]:
        """Without its folders, which are no part of any recipe."""
        folders: Any = {"results": True, "dataset": {"root"}, "sources": {"__all__": {"freesurfer"}}}
        return self.model_dump(mode="json", exclude=folders)

    def swept(self) -> "Study":
        """With the analyses and tests that its sweeps add, in place of them."""
        written: dict[str, Any] = self.plain() | {"sweeps": {}}
        content = written
        for name, sweep in self.sweeps.items():
            with concerning(f"sweeps.{name}"):
                content = merged(content, sweep.additions(name, written))
        return parse_study(content) if self.sweeps else self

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

    def part_of(self, test: Test) -> Part | None:
        analysis = self.analyses[test.analysis]
        return test.part(self.analyses, bool(self.epochs[analysis.epochs].equalize))

    def analysis_order(self) -> list[str]:
        """Each analysis after those whose tests choose its channels."""
        needs = {name: [self.tests[t].analysis for t in each.choosing_tests()] for name, each in self.analyses.items()}
        return list(TopologicalSorter(needs).static_order())

    def cautions(self, test: Test) -> list[str]:
        """What the study's own design gives reason to doubt."""
        analysis, found = self.analyses[test.analysis], []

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


def load_study(paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Study:
    content: dict[str, Any] = {}
    for document in (*map(read_document, paths), typed(dict(overrides or {}))):
        content = merged(content, document)
    return parse_study(content)


def parse_study(content: Mapping[str, Any]) -> Study:
    try:
        study = Study.model_validate(content)
    except ValidationError as error:
        raise CingulumError(*dict.fromkeys(map(_explained, error.errors()))) from error
    if problems := [
        *(list(dict.fromkeys(_broken_references(study))) or [*_unfit_choices(study), *_unfit_parts(study)]),
        *_misplaced_results(study),
    ]:
        raise CingulumError(*problems)
    study.swept()
    return study


def _explained(error: ErrorDetails) -> str:
    parts = [part for part in error["loc"] if not str(part).startswith(("<", "["))]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    found = error["input"]
    if isinstance(found, UnknownKey):
        return f"{place}: unknown key. {found.hint}"
    if error["type"] == "missing":
        return f"{place}: this setting is required."
    if error["type"] == "value_error":
        return f"{place}: {error['msg'].removeprefix('Value error, ')}"
    expected = {
        "model_type": "expected settings, as `key: value` lines",
        "dict_type": "expected names with their settings, as `name: ...` lines",
        "tuple_type": "expected a list, such as [a, b]",
        "too_short": "this cannot be empty",
    }.get(error["type"], error["msg"].replace("Input should be", "expected").replace("Tuple", "the list"))
    return f"{place}: {expected}, but found {'nothing' if found is None else repr(found)[:60]}."


def _broken_references(study: Study) -> Iterator[str]:
    def unknown(place: str, name: str, known: Any) -> Iterator[str]:
        if name not in known:
            yield f"{place}: '{name}' is not defined. {suggestion(name, known)}"

    for name, signal in ((name, each) for name, each in study.signals.items() if each.after):
        yield from unknown(f"signals.{name}.after", str(signal.after), study.signals)
        if study.signals[study.lineage(name)[0]].after in study.signals:
            yield f"signals.{name}.after: these signals start from each other, in a circle."
    for name, epochs in study.epochs.items():
        yield from unknown(f"epochs.{name}.signal", epochs.signal, study.signals)
        emg = epochs.partial_errors and epochs.partial_errors.signal
        if emg and epochs.signal in study.signals and emg not in study.lineage(epochs.signal):
            yield f"epochs.{name}.partial_errors.signal: '{epochs.signal}' does not start from '{emg}'."
    for name, sources in study.sources.items():
        yield from unknown(f"sources.{name}.epochs", sources.epochs, study.epochs)
    for name, analysis in study.analyses.items():
        yield from unknown(f"analyses.{name}.epochs", analysis.epochs, study.epochs)
        if analysis.sources:
            yield from unknown(f"analyses.{name}.sources", analysis.sources, study.sources)
        if other := analysis.baseline and analysis.baseline.epochs:
            yield from unknown(f"analyses.{name}.baseline.epochs", other, study.epochs)
            if len({study.epochs[each].signal for each in (other, analysis.epochs) if each in study.epochs}) > 1:
                yield f"analyses.{name}.baseline.epochs: '{other}' must be cut from the same signal."
    for name, test in ((name, each) for name, whole in study.tests.items() for each in whole.readings()):
        yield from unknown(f"tests.{name}.analysis", test.analysis, study.analyses)
        if source := study.analyses.get(test.analysis):
            if test.measure in source.offered() and test.measure not in source.measures:
                yield f"tests.{name}.measure: add {test.measure} to analyses.{test.analysis}.measures."
            else:
                yield from unknown(f"tests.{name}.measure", test.measure, source.measures)
            for condition in test.compared() if source.epochs in study.epochs else ():
                yield from unknown(f"tests.{name}", condition, study.epochs[source.epochs].conditions)


def _unfit_choices(study: Study) -> Iterator[str]:
    """Nodes and maps can use only tests that judge each subject's channels."""
    users = {f"analyses.{name}.nodes": each.choosing_tests() for name, each in study.analyses.items()}
    users |= {f"maps.{name}.tests": list(each.tests) for name, each in study.maps.items()}
    for place, name in ((place, name) for place, names in users.items() for name in names):
        if not (test := study.tests.get(name)):
            yield f"{place}: '{name}' is not defined. {suggestion(name, study.tests)}"
            return
        analysis = study.analyses[test.analysis]
        by_node = "node" in analysis.offered()[test.measure].dims and "node" not in test.average
        if test.kind != "within" or not by_node or not are_channels(analysis.nodes):
            yield f"{place}: '{name}' must be of the kind within, and test single channels."
    try:
        study.analysis_order()
    except CycleError as error:
        yield f"analyses: these choose each other's channels, in a circle: {', '.join(error.args[1])}."


def _unfit_parts(study: Study) -> Iterator[str]:
    for name, test in study.tests.items():
        try:
            test.check_analyses(study.analyses)
        except CingulumError as error:
            yield f"tests.{name}: {error}"
    for name, analysis in study.analyses.items():
        used = (analysis.epochs, study.sources[analysis.sources].epochs if analysis.sources else analysis.epochs)
        own, theirs = ([step for step in study.steps_of(study.epochs[each].signal) if step.MIXES] for each in used)
        if own != theirs:
            yield f"analyses.{name}: its signal mixes the sensors in another way than that of its sources."


def _misplaced_results(study: Study) -> Iterator[str]:
    results, root = study.folder.resolve(), study.dataset.path.resolve()
    if results.is_relative_to(root) and root / "derivatives" not in results.parents:
        yield f"results: {study.results} lies among the raw data. Use another folder, or one in {root}/derivatives."
    elif any(results.glob("sub-*/**/*_channels.tsv")):
        yield f"results: {study.results} holds recordings. Use a folder of its own."
    if blocked := [path for path in (results, *results.parents) if path.is_file()]:
        yield f"results: {blocked[0]} is a file, and a folder is needed."
    if set(str(results)) & set("{}"):
        yield "results: Snakemake takes braces in a path for wildcards. Use a folder without { and }."
