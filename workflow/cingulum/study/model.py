"""A whole study, and whether its parts fit together."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, Strict, ValidationError
from pydantic_core import ErrorDetails

from cingulum.analyses.base import AnyAnalysis
from cingulum.bids.dataset import Dataset
from cingulum.errors import CingulumError, suggestion
from cingulum.inference.settings import GroupTest
from cingulum.preprocess.chain import SignalSettings
from cingulum.preprocess.epoching import EpochSettings
from cingulum.settings import Label, Named, Settings, UnknownKey
from cingulum.simulate.base import AnySimulation
from cingulum.study.document import merged, read_document, typed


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
    analyses: Named[AnyAnalysis] = Field(default_factory=dict)
    tests: Named[GroupTest] = Field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return Path(self.results).expanduser()

    def needs_shuffles(self, test: GroupTest) -> bool:
        """False where a subject's difference is symmetric about zero without a true effect."""
        analysis = self.analyses[test.analysis]
        scaled = analysis.baseline and analysis.baseline.mode != "subtract" and analysis.baseline.trials == "own"
        plain = analysis.MEASURES[test.measure].plain_mean and not scaled
        return test.scheme == "trials" or not (plain or self.epochs[analysis.epochs].equalize)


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
    if problems := [*_broken_references(study), *_misplaced_results(study)]:
        raise CingulumError(*problems)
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

    for name, epochs in study.epochs.items():
        yield from unknown(f"epochs.{name}.signal", epochs.signal, study.signals)
    for name, analysis in study.analyses.items():
        yield from unknown(f"analyses.{name}.epochs", analysis.epochs, study.epochs)
    for name, test in study.tests.items():
        yield from unknown(f"tests.{name}.analysis", test.analysis, study.analyses)
        if source := study.analyses.get(test.analysis):
            if test.measure in source.MEASURES and test.measure not in source.measures:
                yield f"tests.{name}.measure: add {test.measure} to analyses.{test.analysis}.measures."
            else:
                yield from unknown(f"tests.{name}.measure", test.measure, source.measures)
            for condition in test.contrast if source.epochs in study.epochs else ():
                yield from unknown(f"tests.{name}.contrast", condition, study.epochs[source.epochs].conditions)


def _misplaced_results(study: Study) -> Iterator[str]:
    results, root = study.folder.resolve(), study.dataset.path.resolve()
    if results.is_relative_to(root) and root / "derivatives" not in results.parents:
        yield f"results: {study.results} lies among the raw data. Use another folder, or one in {root}/derivatives."
    elif any(results.glob("sub-*/**/*_channels.tsv")):
        yield f"results: {study.results} holds recordings. Use a folder of its own."
    if set(str(results)) & set("{}"):
        yield "results: Snakemake takes braces in a path for wildcards. Use a folder without { and }."
