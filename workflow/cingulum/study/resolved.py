"""A study as text, with every default written out."""

import yaml

from cingulum.study.model import Study


class _Dumper(yaml.SafeDumper):
    """Quotes all text that starts like a number, which YAML's versions read differently."""


def _represent_text(dumper: _Dumper, text: str) -> yaml.ScalarNode:
    quote = None if text[:1].isalpha() else "'"
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, quote)


_Dumper.add_representer(str, _represent_text)


def resolved(study: Study, *, placeless: bool = False) -> str:
    """The study with every default written out. With its folders, it runs as a study file."""
    return yaml.dump(
        study.placeless() if placeless else study.plain(),
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
    )
