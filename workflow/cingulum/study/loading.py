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
    if problems := inconsistencies(study):
        raise CingulumError(*problems)
    swept(study)
    return study


def swept(study: Study) -> Study:
    """With the analyses and tests that its sweeps add, in place of them."""
    written: dict[str, Any] = study.plain() | {"sweeps": {}}
    content = written
    for name, sweep in study.sweeps.items():
        with concerning(f"sweeps.{name}"):
            content = merged(content, sweep.additions(name, written))
    return parse_study(content) if study.sweeps else study


def _explained(error: ErrorDetails) -> str:
    keys = [key for key in error["loc"] if not str(key).startswith(("<", "["))]
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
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
