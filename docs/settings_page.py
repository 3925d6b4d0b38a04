"""Prints docs/settings.md from the typed settings. `make format` runs it."""

import ast
import inspect
import itertools
import json
from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic_core import to_jsonable_python

from cingulum.analyses.base import Analysis
from cingulum.analyses.time_frequency.frequencies import FrequencyRange
from cingulum.analyses.time_frequency.transforms import Hilbert, Tapers, Wavelets
from cingulum.analyses.time_frequency.windows import Window
from cingulum.core.settings import Settings, plugin, plugin_names
from cingulum.data.channel_rules import Box, Sphere
from cingulum.inference.base import Test
from cingulum.inference.group.map_test import MapTest
from cingulum.preprocess.chain import Step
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
SHARED = {
    FrequencyRange: "Frequency ranges",
    Window: "Sliding windows",
    Wavelets: "Wavelets",
    Tapers: "Tapers",
    Hilbert: "Analytic signals",
    Sphere: "Spheres",
    Box: "Boxes",
    MapTest: "Corrections",
}
"""Several sections use these, so each has one of its own at the end."""


@cache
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


def link(title: str) -> str:
    return f"[{title}](#{title.lower().replace('.', '').replace(' ', '-')})"


def row(model: Any, name: str, titles: dict[type, str]) -> str:
    field = model.model_fields[name]
    kinds, meaning = list(parts(field.annotation)), prose(docstrings(model).get(name, ""))
    default = None if field.is_required() else to_jsonable_python(field.get_default(call_default_factory=True))
    plain = default not in (None, [], {}) and not isinstance(field.default, Settings)
    shown = "required" if field.is_required() else f"`{json.dumps(default)}`" * plain
    if choices := [f"`{value}`" for kind in kinds if get_origin(kind) is Literal for value in get_args(kind)]:
        meaning += f" Choices: {', '.join(choices)}."
    meaning += "".join(f" See {link(titles[kind])}." for kind in inner(field) if kind is not Step)
    return f"| `{field.alias or name}` | {shown} | {meaning.strip()} |"


def inner(field: Any) -> list[type]:
    return list(dict.fromkeys(k for k in parts(field.annotation) if isinstance(k, type) and issubclass(k, Settings)))


def section(title: str, model: Any, titles: dict[type, str], inherited: Any = Settings) -> Iterator[str]:
    """``titles`` holds the sections that there are so far. The keys of ``inherited`` are listed elsewhere."""
    notes, nested = [prose(model.__doc__ or "")], []
    if issubclass(model, MapTest) and model is not MapTest:
        inherited = MapTest
        notes.append(f"It also takes the keys of {link(SHARED[MapTest])}.")
    notes += [f"A bare value is its `{model.shorthand}`."] if model.shorthand else []
    if measures := getattr(model, "MEASURES", None):
        notes.append("Measures: " + "; ".join(f"`{name}` ({each.title})" for name, each in measures.items()) + ".")
    known = inherited.model_fields
    own = {n: field for n, field in model.model_fields.items() if n not in known or field.default != known[n].default}
    for name, kind in ((name, kind) for name, field in own.items() for kind in inner(field)):
        if kind not in titles:
            titles[kind] = f"{title.rpartition(' ')[2]}.{name}".removeprefix("study.")
            nested.append(kind)
    rows = [row(model, name, titles) for name in own]
    table = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""
    level = "##" if model is Study or title in Study.model_fields else "###"
    yield from filter(None, [f"{level} {title}", " ".join(filter(None, notes)), table])
    for kind in nested:
        if kind is not Step:
            yield from section(titles[kind], kind, titles)
        if kind in PLUGINS and kind is not Simulation:  # no design has keys of its own
            package, word = PLUGINS[kind]
            for name in plugin_names(package):
                yield from section(f"{word} {name}", plugin(package, name, kind, word), titles, kind)


def page() -> str:
    titles = dict(SHARED)
    study = list(section("The study", Study, titles))
    shared = (section(title, kind, titles, Test if kind is MapTest else Settings) for kind, title in SHARED.items())
    return "\n\n".join([INTRO, *study, "## Shared settings", *itertools.chain(*shared)]) + "\n"


if __name__ == "__main__":
    print(page(), end="")
