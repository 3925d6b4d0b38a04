"""Prints docs/settings.md from the typed settings. `make format` runs it."""

import ast
import inspect
import itertools
import json
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic_core import to_jsonable_python

from cingulum.analyses.base import Analysis
from cingulum.inference.base import Test
from cingulum.preprocess.chain import Step
from cingulum.settings import Settings, plugin, plugin_names
from cingulum.simulate.base import Simulation
from cingulum.study.model import Study

INTRO = """# Settings

Every key of a [study file](study.md). `make format` writes this page from the code.
Times are in seconds and frequencies in Hz. Where a list is expected, a single value will do."""
PLUGINS = {
    Step: ("cingulum.preprocess.steps", "Step"),
    Analysis: ("cingulum.analyses.methods", "Method"),
    Test: ("cingulum.inference.kinds", "Kind"),
    Simulation: ("cingulum.simulate.designs", "Simulation"),
}


def docstrings(model: type) -> dict[str, str]:
    found = {}
    for base in reversed(model.__mro__[: model.__mro__.index(Settings)]):
        for field, text in itertools.pairwise(ast.parse(inspect.getsource(base)).body[0].body):
            if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[field.target.id] = text.value.value
    return found


def parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation) if get_origin(annotation) is not Literal else ():
        yield from parts(argument)


def prose(text: str) -> str:
    return " ".join(text.replace("``", "`").replace("|", "\\|").split())


def section(title: str, model: Any, seen: dict[type, str], inherited: Any = Settings) -> Iterator[str]:
    texts, nested, rows = docstrings(model), [], []
    for name, field in model.model_fields.items():
        if name in inherited.model_fields and field.default == inherited.model_fields[name].default:
            continue
        key, kinds = field.alias or name, list(parts(field.annotation))
        default = to_jsonable_python(field.get_default(call_default_factory=True)) if not field.is_required() else None
        shown = "required" if field.is_required() else f"`{json.dumps(default)}`"
        meaning = prose(texts.get(name, ""))
        if choices := [f"`{value}`" for kind in kinds if get_origin(kind) is Literal for value in get_args(kind)]:
            meaning += f" Choices: {', '.join(choices)}."
        for kind in dict.fromkeys(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Settings)):
            if kind not in seen:
                seen[kind] = f"{title.rpartition(' ')[2]}.{key}".removeprefix("study.")
                nested.append(kind)
            meaning += f" See `{seen[kind]}`."
        plain = default not in (None, [], {}) and not isinstance(field.default, Settings)
        rows.append(f"| `{key}` | {shown if plain or field.is_required() else ''} | {meaning.strip()} |")
    notes = [prose(model.__doc__ or "")]
    notes += [f"A bare value is its `{model.shorthand}`."] if model.shorthand else []
    if measures := getattr(model, "MEASURES", None):
        notes.append("Measures: " + "; ".join(f"`{name}` ({each.title})" for name, each in measures.items()) + ".")
    table = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""
    yield from filter(None, [f"## {title}", " ".join(filter(None, notes)), table])
    for kind in nested:
        if kind is not Step:
            yield from section(seen[kind], kind, seen)
        if kind in PLUGINS:
            package, word = PLUGINS[kind]
            for name in plugin_names(package):
                yield from section(f"{word} {name}", plugin(package, name, kind, word), seen, kind)


def page() -> str:
    return "\n\n".join([INTRO, *section("The study", Study, {})]) + "\n"


if __name__ == "__main__":
    print(page(), end="")
