"""A result's recipe: a hash of all that decides its content.

It covers the job's settings, the code that the job imports, its raw files and its inputs' recipes. Each result
stores its own, so whether it is current can be told from the results folder alone, on any machine.
"""

import ast
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from cingulum.store.fingerprints import digest
from cingulum.store.storage import read_attribute

_LIBRARY = Path(__file__).parents[1]


def _source(module: str) -> Path | None:
    base = _LIBRARY.joinpath(*module.split(".")[1:])
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


@cache
def _imports(path: Path) -> set[Path]:
    found = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "cingulum":
            found |= {_source(f"{node.module}.{name.name}") or _source(str(node.module)) for name in node.names}
        elif isinstance(node, ast.Import):
            found |= {_source(name.name) for name in node.names if name.name.split(".")[0] == "cingulum"}
    return {each for each in found if each and each != _LIBRARY / "version.py"}


def code_files(script: Path | None, plugins: Iterable[str] = ()) -> set[Path]:
    """The script, the modules that it loads by name, and all of the library that these import."""
    pending = {path for path in (script, *map(_source, plugins)) if path}
    reached: set[Path] = set()
    while pending:
        reached |= pending
        pending = {module for path in pending for module in _imports(path)} - reached
    templates = {template for path in reached for template in path.parent.glob(f"templates/{path.stem}.*")}
    return reached | templates | {source for path in reached for source in path.parent.glob("*.c")}


@cache
def code_hash(script: Path | None, plugins: tuple[str, ...] = ()) -> str:
    return digest(sorted(digest(path.read_text(encoding="utf-8")) for path in code_files(script, plugins)))


def stored_recipe(path: Path) -> str | None:
    if path.suffix == ".nc":
        return read_attribute(path, "recipe")
    match = re.search(rb'<meta name="recipe" content="(\w+)">.*</html>', path.read_bytes(), re.DOTALL)
    return match[1].decode() if match else None
