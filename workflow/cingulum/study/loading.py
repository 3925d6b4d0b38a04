"""From study files to a checked `Study`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cingulum.core.errors import CingulumError, concerning
from cingulum.core.settings import UnknownKey
from cingulum.study.consistency import inconsistencies
from cingulum.study.document import merged, read_document, typed
from cingulum.study.model import Study

_EXPECTED = {
    "model_type": "expected settings, as `key: value` lines",
    "dict_type": "expected names with their settings, as `name: ...` lines",
    "tuple_type": "expected a list, such as [a, b]",
    "too_short": "this cannot be empty",
}


def load_study(paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study. Later files change earlier ones, and ``overrides``, from ``--config``, change all."""
    content: dict[str, Any] = {}
    for path in paths:
        content = merged(content, read_document(path))
    if overrides:
        content = merged(content, typed(dict(overrides)))
    return parse_study(content)


def parse_study(content: Mapping[str, Any]) -> Study:
    """Check a study that is given as plain data. One `CingulumError` lists its problems."""
    try:
        study = Study.model_validate(content)
    except ValidationError as error:
        explanations = [_explained(details) for details in error.errors()]
        raise CingulumError(*dict.fromkeys(explanations)) from error
    if problems := inconsistencies(study):
        raise CingulumError(*problems)
    swept(study)  # only to check what the sweeps add
    return study


def swept(study: Study) -> Study:
    """The study with the analyses and tests that its sweeps add, in place of the sweeps."""
    written: dict[str, Any] = study.plain() | {"sweeps": {}}
    content = written
    for name, sweep in study.sweeps.items():
        with concerning(f"sweeps.{name}"):
            content = merged(content, sweep.additions(name, written))
    return parse_study(content) if study.sweeps else study


def _place(error: ErrorDetails) -> str:
    """Such as ``signals.raw.steps[1].lowpass``. Lists count from 1."""
    place = ""
    for key in error["loc"]:
        if isinstance(key, int):
            place += f"[{key + 1}]"
        elif not key.startswith(("<", "[")):  # those are tags, and no keys of the file
            place += f".{key}"
    return place.lstrip(".")


def _explained(error: ErrorDetails) -> str:
    """One of pydantic's errors, in the study file's terms."""
    place = _place(error)
    found = error["input"]
    if isinstance(found, UnknownKey):
        return f"{place}: unknown key. {found.hint}"
    if error["type"] == "missing":
        return f"{place}: this setting is required."
    if error["type"] == "value_error":
        return f"{place}: {error['msg'].removeprefix('Value error, ')}"
    reworded = error["msg"].replace("Input should be", "expected").replace("Tuple", "the list")
    expected = _EXPECTED.get(error["type"], reworded)
    shown = "nothing" if found is None else repr(found)[:60]
    return f"{place}: {expected}, but found {shown}."
