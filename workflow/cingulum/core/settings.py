"""The parts from which all settings are built."""

import importlib
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationError,
    WrapValidator,
    model_validator,
)

from cingulum.core.errors import suggestion

T = TypeVar("T")


@dataclass(frozen=True)
class UnknownKey:
    """Takes the place of an unknown key's value, so that pydantic's error carries a hint."""

    hint: str


class Settings(BaseModel):
    """Immutable, with no unknown keys. The docstring under each field is its documentation."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
        defer_build=True,
    )
    shorthand: ClassVar[str | None] = None
    """The field that a bare value fills, as in ``resample: 250``."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            is_bare_value = not isinstance(value, cls)
            return {cls.shorthand: value} if cls.shorthand and is_bare_value else value
        known = [field.alias or name for name, field in cls.model_fields.items()]
        return {key: item if key in known else UnknownKey(suggestion(str(key), known)) for key, item in value.items()}

    def plain(self) -> dict[str, Any]:
        """As the dictionaries, lists and values of JSON."""
        return self.model_dump(mode="json")


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise ValueError("a name holds letters, digits, _ and -, and at most 64 of them.")
    return text


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(f"the start, {pair[0]:g}, must lie below the end, {pair[1]:g}.")
    return pair


def _distinct(items: tuple[T, ...]) -> tuple[T, ...]:
    for index, item in enumerate(items):
        if item in items[:index]:
            raise ValueError(f"{item} is listed twice.")
    return items


def _different(pair: tuple[str, str]) -> tuple[str, str]:
    if pair[0] == pair[1]:
        raise ValueError("the contrast needs two different conditions.")
    return pair


def _by_name(named: dict[str, T]) -> dict[str, T]:
    """The order of keys has no meaning, so it must change no result and cause no rerun."""
    if len({name.casefold() for name in named}) < len(named):
        raise ValueError("two names differ only in letter case, which many file systems cannot tell apart.")
    return dict(sorted(named.items()))


def either(forms: str) -> WrapValidator:
    """One message for a union of plain types, in place of one for each member."""

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"give {forms}.") from None

    return WrapValidator(validate)


Number = Annotated[float, Strict()]
Positive = Annotated[float, Strict(), Field(gt=0)]
Probability = Annotated[float, Strict(), Field(gt=0, lt=1)]
Count = Annotated[int, Strict(), Field(ge=1)]
Flag = Annotated[bool, Strict()]
Label = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
Name = Annotated[str, BeforeValidator(_text), AfterValidator(_name)]
Subject = Annotated[Label, AfterValidator(lambda label: label.removeprefix("sub-"))]
TwoConditions = Annotated[tuple[Name, Name], AfterValidator(_different)]
Span = Annotated[tuple[Number, Number], AfterValidator(_rising)]
Several = Annotated[tuple[T, ...], BeforeValidator(_listed), AfterValidator(_distinct)]
"""A list without repeats. A single value counts as a list of one."""
Some = Annotated[Several[T], Field(min_length=1)]
Named = Annotated[dict[Name, T], AfterValidator(_by_name)]


def plugin_names(package: str) -> list[str]:
    """The names of a package's modules and subpackages, without importing them."""
    return sorted(module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__))


def _is_in(item: type, module: str) -> bool:
    return item.__module__ == module or item.__module__.startswith(f"{module}.")


def plugin(package: str, name: object, base: type[T], kind: str) -> type[T]:
    """The subclass of ``base`` in the package's module or subpackage ``name``. Adding one offers it."""
    names = plugin_names(package)
    if name not in names:
        raise ValueError(f"unknown {kind} '{name}'. {suggestion(str(name), names)}")
    module = importlib.import_module(f"{package}.{name}")
    (found,) = (
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, base) and _is_in(item, module.__name__)
    )
    return found
