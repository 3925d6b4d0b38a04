"""YAML as people expect it to work, within stated limits."""

import re
from pathlib import Path
from typing import Any

import yaml

from cingulum.core.errors import CingulumError
from cingulum.core.text import read_text

MAX_BYTES = 256 * 2**10
MAX_DEPTH = 20
MAX_VALUES = 100_000
_TOO_DEEP = f"the settings are nested more than {MAX_DEPTH} deep"


class _Loader(yaml.SafeLoader):
    """Unlike YAML 1.1, it reads 1e-4 as a number, and 010, no and 2024-01-01 as text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}
    depth = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise yaml.MarkedYAMLError(problem=_TOO_DEEP, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?((\.[0-9]+|[0-9]+\.[0-9]*)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}
for _tag, _pattern in _PLAIN_VALUES.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)


class _Builder:
    """Turns YAML's nodes into plain data. It counts as it goes, since a few aliases can stand for billions."""

    def __init__(self, loader: _Loader) -> None:
        self.loader = loader
        self.count = 0

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        self.count += 1
        kind = node.tag.removeprefix("tag:yaml.org,2002:")
        if depth > MAX_DEPTH:
            raise _at(node, _TOO_DEEP)
        if self.count > MAX_VALUES:
            raise _at(node, f"the study holds more than {MAX_VALUES} values")
        if kind == "seq":
            return [self.build(item, depth + 1) for item in node.value]
        if kind == "map":
            return self._mapping(node, depth)
        if kind not in ("null", "bool", "int", "float", "str") or not isinstance(node, yaml.ScalarNode):
            raise _at(node, f"the tag '{kind}' is not allowed. Put text that starts with ! in quotes")
        try:
            return self.loader.construct_object(node)
        except (ValueError, KeyError) as error:
            raise _at(node, f"'{node.value}' is no {kind}") from error

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _at(key, "a key must be a name")
            if key.value in own:
                raise _at(key, f"the key '{key.value}' appears twice")
            built = self.build(value, depth + 1)
            if not key.tag.endswith(":merge"):
                own[key.value] = built
                continue
            bases = built if isinstance(built, list) else [built]
            for base in bases:
                if not isinstance(base, dict):
                    raise _at(key, "<< needs a set of settings")
                inherited = base | inherited
        return inherited | own


def _at(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def read_document(path: Path) -> dict[str, Any]:
    """A study file as plain data, not yet checked. A mistake in its YAML is reported with its line."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise CingulumError(f"{path.name} is larger than {MAX_BYTES // 1024} KiB, the limit for a study file.")
    # Text pasted from a web page is often indented with no-break spaces.
    text = read_text(path).replace("\u00a0", " ")
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        content = None if root is None else _Builder(loader).build(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = "YAML takes no tabs here. Use spaces" if "'\\t'" in str(error.problem) else error.problem
        raise CingulumError(f"{path.name}, line {line}: {problem}.") from error
    except yaml.YAMLError as error:
        raise CingulumError(f"{path.name}: {str(error).splitlines()[0]}.") from error
    if not isinstance(content, dict):
        raise CingulumError(f"{path.name} holds no settings. `cingulum init BIDS_FOLDER` prints a first study.")
    return content


def typed(value: Any) -> Any:
    """Read the nested numbers and flags that Snakemake's ``--config`` leaves as text."""
    if isinstance(value, dict):
        return {key: typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(typed, value))
    if isinstance(value, str) and re.fullmatch(r"[\w.+-]*\w", value):
        return yaml.load(value, _Loader)
    return value


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """``base`` with ``changes`` at any depth, as Snakemake combines several config files and ``--config``."""
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            result[key] = merged(base[key], value)
        else:
            result[key] = value
    return result
